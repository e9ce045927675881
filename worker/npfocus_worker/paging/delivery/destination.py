"""What is delivered, where to, and the three ways in which that can fail."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from npfocus_worker.errors import NpfocusError

# Every request's body is smaller than this.
BODY_BYTES = 64 * 1024


class Undelivered(Exception):
    """A failure that may be temporary, so the same messages should be delivered again."""

    retry_after = 0.0
    """The seconds that the destination has asked to be left alone for."""


class Refused(Undelivered, NpfocusError):
    """An answer that usually means a wrong address or token."""


class BadContent(Exception):
    """The destination works, but will never take this body."""


class CloudEvent(NamedTuple):
    """A request in the binary mode of CloudEvents for HTTP."""

    headers: Mapping[str, str]
    body: bytes


@dataclass(frozen=True)
class AlertState:
    """One alert as Alertmanager sees it. The labels are its identity, and the times are Unix seconds.

    To change an alert's labels, end the alert that has the old ones and start another.
    """

    labels: Mapping[str, str]
    annotations: Mapping[str, str]
    starts_at: float
    ends_at: float | None = None
    """None fires until a later state replaces this one. A time in the past resolves the alert."""
    generator_url: str = ""
    """Where a notification links to."""
    must_arrive: bool = False
    """It is sent again even if it was refused."""


class Message(Protocol):
    """An alert, or an event of an incident. It gives each destination the form that that one takes."""

    @property
    def subject(self) -> str:
        """The line or the incident. Messages with one subject are delivered in order."""

    @property
    def must_arrive(self) -> bool:
        """If so it is tried until it is accepted, whatever the answers are."""

    def cloud_event(self) -> CloudEvent | None:
        """None if a webhook need not hear of it."""

    def alert_states(self, sent_at: float) -> Iterable[AlertState]: ...


M = TypeVar("M", bound=Message)
M_contra = TypeVar("M_contra", bound=Message, contravariant=True)


class Destination(ABC, Generic[M_contra]):
    batch_size = 1
    """The most messages in one delivery."""

    @abstractmethod
    def deliver(self, messages: Sequence[M_contra]) -> None:
        """Raises Undelivered or BadContent."""

    def remember(self, message: M_contra, sent_at: float) -> None:
        """Take note of a message that was delivered earlier, and whose figures may have changed since."""

    def forget(self) -> None:
        """Forget every message that was delivered or remembered."""

    def refresh(self) -> None:
        """This is called several times a second. It may raise Undelivered."""
