"""What it costs to warm a fleet from its history, and to give it rules for many classes of line."""

import statistics
import sys
import time

from benchmarks.backtest import BARE_PARQUET, POLLS_A_DAY, run
from benchmarks.worker.processes import DEFAULTS, cpu_seconds, megabytes, on_one_core
from npfocus_worker.simulation.fleet import Fleet
from tests.broker.deployment import Deployment
from tests.command import NPFOCUS

RULES = 20


def warm(deployment: Deployment, lines: int, days: int) -> None:
    """It is timed until a running worker has stored every line."""
    archive, topics = deployment.directory / "history.parquet", deployment.topics
    run(
        *NPFOCUS,
        "simulate",
        "--lines",
        lines,
        "--readings",
        days * POLLS_A_DAY,
        "--interval",
        900,
        "-o",
        archive,
    )
    worker = deployment.start(**DEFAULTS).ready()
    bare, *_ = run(sys.executable, "-c", BARE_PARQUET, archive)
    where = (
        "--brokers",
        deployment.connection.brokers,
        "--app-id",
        topics.app_id,
        "--readings-topic",
        topics.readings,
    )
    began = time.monotonic()
    command, _, memory = run(*NPFOCUS, "warm", archive, *where)
    deployment.drain(600)
    seconds = time.monotonic() - began
    print(
        f"{worker.metric('npfocus_lines'):,.0f} lines of {days} days were stored after {seconds:.0f} s, "
        f"which is {seconds / bare:.0f} times a bare read of the file. The command took {command:.0f} s and "
        f"{memory:,.0f} MB, and the worker peaked at {megabytes(worker.process.pid, 'VmHWM'):,.0f} MB."
    )


def rules(deployment: Deployment, lines: int, polls: int, rounds: int) -> None:
    """A worker with rules and one without read one backlog at once, on the same core.

    Every line matches only the last entry.
    """
    fleet = Fleet(lines, polls, faulty=lines // 100)
    deployment.send((r.line_id, r.ts, r.attenuation_db) for poll in fleet.by_poll() for r in poll)
    globs = [*(f"*/port-{number}/*" for number in range(RULES - 1)), "*"]
    (file := deployment.directory / "rules.toml").write_text(
        "".join(f'[[lines]]\nmatch = "{glob}"\ntolerance = 0.25\ncritical_db = 3\n' for glob in globs)
    )

    def ratio(turn: int) -> float:
        named = {f"with-{turn}": {"rules": file}, f"without-{turn}": {}}
        workers = [
            deployment.start(name, command=on_one_core(NPFOCUS), app_id=name, **DEFAULTS, **own)
            for name, own in named.items()
        ]
        while any(worker.metric("npfocus_readings_total") < fleet.readings for worker in workers):
            time.sleep(1)
        with_rules, without = (cpu_seconds(worker.process) for worker in workers)
        for worker in workers:
            worker.stop()
        return with_rules / without

    ratios = list(map(ratio, range(rounds)))
    print(
        f"With {RULES} rules a worker takes {statistics.median(ratios):.3f} times its CPU with none. "
        f"The {rounds} rounds ranged from {min(ratios):.3f} to {max(ratios):.3f}."
    )
