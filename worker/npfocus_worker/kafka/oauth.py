"""OAuth 2.0's client credentials grant (RFC 6749, section 4.4), for SASL's OAUTHBEARER mechanism.

librdkafka makes this request itself, and renews its tokens. The same request is made here for aiokafka, and
so that a command with a wrong secret fails at once. Authlib is not used, since it cannot limit the answer:
one of 1 MB, compressed, takes it 2 GB.
"""

import base64
import ssl
import urllib.error
import urllib.parse
import urllib.request
from http.client import HTTPException

import msgspec

from npfocus_worker.errors import NpfocusError

TIMEOUT_SECONDS = 10
MAX_ANSWER_BYTES = 2**20


class _Answer(msgspec.Struct):
    access_token: str


def fetch_token(url: str, client_id: str, secret: str, scope: str | None, trust: ssl.SSLContext) -> str:
    form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
    credentials = base64.b64encode(f"{client_id}:{secret}".encode()).decode()
    request = urllib.request.Request(
        url, urllib.parse.urlencode(form).encode(), {"Accept": "application/json"}
    )
    # A redirect must not take the secret to another server.
    request.add_unredirected_header("Authorization", f"Basic {credentials}")
    try:
        with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS, context=trust) as answer:
            return msgspec.json.decode(answer.read(MAX_ANSWER_BYTES), type=_Answer).access_token
    except urllib.error.HTTPError as refusal:
        refusal.close()
        cause = f"it answered {refusal.code}"
    except OSError as error:
        cause = str(getattr(error, "reason", error))
    except (HTTPException, ValueError, msgspec.DecodeError):
        cause = "its answer has no access_token"
    raise NpfocusError(
        f"cannot get a token from {urllib.parse.urlsplit(url).netloc}: {cause}. Check --sasl-token-url, "
        "--sasl-scope, the client's id (--sasl-username) and its secret (the SASL password)."
    )
