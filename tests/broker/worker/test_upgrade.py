"""What a worker of release 0.1.0 left when it was stopped. The sample is never regenerated.

It holds that worker's changelog and data directory after the first STOPPED_AT polls below, and the ids of the
alerts that it went on to raise from as many more.
"""

import io
import json
import tarfile
import zlib
from base64 import b64decode
from contextlib import closing

import pytest
from confluent_kafka import TopicCollection
from rocksdict import Options, Rdict

from tests.broker.deployment import Deployment
from tests.broker.readings import MINUTE_MS, START_MS
from tests.broker.records import write
from tests.broker.upgrade import SAMPLE, released_profile
from tests.command import eventually

STOPPED_AT = 200


def readings(polls):
    """When the worker stops, one line is in the middle of a change, one is dark and one is in probation."""
    for poll in polls:
        levels = {
            "steps before and after": 10 + 3 * (poll >= 150) + 3 * (poll >= 300),
            "steps meanwhile": 12 + 3 * (poll >= STOPPED_AT - 1),
            "dark meanwhile": 99 if 190 <= poll < 230 else 14,
            "new": 16 + 3 * (poll >= 330) if poll >= 170 else None,
        }
        for line, level in levels.items():
            if level:
                yield line, START_MS + poll * MINUTE_MS, level + zlib.crc32(f"{line}{poll}".encode()) % 5 / 10


def topic_id(deployment, topic):
    return str(deployment.admin.describe_topics(TopicCollection([topic]))[topic].result().topic_id)


def with_topic_id(bookmark, new):
    old = json.loads(bookmark[2:-4])["source"]["topic_id"]
    body = bookmark[:-4].replace(old.encode(), new.encode())
    return body + zlib.crc32(body).to_bytes(4, "little")


@pytest.mark.parametrize("directory", ["released", "empty"])
def test_a_released_changelog_and_directory_carry_on_exactly(connection, topics, tmp_path, directory):
    """Kafka chooses topics' ids, so this test's are put in place of the sample's."""
    sample = json.loads(SAMPLE.read_text())
    with Deployment(connection, topics, tmp_path, partitions=1) as deployment:
        changelog = {b64decode(key): b64decode(value) for key, value in sample["changelog"]}
        bookmark = with_topic_id(changelog[b"\xffbookmark"], topic_id(deployment, topics.readings))
        write(connection, topics.changelog, (changelog | {b"\xffbookmark": bookmark}).items())
        with tarfile.open(fileobj=io.BytesIO(b64decode(sample["data_directory_tar_xz"]))) as archive:
            archive.extractall(tmp_path / "released", filter="data")
        [files] = (tmp_path / "released").rglob("*.db")
        with closing(Rdict(str(files), Options(raw_mode=True))) as database:
            database[b"\xffbookmark"] = bookmark
            database[b"\xffcopied"] = f"{topic_id(deployment, topics.changelog)} {len(changelog)}".encode()

        deployment.send(readings(range(2 * STOPPED_AT)))
        worker = deployment.run_once(directory, profile=released_profile(tmp_path))
        assert {entry["level"] for entry in worker.log()} == {"info"}
        assert list((tmp_path / directory).rglob("*.db")) == [
            tmp_path / directory / files.relative_to(tmp_path / "released")
        ]
        assert [json.loads(alert)["id"] for alert in eventually(deployment.alerts)] == sample["later_alerts"]
