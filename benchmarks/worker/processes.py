"""A deployment at the worker's default settings, and what its processes use. Linux only."""

import os
import subprocess
import sys
from pathlib import Path

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from tests.broker.deployment import Deployment

DEFAULTS = {"checkpoint_seconds": 10, "session_timeout_seconds": 30}
PARTITIONS = 12


def deploy(connection: Connection, directory: Path, name: str) -> Deployment:
    (directory / name).mkdir()
    topics = Topics(name, f"{name}-readings", f"{name}-alerts")
    return Deployment(connection, topics, directory / name, PARTITIONS)


def peer_command(deployment: Deployment, name: str, readings: int) -> list[str]:
    where = deployment.connection.brokers, deployment.topics.readings, str(deployment.directory / name)
    return [sys.executable, "-m", "benchmarks.worker.peers", name, *where, str(readings)]


def cpu_seconds(process: subprocess.Popen) -> float:
    """Of all its threads."""
    user, system = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int, field: str) -> float:
    """VmRSS is the resident memory now, and VmHWM its peak."""
    status = Path(f"/proc/{pid}/status").read_text().split()
    return int(status[status.index(f"{field}:") + 1]) * 1024 / 1e6


def on_one_core(command: list[str]) -> list[str]:
    """Processes that take turns on one core meet the same load from the rest of a virtual machine's host."""
    return ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), *command]
