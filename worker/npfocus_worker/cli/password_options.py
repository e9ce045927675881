"""The password without which a worker or the console shows no line."""

from pathlib import Path
from typing import TYPE_CHECKING

from npfocus_worker.cli.options import EXISTING_FILE, grouped, setting
from npfocus_worker.errors import NpfocusError

if TYPE_CHECKING:
    from npfocus_worker.serving.password import Access

LONGEST_PASSWORD = 1024


def _access(http_password_file: Path | None, no_http_password: bool) -> "Access":
    from npfocus_worker.serving.password import Access

    if http_password_file is None:
        return Access(is_public=no_http_password)
    if no_http_password:
        raise NpfocusError("give only one of --http-password-file and --no-http-password.")
    with http_password_file.open(encoding="utf-8-sig", errors="surrogateescape") as file:
        password = file.read(LONGEST_PASSWORD + 2).rstrip("\n")
    if not (0 < len(password) <= LONGEST_PASSWORD and password.isprintable()):
        raise NpfocusError(
            f"{http_password_file} must hold the password as one line of UTF-8, "
            f"of up to {LONGEST_PASSWORD} characters."
        )
    return Access(password)


password_options = grouped(
    "access",
    _access,
    setting(
        "--http-password-file", type=EXISTING_FILE, help="Holds the password that shows lines over HTTP."
    ),
    setting("--no-http-password", is_flag=True, help="Show lines without one, even beyond loopback."),
)
