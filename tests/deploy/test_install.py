"""Install the package as users do, and run it far from the checkout.

Dependencies and build tools are borrowed from this environment, so nothing is downloaded.
"""

import ast
import re
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import npfocus
from tests.command import environment
from tests.deploy.tools import ROOT, copy_working_tree, run


@pytest.fixture(autouse=True)
def quick_compiler(tmp_path, monkeypatch):
    """Optimising is most of a build's time, and says nothing about packaging. The last -O flag wins."""
    compiler = tmp_path / "cc"
    compiler.write_text(f'#!/bin/sh\nexec {sysconfig.get_config_var("CC")} "$@" -O0 -g0\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", str(compiler))


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the working tree."""
    copy = tmp_path_factory.mktemp("repository")
    copy_working_tree(copy)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*author, "commit", "--message", "Copy"]):
        run("git", *command, cwd=copy)
    return copy


def wheel_from_sdist(repository, directory):
    """`build` makes an sdist and then a wheel from that alone, as pip does when it is given an sdist."""
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", directory, repository)
    return next(directory.glob("*.whl"))


def git_url(repository, _directory):
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [wheel_from_sdist, git_url])
def test_an_installed_copy_is_complete_and_runs_the_demo(source, repository, tmp_path):
    prefix = tmp_path / "environment"
    venv.create(prefix, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": prefix}))
    # A path in a .pth file is not searched for more .pth files, so the checkout's editable install stays out.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip = [prefix / "bin/python", "-m", "pip", "install", "--no-index", "--no-deps", "--no-cache-dir"]
    run(*pip, "--no-build-isolation", "--ignore-installed", source(repository, tmp_path))

    assert not (packages / "worker").exists()
    for package in (repository / "npfocus", repository / "worker/npfocus_worker"):
        for path in package.rglob("*.*"):
            installed = packages / path.relative_to(package.parent)
            if path.suffix == ".pyx":
                assert installed.with_suffix(sysconfig.get_config_var("EXT_SUFFIX")).exists()
            elif path.suffix not in (".c", ".h", ".pxd"):
                assert installed.exists()

    (elsewhere := tmp_path / "elsewhere").mkdir()
    (scripts := tmp_path / "scripts").mkdir()
    (scripts / "worker.py").write_text("raise SystemExit('A script of the user was imported.')")
    variables = environment({"PYTHONPATH": str(scripts)})
    output = run(prefix / "bin/npfocus", "demo", cwd=elsewhere, env=variables, timeout=300)
    assert re.search(r"[1-9]\d* caught, \d+ missed, \d+ false", output)
    assert list(elsewhere.iterdir()) == []
    assert run(prefix / "bin/npfocus", "--version").split()[-1] == npfocus.__version__
    assert (packages / f"npfocus-{npfocus.__version__}.dist-info").exists()


def test_every_package_that_is_imported_is_declared():
    """One that another dependency happens to bring would otherwise go unnoticed."""
    imported = set()
    for path in [*ROOT.glob("npfocus/**/*.py"), *ROOT.glob("worker/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    imported -= {*sys.stdlib_module_names, "npfocus", "npfocus_worker"}

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["avro"]
    declared = {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}
    provided = {
        module
        for module, distributions in packages_distributions().items()
        if any(name.lower().replace("_", "-") in declared for name in distributions)
    }
    assert "numpy" in imported
    assert imported - provided == set()
