"""A request to a broker that has just died fails, until the cluster has put another in its place."""

from collections.abc import Callable
from threading import Event
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException
from tenacity import Retrying, retry_if_exception, stop_after_delay, wait_fixed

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

    def attempt() -> T:
        if cancelled and cancelled.is_set():
            raise Cancelled
        return request()

    return Retrying(
        retry=retry_if_exception(lambda error: isinstance(error, KafkaException) and may_pass(error.args[0])),
        stop=stop_after_delay(seconds),
        wait=wait_fixed(_PAUSE_SECONDS),
        reraise=True,
    )(attempt)
