"""The files that are read whole: profiles, and those that hold a password or a token."""

from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location

SECRET_BYTES = 64 * 2**10
PROFILE_BYTES = 64 * 2**20


def read_small_file(path: Location, most_bytes: int, content: str) -> bytes:
    """`content` says what the file should hold, such as "a profile". Raises OSError or NpfocusError."""
    with path.open("rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        limit = f"{most_bytes >> 20} MiB" if most_bytes >> 20 else f"{most_bytes >> 10} KiB"
        raise NpfocusError(
            f"{path} has more than {limit}, the limit for {content}. Check that it is the right file."
        )
    return data
