"""The changelog is the truth. The data directory may be lost, old, damaged or full."""

import json
import resource
import shutil
import zlib

from npfocus_worker.kafka.names import Topics
from tests.broker.deployment import Deployment
from tests.broker.records import read
from tests.command import eventually


def overwrite(deployment, line_id, damage):
    message = deployment.changelog()[line_id.encode()]
    producer = deployment.connection.producer()
    producer.produce(deployment.topics.changelog, damage(message.value()), message.key(), message.partition())
    assert producer.flush(30) == 0


def run_once(deployment, polls, name="a"):
    deployment.publish(polls)
    return deployment.run_once(name)


def test_a_wiped_stale_or_corrupt_directory_is_rebuilt_from_a_compacted_changelog(deployment, polls):
    changelog, live, old = (
        deployment.topics.changelog,
        deployment.directory / "a",
        deployment.directory / "old",
    )
    deployment.configure(changelog, {"segment.ms": 100, "min.cleanable.dirty.ratio": 0.01})
    run_once(deployment, polls(120))
    shutil.copytree(live, old)
    worker = deployment.start()
    for _ in range(6):
        deployment.publish(polls(10))
        deployment.drain()
    worker.stop()
    eventually(
        lambda: len(read(deployment.connection, changelog)) < sum(deployment.end_offsets(changelog)) / 2
    )

    shutil.rmtree(live)
    run_once(deployment, polls(30))
    assert not run_once(deployment, polls(30), "old").said("rebuilding")

    databases = sorted(live.rglob("*.db"))
    (databases[0] / "CURRENT").write_text("nonsense")
    for table in databases[1].glob("*.sst"):
        table.write_bytes(bytes(200) + table.read_bytes()[200:])
    for file in databases[2].iterdir():
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert run_once(deployment, polls(30)).said("rebuilding")
    deployment.start()
    deployment.check()


def test_files_from_another_cluster_are_not_believed(deployment, connection, topics, tmp_path, polls):
    other = Topics(f"{topics.app_id}x", f"{topics.readings}x", f"{topics.alerts}x")
    with Deployment(connection, other, tmp_path) as earlier:
        run_once(earlier, polls(20))
    run_once(deployment, polls(150), "b")
    assert run_once(deployment, polls(20)).said("rebuilding")
    deployment.start()
    deployment.check()


def test_a_full_disk_stops_the_worker_and_loses_nothing(deployment, polls):
    deployment.publish(polls(150))
    limit = f"import resource; resource.setrlimit({resource.RLIMIT_FSIZE}, (60_000, 60_000))"
    worker = deployment.start(prelude=limit)
    eventually(lambda: deployment.publish(polls(5)) or worker.process.poll())
    assert "free some space" in worker.failure()
    deployment.start()
    deployment.check()


def test_a_refused_write_stops_the_worker_before_offsets_move(deployment, topics, polls):
    run_once(deployment, polls(120))
    before = deployment.committed()
    deployment.publish(polls(100))
    for topic in topics.alerts, topics.changelog:
        deployment.configure(topic, {"max.message.bytes": 200})
        assert topic in deployment.start().failure()
        assert deployment.committed() == before
        deployment.configure(topic, {"max.message.bytes": 2**20})
    deployment.start()
    deployment.check()


def test_one_unreadable_line_costs_only_that_line_and_a_newer_format_stops(deployment, polls):
    run_once(deployment, polls(150))
    overwrite(deployment, "line-7", lambda value: value[:-9])
    del deployment.offline["line-7"]
    # A tombstone withdraws whatever incident the line had open.
    deployment.expected_incidents.records["line-7"].append(None)
    deployment.publish(polls(150))
    worker = deployment.start()
    deployment.check()
    assert [entry["line_id"] for entry in worker.said("unreadable")] == ["line-7"]
    assert worker.metric("npfocus_unreadable_lines_total") == 1
    assert json.loads(worker.get("/lines/line-7")[1])["readings"] <= 150
    worker.stop()

    def from_the_future(value):
        body = value[:1] + bytes([value[1] + 1]) + value[2:-4]
        return body + zlib.crc32(body).to_bytes(4, "little")

    overwrite(deployment, "line-8", from_the_future)
    assert "from a later release" in deployment.start().failure()
