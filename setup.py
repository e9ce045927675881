"""The compiled modules. Everything else about the package is in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Fused multiply-adds would make a statistic's last bit, and so an alert, depend on the processor.
FLAGS = ["-O3", "-ffp-contract=off", "-Wno-unused-function"]
KERNEL = [str(header) for header in Path("npfocus/kernel").glob("*.h")]

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=["npfocus"],
        depends=KERNEL,
        extra_compile_args=FLAGS,
    )
    for package in ("npfocus", "worker")
    for source in sorted(Path(package).rglob("*.pyx"))
]
directives = {"language_level": 3, "cdivision": True, "auto_pickle": False}
setup(ext_modules=cythonize(extensions, build_dir="build", compiler_directives=directives))
