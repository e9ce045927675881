"""Who may see lines. Beyond loopback that takes a password, unless the user has said otherwise."""

import hmac
import logging
import socket
from contextlib import suppress
from dataclasses import dataclass, field

from aiohttp import BasicAuth, hdrs, web

from npfocus_worker.serving.server import is_loopback

log = logging.getLogger(__name__)

_CLOSED = (
    "Lines are shown beyond loopback only with a password. Give --http-password-file, or --no-http-password."
)


@dataclass(frozen=True)
class Access:
    password: str | None = field(default=None, repr=False)
    is_public: bool = False
    """The user has said that no password is needed on any address."""


class Guard:
    """HTTP Basic authentication, with any user name."""

    def __init__(self, access: Access, listener: socket.socket) -> None:
        self._password = access.password
        self._is_open = not access.password and (access.is_public or is_loopback(listener.getsockname()[0]))

    def warn_if_closed(self) -> None:
        """A missing password must not stop the watching or the paging, so it is no error."""
        if not (self._is_open or self._password):
            log.warning(_CLOSED)

    def require_password(self, request: web.Request) -> None:
        if self._is_open:
            return
        if not self._password:
            raise web.HTTPUnauthorized(text=f"{_CLOSED}\n")
        with suppress(ValueError):
            given = BasicAuth.decode(request.headers.get(hdrs.AUTHORIZATION, ""), "utf-8").password
            if hmac.compare_digest(given.encode(), self._password.encode()):
                return
        challenge = {hdrs.WWW_AUTHENTICATE: 'Basic realm="npfocus", charset="UTF-8"'}
        raise web.HTTPUnauthorized(text="This needs the password, with any user name.\n", headers=challenge)
