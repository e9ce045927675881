"""A client of an Alertmanager cluster.

The members of a cluster do not pass alerts to each other, and each forgets its alerts when it restarts. Its
API therefore asks a client to send every alert to every member, again and again, from the time that the alert
fires until five minutes after it has resolved.
"""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import msgspec

from npfocus_worker.display.text import shortened, without_controls
from npfocus_worker.paging.delivery import metrics
from npfocus_worker.paging.delivery.destination import (
    BODY_BYTES,
    AlertState,
    BadContent,
    Destination,
    Message,
    Refused,
    Undelivered,
)
from npfocus_worker.paging.delivery.endpoint import Authorization, Endpoint
from npfocus_worker.paging.delivery.outbox import report_set_aside
from npfocus_worker.records.alert import rfc3339

log = logging.getLogger(__name__)

RESEND_INTERVAL_SECONDS = 30.0
RESEND_RESOLVED_SECONDS = 300.0
# An alert with no end resolves this long after it was last sent. That outlasts any downtime of its sender,
# which resolves it when the trouble is over.
FIRING_TIMEOUT_SECONDS = 30 * 86_400.0
_PATH = "/api/v2/alerts"
_ANNOTATION_LENGTH = 2000
# Labels that take more than half of a body are cut to this many, of this length.
_FEWER_LABELS, _SHORTER_LABEL = 24, 200

_Identity = frozenset[tuple[str, str]]
_Encoded = list[tuple[_Identity, bytes]]
_Outcome = Undelivered | dict[_Identity, BadContent]
"""A member's failure, or else the alerts that it would not take."""


class Alertmanager(Destination[Message]):
    """Keeps the latest state of each alert, and sends it to every address of every URL.

    A delivery succeeds if one member accepts it. An alert that no member will take is set aside, unless it
    must arrive.
    """

    batch_size = 1000

    def __init__(self, urls: Sequence[str], authorization: Authorization | None = None) -> None:
        self._endpoints = [
            Endpoint("--alertmanager-url", url.strip().rstrip("/").removesuffix(_PATH) + _PATH, authorization)
            for url in urls
        ]
        self._states: dict[_Identity, tuple[AlertState, float]] = {}
        """Each state, with the time until which it is resent."""
        self._failed: dict[tuple[Endpoint, str | None], Undelivered] = {}
        """These members are left out until the next resend, so that their timeouts do not delay the rest."""
        self._resend_at = 0.0

    def deliver(self, messages: Sequence[Message]) -> None:
        """Of several states of one alert, the last counts."""
        now = time.time()
        latest = {_identity(state): state for message in messages for state in message.alert_states(now)}
        for state in self._post(latest):
            self._keep(state, now)

    def remember(self, message: Message, sent_at: float) -> None:
        for state in message.alert_states(sent_at):
            self._keep(state, sent_at)

    def forget(self) -> None:
        """Stop resending every alert, without resolving any."""
        self._states.clear()
        self._resend_at = 0.0

    def refresh(self) -> None:
        """Send every alert again, if that is due."""
        if time.monotonic() >= self._resend_at and self._states:
            now = time.time()
            self._states = {identity: kept for identity, kept in self._states.items() if kept[1] > now}
            self._failed.clear()
            self._post({identity: state for identity, (state, _) in self._states.items()})
            self._resend_at = time.monotonic() + RESEND_INTERVAL_SECONDS

    def _keep(self, state: AlertState, sent_at: float) -> None:
        ended_at = float("inf") if state.ends_at is None else max(state.ends_at, sent_at)
        self._states[_identity(state)] = state, ended_at + RESEND_RESOLVED_SECONDS

    def _post(self, states: Mapping[_Identity, AlertState]) -> list[AlertState]:
        """Returns the states that are to be sent again from now on."""
        if not states:
            return []
        now = time.time()
        batches = list(_batches([(identity, _encode(state, now)) for identity, state in states.items()]))
        outcomes = [outcome for endpoint in self._endpoints for outcome in self._post_to(endpoint, batches)]
        failures = [outcome for outcome in outcomes if isinstance(outcome, Undelivered)]
        answers = [outcome for outcome in outcomes if isinstance(outcome, dict)]
        if not answers:
            # The members may come back without their alerts, so everything is resent as soon as one does.
            self._failed.clear()
            self._resend_at = 0.0
            raise next((failure for failure in failures if not isinstance(failure, Refused)), failures[0])
        refused = set(answers[0]).intersection(*answers)
        for identity in refused:
            summary, cause = states[identity].annotations.get("summary", ""), answers[0][identity]
            if states[identity].must_arrive:
                log.error("nobody is told of %r, and still trying: %s", summary, cause)
            else:
                self._states.pop(identity, None)
                report_set_aside(summary, cause)
        missed = (
            next((cause for i, cause in answer.items() if i not in refused), None) for answer in answers
        )
        for failure in (*failures, *filter(None, missed)):
            metrics.MEMBER_FAILURES.inc()
            log.warning("another member accepted the alerts, but %s", failure)
        return [state for identity, state in states.items() if identity not in refused or state.must_arrive]

    def _post_to(self, endpoint: Endpoint, batches: list[_Encoded]) -> list[_Outcome]:
        """Post to each member behind one URL."""
        # A member may have both an IPv4 and an IPv6 address, so the first family that works is enough.
        for addresses in endpoint.addresses():
            outcomes = [self._post_to_member(endpoint, address, batches) for address in addresses]
            if any(isinstance(outcome, dict) for outcome in outcomes):
                break
        return outcomes

    def _post_to_member(self, endpoint: Endpoint, address: str | None, batches: list[_Encoded]) -> _Outcome:
        if (endpoint, address) not in self._failed:
            try:
                return dict(each for batch in batches for each in _refused_of(batch, endpoint, address))
            except Undelivered as failure:
                self._failed[endpoint, address] = failure
        return self._failed[endpoint, address]


def _refused_of(
    batch: _Encoded, endpoint: Endpoint, address: str | None
) -> list[tuple[_Identity, BadContent]]:
    """Post a batch. If it is refused for its content, halve it until the alerts at fault stand alone."""
    body = b"[%s]" % b",".join(alert for _, alert in batch)
    try:
        endpoint.post(body, {"content-type": "application/json"}, address)
    except BadContent as cause:
        if not batch:
            raise Refused(f"{cause}, even with no alerts in it. Check --alertmanager-url.") from None
        # The first half of one alert is empty, which shows whether the member takes anything at all.
        half = len(batch) // 2
        first = _refused_of(batch[:half], endpoint, address)
        return first + (_refused_of(batch[half:], endpoint, address) if half else [(batch[0][0], cause)])
    return []


def _identity(state: AlertState) -> _Identity:
    return frozenset(state.labels.items())


def _encode(state: AlertState, now: float) -> bytes:
    # A device's clock may show any time, and Alertmanager refuses an alert that ends before it starts.
    ends_at = now + FIRING_TIMEOUT_SECONDS if state.ends_at is None else max(state.ends_at, 0.0)
    starts_at = min(max(state.starts_at, 0.0), now, ends_at)
    labels = {name: without_controls(value) for name, value in state.labels.items()}
    if len(msgspec.json.encode(labels)) > BODY_BYTES // 2:
        labels = {
            name[:_SHORTER_LABEL]: shortened(value, _SHORTER_LABEL)
            for name, value in islice(labels.items(), _FEWER_LABELS)
        }
    alert = {
        "labels": labels,
        "annotations": {
            name: shortened(without_controls(value), _ANNOTATION_LENGTH)
            for name, value in state.annotations.items()
        },
        "startsAt": rfc3339(int(starts_at * 1000)),
        "endsAt": rfc3339(int(ends_at * 1000)),
    }
    return msgspec.json.encode(alert | ({"generatorURL": state.generator_url} if state.generator_url else {}))


def _batches(alerts: _Encoded) -> Iterator[_Encoded]:
    """Each fits in one body, with its brackets and commas."""
    batch: _Encoded = []
    size = 1
    for identity, alert in alerts:
        if batch and size + len(alert) + 1 >= BODY_BYTES:
            yield batch
            batch, size = [], 1
        batch.append((identity, alert))
        size += len(alert) + 1
    yield batch
