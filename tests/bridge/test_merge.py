from hypothesis import given
from hypothesis import strategies as st

from npfocus_worker.bridge.merge import PartitionMerge

AT_END = dict.fromkeys(range(3), True)


def add(merge, partition, ts, now=0.0):
    merge.add(partition, [(ts, 10, ts)], now)


@given(st.lists(st.integers(0, 2), max_size=60), st.randoms(use_true_random=False))
def test_a_backlog_comes_out_in_time_order_however_it_is_fetched(scatter, random):
    unread = {p: [ts for ts, partition in enumerate(scatter) if partition == p] for p in range(3)}
    merge, released, now = PartitionMerge(range(3), 0.0), [], 0.0
    while behind := [p for p in unread if unread[p]]:
        partition, now = random.choice(behind), now + 0.4
        add(merge, partition, unread[partition].pop(0), now)
        released += merge.release({p: not unread[p] for p in unread}, now)
    released += merge.release(AT_END, now + 2)
    assert released == list(range(len(scatter)))
    assert not any(merge.held_bytes.values())


def test_a_record_waits_a_second_for_an_earlier_one_on_an_idle_partition():
    merge = PartitionMerge(range(3), 0.0)
    add(merge, 0, 20)
    assert list(merge.release(AT_END, 0.5)) == []
    add(merge, 1, 10, now=0.6)
    assert list(merge.release(AT_END, 1.0)) == [10, 20]


def test_one_partition_never_waits():
    merge = PartitionMerge([0], 0.0)
    add(merge, 0, 20)
    add(merge, 0, 10)
    assert list(merge.release({0: False}, 0.0)) == [20, 10]


def test_a_record_from_the_future_does_not_stall_its_partition_while_another_is_busy():
    merge, released = PartitionMerge(range(3), 0.0), []
    add(merge, 0, 10**9)
    for tick in range(15):
        add(merge, 1, tick, now=tick / 10)
        released += merge.release(AT_END, tick / 10)
    assert 10**9 in released


def test_a_partition_without_a_broker_holds_up_the_rest_for_half_a_minute():
    merge = PartitionMerge(range(2), 0.0)
    add(merge, 0, 20)
    assert list(merge.release({0: True, 1: False}, 29)) == []
    assert list(merge.release({0: True, 1: False}, 31)) == [20]
