"""An OAuth 2.0 token server on loopback, for the client credentials grant."""

import base64
import contextlib
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus


def _unsigned_jwt(claims):
    parts = (
        base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in ({"alg": "none"}, claims)
    )
    return f"{b'.'.join(parts).decode()}."


@contextlib.contextmanager
def token_server(client_id, secret, tls):
    """Its tokens last for `lifetime` seconds. `last_expiry` is when the latest ends.

    It form-decodes a client's id and secret, as RFC 6749 (section 2.3.1) says. `statuses` are its answers.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = dict(parse_qsl(self.rfile.read(int(self.headers["content-length"])).decode()))
            credentials = base64.b64decode(self.headers["authorization"].removeprefix("Basic ")).decode()
            known = list(map(unquote_plus, credentials.split(":"))) == [client_id, secret]
            if not known or form["grant_type"] != "client_credentials":
                status, answer = 401, {"error": "invalid_client"}
            else:
                server.last_expiry = int(time.time()) + server.lifetime
                claims = {"sub": client_id, "exp": server.last_expiry, "scope": form.get("scope", "none")}
                status, answer = 200, {"access_token": _unsigned_jwt(claims), "token_type": "Bearer"}
            server.statuses.append(status)
            body = json.dumps(answer).encode()
            self.send_response(status)
            self.send_header("content-type", "application/json")
            self.send_header("content-length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        server.url, server.lifetime = f"https://127.0.0.1:{server.server_port}/token", 3600
        server.statuses = []
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server
        finally:
            server.shutdown()
