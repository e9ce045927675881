"""Decides which of a partition's silences are `no_data` incidents, given what the other lines did."""

from npfocus_worker.lines.activity import TopicActivity
from npfocus_worker.records.incident import decode_incident
from npfocus_worker.records.reading import MIN_TS
from npfocus_worker.stream.partitions.partition import Partition


def open_silences(partition: Partition, activity: TopicActivity, read_to: int, published_to: int) -> None:
    """The partition must have taken every reading of its lines that there is, up to these two times."""
    for key, silence in partition.may_be_silent(read_to, published_to):
        if key in partition.placement.misrouted_keys:
            continue
        if activity.carried_on(silence := activity.correct_for_clock(silence), read_to + 1, published_to + 1):
            partition.send(key, partition.lines[key].line.open_no_data())
        else:
            partition.lines[key].look_again_at(silence, read_to, published_to)


def judge_gaps(
    partition: Partition, activity: TopicActivity, keys: list[bytes], all_read_to: int = MIN_TS
) -> None:
    """Send the incidents of those lines' gaps through which other lines carried on.

    The other gaps wait, until every partition has been read to their end and no more evidence can come.
    """
    for key in keys:
        incidents, waiting = [], []
        for gap in partition.gaps.pop(key, ()):
            if activity.carried_on(gap.silence, gap.until, gap.heard_until):
                incidents.append(decode_incident(gap.incident))
            elif gap.until > all_read_to:
                waiting.append(gap)
        if waiting:
            partition.gaps[key] = waiting
        if incidents:
            partition.send(key, partition.lines[key].line.records_after(incidents))
