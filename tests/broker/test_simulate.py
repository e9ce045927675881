import csv
import time

import msgpack

from tests.broker.records import create_topic, read
from tests.command import NPFOCUS, eventually, npfocus, running


def test_the_topic_gets_what_the_file_gets(connection, topics, settings, tmp_path):
    create_topic(connection, topics.readings)
    fleet = ["simulate", "--lines", 7, "--readings", 50, "--faults", 5, "--seed", 3]
    assert npfocus(*fleet, env=settings).returncode == 0
    assert npfocus(*fleet, "-o", tmp_path / "fleet.csv").returncode == 0

    with (tmp_path / "fleet.csv").open() as file:
        rows = [(r["line_id"], int(r["ts"]), float(r["attenuation_db"])) for r in csv.DictReader(file)]
    messages = read(connection, topics.readings)
    assert len(rows) == 350
    assert [tuple(msgpack.unpackb(message.value()).values()) for message in messages] == rows
    assert [message.key().decode() for message in messages] == [line for line, _, _ in rows]


def test_live_readings_are_not_ahead_of_the_clock(connection, topics, settings, tmp_path):
    create_topic(connection, topics.readings)
    live = [*NPFOCUS, "simulate", "--live", "--lines", 1, "--readings", 10**6, "--interval", 0.1]
    began = time.time()
    with running(live, tmp_path / "simulate.log", settings) as process:
        eventually(lambda: len(read(connection, topics.readings)) >= 5)
    assert process.returncode == 130
    times = [msgpack.unpackb(message.value())["ts"] / 1000 for message in read(connection, topics.readings)]
    assert began - 1 <= times[0] < times[-1] <= time.time()
