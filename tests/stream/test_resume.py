from types import SimpleNamespace

import pytest

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.stream.checkpoints.formats import Bookmark, Fingerprint, TopicIdentity
from npfocus_worker.stream.checkpoints.resume import GroupOffset, ReadingsLog, resume_from

SETTINGS = SimpleNamespace(connection=Connection("a:1, b:2"), topics=Topics("app", "readings", "alerts"))
TOPIC, NEW_ID = TopicIdentity("id", 3), TopicIdentity("new", 3)
LAST, OTHER = Fingerprint(49, 1234), Fingerprint(49, 5678)
SAVED = Bookmark(topic=TOPIC, position=50, last_record=LAST, replay_from=20, lines=1)
RELEASED = Bookmark(topic=TOPIC, position=50, replay_from=50, lines=1)


def log(topic=TOPIC, start=0, end=100, last=LAST):
    return ReadingsLog(topic, 0, start, end, last)


def reset(offset):
    return GroupOffset(offset, by_operator=True)


@pytest.mark.parametrize(
    ("readings", "saved", "group"),
    [
        pytest.param(log(), SAVED, None, id="the group's offsets have expired"),
        pytest.param(log(), SAVED, GroupOffset(40, False), id="the group is behind"),
        pytest.param(log(), SAVED, reset(0), id="a sound partition is reset with the rest"),
        pytest.param(log(NEW_ID), SAVED, None, id="a new id on the same records"),
        pytest.param(log(NEW_ID, 50, 50, None), SAVED, None, id="a new id on an idle topic"),
        pytest.param(log(start=50, last=None), SAVED, None, id="only what was read has expired"),
        pytest.param(log(last=None), RELEASED, GroupOffset(50, False), id="format 1"),
    ],
)
def test_the_bookmark_stands(readings, saved, group):
    found = resume_from(SETTINGS, readings, saved, group, has_lines=True)
    assert (found.position, found.replay_from, found.epoch) == (50, saved.replay_from, saved.epoch)
    assert found.topic == readings.topic


@pytest.mark.parametrize(
    ("readings", "saved", "group", "position", "overlap_end"),
    [
        pytest.param(log(start=7), None, None, 7, 0, id="a new deployment"),
        pytest.param(log(), None, reset(70), 70, 0, id="a new deployment that skips ahead"),
        pytest.param(log(), SAVED, reset(70), 70, 0, id="skipping ahead"),
        pytest.param(
            log(start=80, last=None), SAVED, reset(70), 80, 0, id="more has expired since the reset"
        ),
        pytest.param(log(end=30, last=None), SAVED, reset(0), 0, 30, id="truncated"),
        pytest.param(log(last=OTHER), SAVED, reset(0), 0, 100, id="truncated and grown back"),
        pytest.param(log(NEW_ID, last=OTHER), SAVED, reset(60), 60, 100, id="a mirror with other offsets"),
        pytest.param(log(last=None), RELEASED, reset(0), 0, 100, id="format 1, which may be truncated"),
    ],
)
def test_a_new_start_is_guarded_where_readings_may_come_again(readings, saved, group, position, overlap_end):
    found = resume_from(SETTINGS, readings, saved, group, has_lines=bool(saved))
    assert (found.position, found.replay_from, found.overlap_end) == (position, position, overlap_end)
    assert found.epoch != SAVED.epoch


@pytest.mark.parametrize(
    ("readings", "saved", "group", "complaint"),
    [
        (log(), None, None, "lost a checkpoint"),
        (log(), SAVED, GroupOffset(51, False), "lost a checkpoint"),
        (log(end=30, last=None), SAVED, None, "was truncated.* --bootstrap-server a:1,b:2 --group app "),
        (log(last=OTHER), SAVED, None, "was truncated"),
        (log(NEW_ID, last=OTHER), SAVED, None, "was recreated"),
        (log(NEW_ID, last=None), RELEASED, None, "was recreated"),
        (log(start=51, last=None), SAVED, None, "expired before they were read"),
        (log(TopicIdentity("id", 4)), SAVED, reset(0), "had 3 partitions and now has 4"),
    ],
)
def test_lines_are_never_resumed_at_a_guess(readings, saved, group, complaint):
    with pytest.raises(NpfocusError, match=complaint):
        resume_from(SETTINGS, readings, saved, group, has_lines=True)
