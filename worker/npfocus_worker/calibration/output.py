"""The profile's file. Workers may be reading it, so it is replaced in one step."""

import os

from npfocus import Profile
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location, S3Path
from npfocus_worker.inputs.small_files import PROFILE_BYTES, read_small_file


def require_writable(path: Location) -> None:
    """Fail before the work is done, and never write over anything but a profile."""
    if isinstance(path, S3Path):
        path.require_bucket()
        is_free = _replaceable(path, path.size() or 0)
    else:
        folder = path.resolve().parent
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise NpfocusError(f"cannot write {path}: {folder} is not a folder that you can write to.")
        is_free = not path.exists() or (path.is_file() and _replaceable(path, path.stat().st_size))
    if not is_free:
        raise NpfocusError(f"{path} exists and is not a profile, so it is left alone: give -o another name.")


def write_profile(profile: Profile, path: Location) -> None:
    if isinstance(path, S3Path):
        path.write_bytes(profile.to_json().encode())
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        partial.write_text(profile.to_json())
        partial.replace(target)
    except OSError as error:
        raise NpfocusError(f"cannot write {path}: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)


def _replaceable(path: Location, size: int) -> bool:
    if size > PROFILE_BYTES:
        return False
    try:
        return not size or bool(Profile.from_json(read_small_file(path, PROFILE_BYTES, "a profile")))
    except ValueError:
        return False
