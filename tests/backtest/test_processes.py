"""A backtest on several cores."""

import math
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from npfocus_worker.archives import recording
from npfocus_worker.archives.order import spool
from npfocus_worker.backtest import processes
from npfocus_worker.cli import cli
from npfocus_worker.errors import NpfocusError
from tests.backtest.recordings import step, write_csv

LARGE_PART = SimpleNamespace(readings=processes.READINGS_PER_PROCESS, line_ids=[], descriptor=2)


def test_the_output_is_the_same_in_one_part_and_in_many_on_any_number_of_cores(tmp_path, monkeypatch):
    lines = {f"pon/{i}": step(math.inf) for i in range(6)} | {f"step{i}": step(i / 2) for i in range(6)}
    lines |= {"long": step(2, readings=3000), "gap": [20] * 200 + [None] * 50 + [20] * 2750, "new": [20]}
    path, labels = write_csv(tmp_path / "a.csv", lines), tmp_path / "labels.csv"
    labels.write_text("line,start\nstep4,2025-01-01 05:00\n")
    started, start = [], processes._start
    monkeypatch.setattr(processes, "_start", lambda descriptor: started.append(1) or start(descriptor))

    def output(jobs):
        report = tmp_path / "report.html"
        flags = ["--incidents", "--json", "--expire-days", 1, "--labels", labels, "--report", report]
        result = CliRunner().invoke(cli, list(map(str, ["backtest", path, *flags, "--jobs", jobs])))
        assert result.exit_code == 0, result.output
        return result.stdout, result.stderr, report.read_text()

    whole = output(3)
    assert '"no_data"' in whole[0]
    assert not started
    monkeypatch.setattr(recording, "_LEAST_PART_READINGS", 900)
    monkeypatch.setattr(spool, "RUN_READINGS", 2000)
    monkeypatch.setattr(processes, "READINGS_PER_PROCESS", 1000)
    assert output(1) == whole
    assert not started
    assert output(3) == whole
    assert len(started) == 6


class Killed:
    """The process that unpickles this is killed, as if it had run out of memory."""

    def __reduce__(self):
        return signal.raise_signal, (signal.SIGKILL,)


def test_a_process_that_dies_gives_a_clear_error():
    with pytest.raises(NpfocusError, match=r"status -9.*--jobs"):
        list(processes.map_parts([(LARGE_PART, Killed())] * 4, 2, print))


def note_and_wait(part):
    """Write this process's id, and keep busy for as long as its parent lives."""
    parent = os.getppid()
    os.write(2, f"{os.getpid()}\n".encode())
    while os.getppid() == parent:
        time.sleep(0.05)


PARENT = """
import sys
from tests.backtest.test_processes import LARGE_PART, note_and_wait, processes
try:
    list(processes.map_parts([(LARGE_PART, note_and_wait)] * 4, 2, print))
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_the_processes_end_quietly_with_their_parent(sent, status):
    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, start_new_session=True, preexec_fn=hear_ctrl_c
    ) as parent:
        assert all(parent.stderr.readline().strip().isdigit() for _ in range(2))
        os.killpg(parent.pid, sent)
        # The pipe closes only when all three processes have ended.
        assert parent.communicate(timeout=90)[1] == b""
    assert parent.returncode == status


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 64), ("150000 100000", 2)])
def test_a_containers_cpu_limit_counts(tmp_path, monkeypatch, quota, cores):
    (path := tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(processes, "_CPU_QUOTA", path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert processes.usable_cores() == cores
