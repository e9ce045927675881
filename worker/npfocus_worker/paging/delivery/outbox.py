"""Messages that wait for a destination. One that fails is tried again later, and the rest go past it."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic

from npfocus_worker.paging.delivery import metrics
from npfocus_worker.paging.delivery.destination import BadContent, Destination, M, Refused, Undelivered

log = logging.getLogger(__name__)

FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 30.0
# A message that has failed for this long, while others were accepted, is itself the cause.
SET_ASIDE_SECONDS = 300.0
# A setting is wrong if this many messages are refused, or all that there are, before any is accepted.
REFUSALS_TO_STOP = 3
# The caller gets a turn this often, so that it can go on reading.
TURN_SECONDS = 0.5


def report_set_aside(what: str, cause: Exception | str) -> None:
    metrics.SET_ASIDE.inc()
    log.error("set aside a notification of %r, and nobody is told of it: %s", what, cause)


@dataclass
class _Pause:
    """It doubles with each failure in a row."""

    seconds: float = 0.0
    until: float = 0.0

    def lengthen(self, now: float) -> None:
        self.seconds = min(max(2 * self.seconds, FIRST_PAUSE_SECONDS), LONGEST_PAUSE_SECONDS)
        self.until = now + self.seconds


@dataclass
class _Batch(Generic[M]):
    messages: list[M]
    accepted_before: int | None = None
    """How many deliveries had been accepted when this one last failed. None until it has."""
    passed_at: float = math.inf
    """When it first failed although another had been accepted since its previous failure."""


class Outbox(Generic[M]):
    def __init__(
        self, destination: Destination[M], may_stop: bool = True, clock: Callable[[], float] = time.monotonic
    ) -> None:
        """If it `may_stop`, it raises Refused when the destination seems to be the wrong one."""
        self._destination, self._may_stop, self._clock = destination, may_stop, clock
        self._accepted = 0
        self._asked_to_wait_until = 0.0
        self.clear()

    def clear(self) -> None:
        self._urgent: deque[M] = deque()
        self._ordinary: deque[M] = deque()
        self._failed: deque[_Batch[M]] = deque()
        self._behind: dict[str, list[M]] = {}
        """For each subject that has a message in `_failed`, the later ones."""
        self._size = 0
        # New messages have a pause of their own, so that one which keeps failing does not delay them.
        self._new_pause, self._retry_pause, self._refresh_pause = _Pause(), _Pause(), _Pause()

    def __len__(self) -> int:
        return self._size

    @property
    def has_work(self) -> bool:
        """Whether `deliver` would try something now."""
        return self._may_retry or self._may_try_new

    def add(self, message: M, urgent: bool = False) -> None:
        """An urgent message goes before the others, even before earlier ones of its subject."""
        (self._urgent if urgent else self._ordinary).append(message)
        self._size += 1

    def deliver(self) -> Iterator[tuple[list[M], bool]]:
        """Deliver for a moment, and give each batch that is done with, and whether it was accepted."""
        deadline = self._clock() + TURN_SECONDS
        while self.has_work and self._clock() < deadline:
            batch = self._failed.popleft() if self._may_retry else self._new_batch()
            accepted_before = self._accepted
            if batch.messages and self._attempt(batch):
                self._size -= len(batch.messages)
                for message in batch.messages:
                    self._urgent.extendleft(reversed(self._behind.pop(message.subject, ())))
                yield batch.messages, self._accepted > accepted_before
        self._measure()

    def refresh(self) -> None:
        """Let the destination repeat what it has had, once there is nothing newer to try."""
        if self._is_over(self._refresh_pause) and not self.has_work:
            try:
                self._destination.refresh()
            except Undelivered as failure:
                if self._is_wrong_destination(failure):
                    raise
                self._wait(self._refresh_pause, failure)
            else:
                self._refresh_pause = _Pause()
            self._measure()

    @property
    def _may_retry(self) -> bool:
        return bool(self._failed) and self._is_over(self._retry_pause)

    @property
    def _may_try_new(self) -> bool:
        return bool(self._urgent or self._ordinary) and self._is_over(self._new_pause)

    def _is_over(self, pause: _Pause) -> bool:
        return self._clock() >= max(pause.until, self._asked_to_wait_until)

    def _is_wrong_destination(self, failure: Undelivered) -> bool:
        return self._may_stop and isinstance(failure, Refused) and not self._accepted

    def _new_batch(self) -> _Batch[M]:
        messages: list[M] = []
        while (queue := self._urgent or self._ordinary) and len(messages) < self._destination.batch_size:
            message = queue.popleft()
            self._behind.get(message.subject, messages).append(message)
        return _Batch(messages)

    def _attempt(self, batch: _Batch[M]) -> bool:
        """Returns whether the batch is done with."""
        try:
            self._destination.deliver(batch.messages)
        except (BadContent, Undelivered) as failure:
            if not any(message.must_arrive for message in batch.messages) and self._is_the_cause(
                batch, failure
            ):
                return self._set_aside(batch, failure)
            self._try_later(batch, failure if isinstance(failure, Undelivered) else Refused(str(failure)))
            return False
        metrics.DELIVERED.inc(len(batch.messages))
        self._accepted += 1
        self._new_pause, self._refresh_pause = _Pause(), _Pause()
        self._retry_pause.until = min(self._retry_pause.until, self._clock() + FIRST_PAUSE_SECONDS)
        self._retry_pause.seconds = 0
        return True

    def _is_the_cause(self, batch: _Batch[M], failure: BadContent | Undelivered) -> bool:
        if isinstance(failure, BadContent):
            return True
        if failure.retry_after or batch.accepted_before in (None, self._accepted):
            return False
        batch.passed_at = min(batch.passed_at, self._clock())
        return isinstance(failure, Refused) or self._clock() - batch.passed_at >= SET_ASIDE_SECONDS

    def _try_later(self, batch: _Batch[M], failure: Undelivered) -> None:
        is_new, batch.accepted_before = batch.accepted_before is None, self._accepted
        self._keep(batch)
        nothing_else_to_try = len(self._failed) >= REFUSALS_TO_STOP or not (self._urgent or self._ordinary)
        if self._is_wrong_destination(failure) and nothing_else_to_try:
            raise failure
        if is_new:
            self._new_pause.lengthen(self._clock())
        self._wait(self._retry_pause, failure)

    def _set_aside(self, batch: _Batch[M], cause: Exception) -> bool:
        """A batch with several subjects is divided instead, since only one of them may be at fault."""
        by_subject: dict[str, list[M]] = {}
        for message in batch.messages:
            by_subject.setdefault(message.subject, []).append(message)
        if len(by_subject) == 1:
            report_set_aside(str(batch.messages[-1]), cause)
            return True
        for messages in by_subject.values():
            self._keep(_Batch(messages, self._accepted))
        return False

    def _keep(self, batch: _Batch[M]) -> None:
        self._failed.append(batch)
        for message in batch.messages:
            self._behind.setdefault(message.subject, [])

    def _measure(self) -> None:
        metrics.FAILING.set(bool(self._failed or self._refresh_pause.seconds))

    def _wait(self, pause: _Pause, failure: Undelivered) -> None:
        pause.lengthen(self._clock())
        self._asked_to_wait_until = self._clock() + failure.retry_after
        seconds = max(pause.seconds, failure.retry_after)
        log.warning("%s; trying again in %g s", str(failure).rstrip("."), seconds)
