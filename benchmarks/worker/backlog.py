"""A worker that catches up on a simulated fleet's backlog, and other consumers that read the same."""

import subprocess
import time

from benchmarks.worker.processes import DEFAULTS, cpu_seconds, megabytes, peer_command
from npfocus_worker.simulation.fleet import Fleet
from tests.broker.deployment import Deployment

BARE = "confluent-kafka and msgpack, decoding only"
# This reads only the start of the topic.
SLOW_PEERS = [("Plain Faust agent, a table write a reading", "plain_faust", 50_000)]


def catch_up(deployment: Deployment, lines: int, polls: int, slow_peers: bool) -> None:
    """The worker is timed from the end of its recovery to the checkpoint that covers the last reading."""
    fleet = Fleet(lines, polls, faulty=lines // 100)
    deployment.send((r.line_id, r.ts, r.attenuation_db) for poll in fleet.by_poll() for r in poll)
    total, worker = fleet.readings, deployment.start(**DEFAULTS)
    while not worker.said("recovered"):
        time.sleep(0.005)
    cpu, began, quarters = cpu_seconds(worker.process), time.monotonic(), []
    while len(quarters) < 4:
        time.sleep(2)
        done = worker.metric("npfocus_readings_total")
        while done >= total * (len(quarters) + 1) / 4:
            quarters.append(f"{megabytes(worker.process.pid, 'VmRSS'):.0f}")
    seconds = time.monotonic() - began
    deployment.drain()
    own = (cpu_seconds(worker.process) - cpu) / total
    print(
        f"{lines:,} lines, {total:,} readings: {total / seconds:,.0f} a second. Memory by quarters: "
        f"{', '.join(quarters)} MB, with a peak of {megabytes(worker.process.pid, 'VmHWM'):.0f} MB. "
        f"{len(worker.said('recovered')) - 1} rebalances."
    )
    worker.stop()

    costs = {"The worker": own}
    for title, name, readings in [(BARE, "bare", total), *SLOW_PEERS * slow_peers]:
        command = peer_command(deployment, name, readings)
        costs[title] = float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    print("| Consumer | CPU a reading | Times the bare loop's |\n|---|---|---|")
    for title, cost in costs.items():
        print(f"| {title} | {cost * 1e6:.2f} µs | {cost / costs[BARE]:.3g} |", flush=True)
