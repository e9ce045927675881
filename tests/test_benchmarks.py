"""No test runs the benchmarks, so this keeps them from falling behind the code that they import."""

import subprocess
import sys
from pathlib import Path

import pytest

# The kernel's benchmark and the study need their peers, which the tests do not install.
COMMANDS = "adaptive", "backtest", "bridge", "calibration", "console", "fleet", "grouping", "survey", "worker"


@pytest.mark.parametrize("name", COMMANDS)
def test_a_benchmark_starts(name):
    command = [sys.executable, "-m", f"benchmarks.{name}", "--help"]
    result = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
