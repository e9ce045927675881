"""Decides where to resume a partition of the readings, or that no offset would be right."""

import secrets
from typing import NamedTuple

from msgspec.structs import replace

from npfocus_worker.errors import NpfocusError
from npfocus_worker.stream.checkpoints.formats import Bookmark, Fingerprint, TopicIdentity
from npfocus_worker.stream.settings import Settings

# The metadata of the workers' commits. A commit without it is an operator's reset.
COMMIT_MARK = "npfocus"


class GroupOffset(NamedTuple):
    offset: int
    by_operator: bool


class ReadingsLog(NamedTuple):
    """What the brokers now hold of one partition of the readings."""

    topic: TopicIdentity
    number: int
    start: int
    end: int
    last_record: Fingerprint | None
    """What is at the offset of the bookmark's `last_record`, if anything is."""


def resume_from(
    settings: Settings, log: ReadingsLog, saved: Bookmark | None, group: GroupOffset | None, has_lines: bool
) -> Bookmark:
    """The bookmark to go on from. Raises NpfocusError where an operator must accept a loss first."""
    topics = settings.topics
    if saved and saved.topic.partitions != log.topic.partitions:
        raise repartitioned(topics.readings, saved.topic.partitions, log.topic.partitions)
    if group and group.by_operator:
        offset = min(max(group.offset, log.start), log.end)
        return _after_reset(log, saved, offset) if saved else _starting_at(log, None, offset, has_lines)

    readings = f"partition {log.number} of topic {topics.readings}"
    if saved and not _offsets_are_valid(log, saved):
        cause = (
            "was truncated"
            if log.topic.topic_id == saved.topic.topic_id
            else f"was recreated, or is not the one that {topics.app_id} has been reading"
        )
        problem = f"{readings} {cause}, so offset {saved.position} is no longer where the workers stopped"
    elif (group and group.offset > (saved.position if saved else -1)) or (has_lines and not saved):
        problem = (
            f"partition {log.number} of topic {topics.changelog} has lost a checkpoint, so its lines' state "
            "is gone or out of date"
        )
    elif saved is None:
        return _starting_at(log, None, log.start, may_overlap=False)
    elif saved.position < log.start:
        problem = f"{readings} no longer has offset {saved.position}: readings expired before they were read"
    else:
        return replace(saved, topic=log.topic)
    raise NpfocusError(
        f"{problem}. To go on from what is left, stop every worker and run: {_reset_command(settings)}"
    )


def repartitioned(topic: str, before: int, now: int) -> NpfocusError:
    return NpfocusError(
        f"topic {topic} had {before} partitions and now has {now}, so lines' readings no longer reach "
        "the partitions that hold their state. Choose a new --app-id, under which every line starts afresh."
    )


def _offsets_are_valid(log: ReadingsLog, saved: Bookmark) -> bool:
    """Whether the log still numbers its records as it did. The topic's id decides only if no record can."""
    if saved.position > log.end:
        return False
    if saved.last_record and saved.last_record.offset >= log.start:
        return log.last_record == saved.last_record
    # If the log starts at the very position, there is nothing in it to skip, and nothing was missed.
    return log.topic.topic_id == saved.topic.topic_id or saved.position == log.start


def _after_reset(log: ReadingsLog, saved: Bookmark, offset: int) -> Bookmark:
    if _offsets_are_valid(log, saved):
        if offset > saved.position:
            return _starting_at(log, saved, offset, may_overlap=offset < saved.overlap_end)
        # A reset covers every partition, sound ones too. Their lines have the earlier readings already.
        if saved.last_record or offset == saved.position:
            return replace(saved, topic=log.topic)
    return _starting_at(log, saved, offset, may_overlap=True)


def _starting_at(log: ReadingsLog, saved: Bookmark | None, offset: int, may_overlap: bool) -> Bookmark:
    return replace(
        saved or Bookmark(topic=log.topic),
        topic=log.topic,
        position=offset,
        replay_from=offset,
        last_record=None,
        # Random, because the last epoch is not known if the bookmark was lost.
        epoch=secrets.randbits(63),
        overlap_end=log.end if may_overlap else 0,
    )


def _reset_command(settings: Settings) -> str:
    connection, topics = settings.connection, settings.topics
    secured = "" if connection.security_protocol == "PLAINTEXT" else " --command-config client.properties"
    return (
        f"kafka-consumer-groups.sh --bootstrap-server {connection.brokers.replace(' ', '')}{secured} "
        f"--group {topics.app_id} --topic {topics.readings} --reset-offsets --to-earliest --execute"
    )
