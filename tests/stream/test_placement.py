import zlib

import pytest
from aiokafka.partitioner import DefaultPartitioner

from npfocus_worker.stream.partitions.placement import Placement

KEYS = [f"line-{number}".encode() for number in range(400)]


def misrouted(placement, keys, other_partitions=()):
    for key in keys:
        placement.add(key)
    placement.check(other_partitions)
    return placement.misrouted_keys


@pytest.mark.parametrize(
    "place",
    [lambda key: DefaultPartitioner()(key, [0, 1, 2, 3], []), lambda key: zlib.crc32(key) % 4],
    ids=["java", "librdkafka"],
)
def test_a_misrouted_line_is_found_without_seeing_its_other_half(place):
    placement, misplaced = Placement(0, 4), next(key for key in KEYS if place(key) != 0)
    assert misrouted(placement, [key for key in KEYS if place(key) == 0]) == set()
    assert misrouted(placement, [misplaced]) == {misplaced}


def test_under_a_custom_partitioner_only_a_line_seen_twice_is_misrouted():
    assert misrouted(Placement(0, 4), KEYS, [{KEYS[9]}]) == {KEYS[9]}
