"""An HTTP address to post to. Its path and query may be secret, so messages show only its host."""

import re
import socket
import time
import urllib.parse
import urllib.request
from collections.abc import Mapping
from pathlib import Path

import urllib3

from npfocus_worker.errors import NpfocusError
from npfocus_worker.paging.delivery.destination import BadContent, Refused, Undelivered
from npfocus_worker.tls import verifying_context

TIMEOUT_SECONDS = 10.0
TOKEN_WAIT_SECONDS = 10.0
_TEMPORARY_STATUSES = (408, 425, 429)
_CONTENT_STATUSES = (400, 409, 413, 422)


class Authorization:
    """The file that holds the header. It is read for each request, so that a rotated token takes effect."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # A file that is being replaced may be empty or missing for a moment.
        deadline = time.monotonic() + TOKEN_WAIT_SECONDS
        while not (path.is_file() and path.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.1)
        try:
            self.header()
        except Undelivered as failure:
            raise NpfocusError(f"{failure}.") from None

    def header(self) -> str:
        try:
            value = self._path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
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
        self._trust = verifying_context()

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
            status = self._request(body, headers, address)
        except urllib3.exceptions.HTTPError as error:
            raise Undelivered(f"cannot reach {server}: {_first_cause(error)}") from None
        if status >= 500 or status in _TEMPORARY_STATUSES:
            raise Undelivered(f"{server} answered {status}")
        if status in _CONTENT_STATUSES:
            raise BadContent(f"{server} refused its content with status {status}")
        if status >= 300:
            raise Refused(
                f"{server} refused a delivery with status {status}. "
                f"Check {self._setting} and --authorization-file."
            )

    def _request(self, body: bytes, headers: Mapping[str, str], address: str | None) -> int:
        """Whatever address is used, the certificate is checked against the name in the URL."""
        url = self._url
        if address:
            host = f"[{address}]" if ":" in address else address
            url = url._replace(netloc=f"{host}:{url.port}" if url.port else host)
        if self._proxy:
            credentials = urllib.parse.unquote(self._proxy.auth or "")
            pools: urllib3.PoolManager = urllib3.ProxyManager(
                self._proxy._replace(auth=None).url,
                proxy_headers=urllib3.make_headers(proxy_basic_auth=credentials or None),
                ssl_context=self._trust,
            )
        else:
            pools = urllib3.PoolManager(ssl_context=self._trust, server_hostname=self._url.hostname)
        with pools:
            answer = pools.request(
                "POST",
                url.geturl(),
                body=body,
                headers=headers,
                timeout=TIMEOUT_SECONDS,
                retries=False,
                redirect=False,
                preload_content=False,
            )
            answer.close()
        return answer.status


def parse_url(setting: str, url: str) -> urllib.parse.SplitResult:
    """An empty path becomes a slash, without which Alertmanager refuses a link that has a fragment."""
    try:
        parts = urllib.parse.urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
        urllib3.util.parse_url(url)
    except ValueError:
        usable = False
    if not (usable and re.fullmatch(r"[!-~]+", url)):
        raise NpfocusError(f"{setting} must look like http://host:port/path, in ASCII and without spaces.")
    if "@" in parts.netloc:
        raise NpfocusError(f"{setting} holds a user name. Put the credentials in --authorization-file.")
    return parts._replace(path=parts.path or "/")


def _proxy_for(url: urllib.parse.SplitResult) -> urllib3.util.Url | None:
    proxy = urllib.request.getproxies().get(url.scheme)
    if not proxy or urllib.request.proxy_bypass(url.netloc):
        return None
    try:
        found = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
    except ValueError:
        found = urllib3.util.Url()
    if found.scheme not in ("http", "https") or not found.host:
        raise NpfocusError(f"{url.scheme.upper()}_PROXY must look like http://host:port.")
    return found


def _first_cause(error: BaseException) -> str:
    """urllib3's own messages may quote the path, and name its objects."""
    while cause := error.__cause__ or error.__context__:
        error = cause
    return str(error) if isinstance(error, OSError) else "its answer is not HTTP"
