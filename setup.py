"""The compiled modules. Everything else about the package is in pyproject.toml."""

from Cython.Build import cythonize
from setuptools import Extension, setup

# Fused multiply-adds would make a statistic's last bit, and so an alert, depend on the processor.
FLAGS = ["-O3", "-ffp-contract=off"]

setup(ext_modules=cythonize([], build_dir="build"))
