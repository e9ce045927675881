"""No test runs the benchmarks, so this keeps them from falling behind the code that they import."""

import subprocess
import sys
from pathlib import Path

import pytest

# The kernel's benchmark and the study need their peers, which the tests do not install.
MODULES = (
    "adaptive",
    "backtest",
    "bridge",
    "built_in",
    "calibration",
    "console",
    "fleet.__main__",
    "grouping",
    "reading",
    "survey.accuracy",
    "survey.scale",
    "survey.steps",
    "worker.__main__",
)


@pytest.mark.parametrize("name", MODULES)
def test_a_benchmark_can_be_imported(name):
    command = [sys.executable, "-c", f"import benchmarks.{name}"]
    result = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
