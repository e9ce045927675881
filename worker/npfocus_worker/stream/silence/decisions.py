"""Decides which of a partition's silences are `no_data` incidents, given what the other lines did."""

from npfocus_worker.records.incident import decode_incident
from npfocus_worker.records.reading import MIN_TS
from npfocus_worker.stream.partitions.held_lines import RECHECK_MS
from npfocus_worker.stream.partitions.partition import Partition
from npfocus_worker.stream.silence.activity import RecentActivity


def open_silences(partition: Partition, activity: RecentActivity, read_to: int) -> None:
    """The partition must have taken every reading of its lines that there is, up to the time `read_to`."""
    for key, by_own_clock in partition.may_be_silent(read_to):
        entry = partition.lines[key]
        silence = activity.correct_for_clock(by_own_clock, entry.published_at)
        entry.check_at = min(silence.due, read_to + RECHECK_MS)
        if silence.due > read_to or key in partition.placement.misrouted_keys:
            continue
        if activity.carried_on(silence, read_to + 1):
            partition.send(key, [entry.line.open_no_data()])


def judge_gaps(
    partition: Partition, activity: RecentActivity, keys: list[bytes], all_read_to: int = MIN_TS
) -> None:
    """Send the incidents of those lines' gaps through which other lines carried on.

    The other gaps wait, until every partition has been read to their end and no more evidence can come.
    """
    for key in keys:
        incidents, waiting = [], []
        for gap in partition.gaps.pop(key, ()):
            if activity.carried_on(gap.silence, gap.until):
                incidents.append(decode_incident(gap.incident))
            elif gap.until > all_read_to:
                waiting.append(gap)
        if waiting:
            partition.gaps[key] = waiting
        if incidents:
            # The topic keeps a line's last record, so whatever is still open on the line must follow.
            partition.send(key, [*incidents, *partition.lines[key].line.open_incidents()])
