from types import SimpleNamespace

import pytest
from aiohttp import web

from npfocus_worker.serving.password import Access, Guard
from tests.command import basic, error_of, npfocus


def status(access, host, headers):
    guard = Guard(access, SimpleNamespace(getsockname=lambda: (host, 8080)))
    try:
        guard.require_password(SimpleNamespace(headers=headers))
    except web.HTTPException as refusal:
        return refusal.status
    return 200


@pytest.mark.parametrize(
    ("host", "expected"), [("127.0.0.1", 200), ("::1", 200), ("0.0.0.0", 401), ("::", 401)]
)
def test_without_a_password_only_loopback_is_open_unless_the_user_says_otherwise(host, expected):
    assert status(Access(), host, {}) == status(Access(), host, basic("guess")) == expected
    assert status(Access(is_public=True), host, {}) == 200


@pytest.mark.parametrize("host", ["127.0.0.1", "0.0.0.0"])
def test_a_password_is_needed_on_any_address(host):
    access = Access("sü:ß")
    wrong = [
        {},
        basic("sü"),
        *({"Authorization": each} for each in ("Basic", "Basic ü", "Basic /w==", "Bearer x")),
    ]
    assert {status(access, host, headers) for headers in wrong} == {401}
    assert status(access, host, basic("sü:ß")) == 200


@pytest.mark.parametrize("text", [b"", b"a\nb", b"\xff", b"a" * 2000])
def test_a_file_that_holds_no_password_is_refused(text, tmp_path):
    (path := tmp_path / "password").write_bytes(text)
    assert "must hold the password" in error_of(npfocus("worker", "--http-password-file", path))
