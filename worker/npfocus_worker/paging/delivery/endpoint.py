"""An HTTP address to post to. Its path and query may be secret, so messages show only its host."""

import asyncio
import os
import re
import socket
import time
import urllib.parse
import urllib.request
import weakref
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path

import aiohttp
from yarl import URL

from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.small_files import SECRET_BYTES, read_small_file
from npfocus_worker.paging.delivery.destination import BadContent, Refused, Undelivered
from npfocus_worker.serving.tls import verifying_context
from npfocus_worker.serving.waiting import wait_for

# A request ends after this long, however its answer trickles in.
TIMEOUT_SECONDS = 10.0
# A wrong Retry-After must not silence a pager for good.
LONGEST_RETRY_AFTER_SECONDS = 600.0
TOKEN_WAIT_SECONDS = 10.0
_TEMPORARY_STATUSES = (408, 425, 429)
_CONTENT_STATUSES = (400, 409, 413, 422)


class Authorization:
    """The file that holds the header. It is read for each request, so that a rotated token takes effect."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # A file that is being replaced may be empty or missing for a moment.
        wait_for(lambda: path.is_file() and path.stat().st_size, TOKEN_WAIT_SECONDS)
        try:
            self.header()
        except Undelivered as failure:
            raise NpfocusError(f"{failure}.") from None

    def header(self) -> str:
        try:
            value = read_small_file(self._path, SECRET_BYTES, "a token").removeprefix(b"\xef\xbb\xbf").strip()
        except NpfocusError as error:
            raise Undelivered(str(error).removesuffix(".")) from None
        except OSError as error:
            raise Undelivered(f"cannot read --authorization-file {self._path}: {error.strerror}") from None
        if not re.fullmatch(rb"[ -~]+", value):
            raise Undelivered(f"{self._path} must hold one line of ASCII, such as `Bearer TOKEN`")
        return value.decode()


class Endpoint:
    """`setting` is the flag that gave the URL, which errors name."""

    def __init__(self, setting: str, url: str, authorization: Authorization | None = None) -> None:
        self._setting, self._authorization = setting, authorization
        self._url = parse_url(setting, url.strip())._replace(fragment="")
        self._proxy = _proxy_for(self._url)
        self._trust, self._loop = verifying_context(), asyncio.new_event_loop()
        weakref.finalize(self, self._loop.close)

    def addresses(self) -> list[list[str | None]]:
        """The IP addresses that the host has now, in one list for IPv4 and one for IPv6.

        The family that the system prefers comes first. If a proxy will look up the host, or it cannot be
        looked up, the only address is None, with which `post` connects by name.
        """
        try:
            found = (
                [] if self._proxy else socket.getaddrinfo(self._url.hostname, None, type=socket.SOCK_STREAM)
            )
        except OSError:
            found = []
        families: dict[int, list[str | None]] = {}
        for family, address in dict.fromkeys((entry[0], str(entry[4][0])) for entry in found):
            families.setdefault(family, []).append(address)
        return list(families.values()) or [[None]]

    def post(self, body: bytes, headers: Mapping[str, str], address: str | None = None) -> None:
        """Post to the host, or to one of its addresses. Raises Undelivered or BadContent."""
        server = f"{self._url.scheme}://{self._url.netloc}"
        if address not in (None, self._url.hostname):
            server += f" at {address}"
        headers = {"host": self._url.netloc, "user-agent": "npfocus", **headers}
        if self._authorization:
            headers["authorization"] = self._authorization.header()
        try:
            status, retry_after = self._loop.run_until_complete(self._request(body, headers, address))
        except TimeoutError:
            raise Undelivered(f"{server} did not answer in {TIMEOUT_SECONDS:g} s") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise Undelivered(f"cannot reach {server}: {_first_cause(error)}") from None
        if status >= 500 or status in _TEMPORARY_STATUSES:
            failure = Undelivered(f"{server} answered {status}")
            failure.retry_after = min(_seconds_until(retry_after), LONGEST_RETRY_AFTER_SECONDS)
            raise failure
        if status in _CONTENT_STATUSES:
            raise BadContent(f"{server} refused its content with status {status}")
        if status >= 300:
            raise Refused(
                f"{server} refused a delivery with status {status}. "
                f"Check {self._setting} and --authorization-file."
            )

    async def _request(self, body: bytes, headers: Mapping[str, str], address: str | None) -> tuple[int, str]:
        """Returns the status and the Retry-After. The certificate is checked against the name in the URL."""
        url = self._url
        if address:
            host = f"[{address}]" if ":" in address else address
            url = url._replace(netloc=f"{host}:{url.port}" if url.port else host)
        async with (
            asyncio.timeout(TIMEOUT_SECONDS),
            aiohttp.ClientSession(connector=aiohttp.TCPConnector(ssl=self._trust)) as session,
            session.post(
                URL(url.geturl(), encoded=True),
                data=body,
                headers=headers,
                allow_redirects=False,
                proxy=self._proxy,
                server_hostname=self._url.hostname if address and url.scheme == "https" else None,
            ) as answer,
        ):
            return answer.status, answer.headers.get("retry-after", "")


def parse_url(
    setting: str, url: str, secret_setting: str = "--authorization-file"
) -> urllib.parse.SplitResult:
    """An empty path becomes a slash, without which Alertmanager refuses a link that has a fragment."""
    try:
        parts = urllib.parse.urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
        URL(url)
    except ValueError:
        usable = False
    if not (usable and re.fullmatch(r"[!-~]+", url)):
        raise NpfocusError(f"{setting} must look like http://host:port/path, in ASCII and without spaces.")
    if "@" in parts.netloc:
        raise NpfocusError(f"{setting} holds a user name. Put the credentials in {secret_setting}.")
    return parts._replace(path=parts.path or "/")


def _proxy_for(url: urllib.parse.SplitResult) -> URL | None:
    proxy = urllib.request.getproxies().get(url.scheme)
    if not proxy or urllib.request.proxy_bypass(url.netloc):
        return None
    with suppress(ValueError):
        found = URL(proxy if "://" in proxy else f"http://{proxy}")
        if found.scheme in ("http", "https") and found.host and found.port:
            return found
    raise NpfocusError(f"{url.scheme.upper()}_PROXY must look like http://host:port.")


def _seconds_until(retry_after: str) -> float:
    """The header has a number of seconds or a date. Anything else asks for no pause."""
    with suppress(ValueError, OverflowError):
        if retry_after.isdecimal():
            return float(retry_after)
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    return 0


def _first_cause(error: BaseException) -> str:
    """aiohttp's own messages may quote the path."""
    while cause := error.__cause__:
        error = cause
    if isinstance(error, OSError):
        return os.strerror(error.errno) if isinstance(error, ConnectionError) and error.errno else str(error)
    return "it hung up" if isinstance(error, aiohttp.ServerDisconnectedError) else "its answer is not HTTP"
