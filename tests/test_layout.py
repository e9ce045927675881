"""Ruff does not read Cython, so the length of its lines is checked here."""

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
