from concurrent.futures import ThreadPoolExecutor

import pytest
from confluent_kafka.admin import ConfigResource

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.topics import CHANGELOG_CONFIG, ensure_topics
from tests.broker.records import create_topic
from tests.command import error_of, npfocus

COMPACT = {"cleanup.policy": "compact"}


def layout(connection, topics):
    """Each of the deployment's topics, by the end of its name: its partition count and cleanup policy."""
    admin, found = connection.admin(), {}
    for name, topic in admin.list_topics(timeout=10).topics.items():
        if name.startswith(f"{topics.app_id}-"):
            [config] = admin.describe_configs([ConfigResource("topic", name)]).values()
            found[name.partition("-")[2]] = len(topic.partitions), config.result()["cleanup.policy"].value
    return found


def test_the_command_creates_every_topic_and_can_run_again(connection, topics, settings):
    first, again = npfocus("topics", "--partitions", 3, env=settings), npfocus("topics", env=settings)
    assert (first.returncode, again.returncode) == (0, 0)
    assert f"{topics.readings} (3 partitions)" in again.stdout
    assert layout(connection, topics) == {
        "readings": (3, "delete"),
        "alerts": (3, "delete"),
        "dead-letters": (3, "delete"),
        "lines-changelog": (3, "compact"),
        "profiles": (1, "compact"),
        "incidents": (3, "compact"),
        "known-lines": (3, "compact"),
        "summaries": (1, "compact"),
        "history": (3, "delete"),
        "grouped-incidents": (1, "compact,delete"),
        "offsets": (1, "compact"),
    }


def test_the_changelog_follows_an_existing_readings_topic(connection, topics):
    create_topic(connection, topics.readings, 5)
    assert ensure_topics(connection, topics) == 5
    assert layout(connection, topics)["lines-changelog"] == (5, "compact")


def test_callers_that_race_agree(connection, topics):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: ensure_topics(connection, topics, 2), range(4))) == [2] * 4
    assert len(layout(connection, topics)) == len(topics.every)


@pytest.mark.parametrize(
    ("topic", "partitions", "config", "complaint"),
    [
        ("readings", 3, {}, "already has 3 partitions, not 2.*Leave out --partitions"),
        ("changelog", 3, COMPACT, "changelog already has 3 partitions, not 2"),
        ("changelog", 2, {}, "changelog has cleanup.policy=delete.*Set cleanup.policy=compact"),
        ("changelog", 2, {"cleanup.policy": "compact,delete"}, "cleanup.policy=compact,delete"),
        ("profiles", 1, {}, "profiles has cleanup.policy=delete"),
        ("profiles", 2, COMPACT, "profiles has 2 partitions"),
    ],
)
def test_a_wrong_topic_is_refused_with_a_remedy(connection, topics, topic, partitions, config, complaint):
    create_topic(connection, getattr(topics, topic), partitions, config)
    with pytest.raises(NpfocusError, match=complaint):
        ensure_topics(connection, topics, 2)


def test_a_segment_size_that_the_cluster_refuses_is_left_out(connection, topics, monkeypatch, caplog):
    monkeypatch.setitem(CHANGELOG_CONFIG, "segment.bytes", "1000")
    assert ensure_topics(connection, topics, 2) == 2
    admin = connection.admin()
    [config] = admin.describe_configs([ConfigResource("topic", topics.changelog)]).values()
    found = {name: config.result()[name].value for name in CHANGELOG_CONFIG}
    assert found == CHANGELOG_CONFIG | {"segment.bytes": str(2**30)}
    assert "has the cluster's own segment.bytes" in caplog.text


def test_more_replicas_than_brokers_is_one_line(settings):
    assert "--replicas" in error_of(npfocus("topics", "--replicas", 3, env=settings))


def test_a_changelog_that_does_not_match_the_readings_is_refused(connection, topics):
    create_topic(connection, topics.changelog, 3, COMPACT)
    with pytest.raises(NpfocusError):
        ensure_topics(connection, topics, 2)
    assert list(layout(connection, topics)) == ["lines-changelog"]

    create_topic(connection, topics.readings, 2)
    with pytest.raises(NpfocusError, match=r"has 2 partitions but .*changelog has 3.*new --app-id"):
        ensure_topics(connection, topics)


def test_compacted_readings_and_incidents_that_are_not_draw_warnings(connection, topics, settings):
    create_topic(connection, topics.incidents)
    create_topic(connection, topics.readings, 1, COMPACT)
    result = npfocus("topics", env=settings)
    assert result.returncode == 0
    assert result.stderr.startswith(f"warning: topic {topics.readings} is compacted")
    assert f"warning: topic {topics.incidents} has cleanup.policy=delete" in result.stderr
    assert topics.alerts not in result.stderr
