"""A request to a broker that has just died fails, until the cluster has put another in its place."""

import time
from collections.abc import Callable
from threading import Event
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException

FAILOVER_SECONDS = 30
DENIED = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
}
_PAUSE_SECONDS = 0.2

T = TypeVar("T")


class Cancelled(Exception):
    """The answer is no longer wanted, as when a worker's partitions are taken away during their recovery."""


def through_failover(
    request: Callable[[], T],
    seconds: float = FAILOVER_SECONDS,
    *,
    may_pass: Callable[[KafkaError], bool] = lambda error: error.code() not in DENIED,
    cancelled: Event | None = None,
) -> T:
    """Repeat a request for as long as its error may pass, up to `seconds`. Raises its last KafkaException."""
    deadline = time.monotonic() + seconds
    while not (cancelled and cancelled.is_set()):
        try:
            return request()
        except KafkaException as exception:
            if not may_pass(exception.args[0]) or time.monotonic() > deadline:
                raise
        time.sleep(_PAUSE_SECONDS)
    raise Cancelled
