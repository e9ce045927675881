"""Ask a Prometheus server, or another that has its HTTP API."""

import re
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.small_files import SECRET_BYTES
from npfocus_worker.serving.tls import verifying_context

T = TypeVar("T")

# Prometheus gives a query two minutes by default.
TIMEOUT_SECONDS = 130
LARGEST_ANSWER_BYTES = 128 * 2**20
_REMEDIES = {
    400: "Check --query.",
    401: "Check --prometheus-token-file.",
    403: "Check --prometheus-token-file.",
    404: "Check --prometheus-url, which is the address without /api/v1.",
}


class Refused(NpfocusError):
    """A setting is probably wrong."""


class Unanswered(NpfocusError):
    """The same question may be answered later."""


class TooMuch(Unanswered):
    """The server could not answer for so long a time, and may for a shorter one."""


class Series(msgspec.Struct, gc=False):
    metric: dict[str, str]
    """Its labels."""
    values: list[tuple[float, float]] = []
    """The time in Unix seconds and the value of each sample."""


class _Data(msgspec.Struct, Generic[T]):
    result: T


class _Answer(msgspec.Struct, Generic[T]):
    data: _Data[T]
    warnings: list[str] = []
    is_partial: bool = msgspec.field(name="isPartial", default=False)
    """A cluster of VictoriaMetrics sets this while some of its storage is out of reach."""


class _Refusal(msgspec.Struct):
    error: str


class Server:
    """Its methods raise Refused or Unanswered."""

    def __init__(self, url: str, token_file: Path | None, ca_file: Path | None) -> None:
        self.on_warning: Callable[[str], None] = lambda warning: None
        self.on_partial_answer: Callable[[str], None] = lambda problem: self.on_warning(problem)
        self._url, self._token_file = url.rstrip("/"), token_file
        self._name = f"Prometheus at {urllib.parse.urlsplit(url).netloc}"
        try:
            self._trust = verifying_context(ca_file)
        except OSError as error:
            raise NpfocusError(f"cannot load --prometheus-ca-file ({error}). It must be PEM.") from None

    def now(self) -> int:
        """By the server's clock, in Unix milliseconds."""
        return round(1000 * self._ask("query", _Answer[tuple[float, float]], query="time()")[1])

    def at(self, query: str, ts: int) -> list[Series]:
        """The query must give a range vector. Times here and below are Unix milliseconds."""
        return self._ask("query", _Answer[list[Series]], query=query, time=ts / 1000)

    def over(self, query: str, times: range) -> list[Series]:
        span = {"start": times[0] / 1000, "end": times[-1] / 1000, "step": times.step / 1000}
        return self._ask("query_range", _Answer[list[Series]], query=query, **span)

    def _ask(self, route: str, kind: type[_Answer[T]], **form: object) -> T:
        request = urllib.request.Request(f"{self._url}/api/v1/{route}", urllib.parse.urlencode(form).encode())
        if self._token_file:
            request.add_unredirected_header("Authorization", _authorization(self._token_file))
        try:
            with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS, context=self._trust) as response:
                body = response.read(LARGEST_ANSWER_BYTES + 1)
        except urllib.error.HTTPError as error:
            raise self._refusal(error) from None
        except (OSError, HTTPException) as error:
            raise Unanswered(f"cannot reach {self._name}: {getattr(error, 'reason', error)}.") from None
        if len(body) > LARGEST_ANSWER_BYTES:
            raise TooMuch(f"{self._name} answered with over {LARGEST_ANSWER_BYTES:,} bytes. Narrow --query.")
        try:
            answer = msgspec.json.decode(body, type=kind, strict=False)
        except msgspec.DecodeError as error:
            raise Unanswered(f"{self._name} gave no series ({error}). Check its URL, and --query.") from None
        for warning in answer.warnings:
            self.on_warning(f"{self._name} warns: {warning:.500}")
        if answer.is_partial:
            self.on_partial_answer(f"{self._name} gave a partial answer, which lacks lines or readings.")
        return answer.data.result

    def _refusal(self, error: urllib.error.HTTPError) -> NpfocusError:
        try:
            cause = msgspec.json.decode(error.read(2**20), type=_Refusal).error
        except (OSError, HTTPException, msgspec.DecodeError):
            cause = error.reason
        text = f"{self._name} answered {error.code}: {cause.rstrip('.'):.500}."
        if remedy := _REMEDIES.get(error.code):
            return Refused(f"{text} {remedy}")
        # These are the answers to a query with too many samples, and to one that has timed out.
        return TooMuch(text) if error.code in (422, 503) else Unanswered(text)


def _authorization(path: Path) -> str:
    """The file is read for each request, so that a rotated token takes effect."""
    try:
        with path.open("rb") as file:
            token = file.read(SECRET_BYTES + 1).removeprefix(b"\xef\xbb\xbf").strip()
    except OSError as error:
        raise Unanswered(f"cannot read --prometheus-token-file {path}: {error.strerror}.") from None
    if len(token) > SECRET_BYTES or not re.fullmatch(rb"[ -~]+", token):
        raise Unanswered(f"{path} must hold a token, as one line of up to {SECRET_BYTES:,} ASCII characters.")
    return token.decode() if b" " in token else f"Bearer {token.decode()}"
