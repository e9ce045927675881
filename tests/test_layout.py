"""The direction of imports, and the length of Cython's lines, which ruff does not read."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_line_of_cython_is_longer_than_python_may_be():
    limit = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["ruff"]["line-length"]
    sources = [
        path
        for folder in ("npfocus", "worker")
        for pattern in ("*.pyx", "*.pxd", "*.pxi")
        for path in sorted((ROOT / folder).rglob(pattern))
    ]
    too_long = [
        f"{path.relative_to(ROOT)}:{number}"
        for path in sources
        for number, line in enumerate(path.read_text("utf-8").splitlines(), 1)
        if len(line) > limit
    ]
    assert sources
    assert too_long == []


def test_imports_point_down_the_table_of_the_architecture():
    layout = (ROOT / "docs/architecture.md").read_text("utf-8").partition("## Layout")[2].partition("##")[0]
    rows = [re.findall(r"`(\w+)(?:/|\.py)`", row) for row in re.findall(r"(?m)^\| (`.*?) \|", layout)]
    depth = {name: place for place, row in enumerate(rows) for name in row}
    package, upwards = ROOT / "worker/npfocus_worker", set()
    for path in [*package.rglob("*.py"), *package.rglob("*.p[xy][dx]")]:
        if not (own := path.relative_to(package).parts[0].removesuffix(".py")).startswith("__"):
            imported = re.findall(
                r"(?m)^ *(?:from|import) npfocus_worker(?:\.| import )(\w+)", path.read_text()
            )
            upwards |= {(own, other) for other in imported if other != own and depth[other] <= depth[own]}
            assert own in depth
    assert upwards == set()


def test_the_library_imports_nothing_of_the_worker():
    sources = [*(ROOT / "npfocus").rglob("*.py"), *(ROOT / "npfocus").rglob("*.p[xy][dx]")]
    assert sources
    assert [path for path in sources if re.search(r"(from|import) npfocus_worker", path.read_text())] == []
