"""Objects in S3, through pyarrow's file system. The usual AWS_ variables say where and as whom."""

import contextlib
import functools
import mimetypes
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, Literal

from npfocus_worker.errors import Denied, NpfocusError

_SCHEME = "s3://"
_TIMEOUT_SECONDS = 30


def is_url(argument: str) -> bool:
    return argument.startswith(_SCHEME)


@dataclass(frozen=True, order=True)
class S3Path:
    """The key is taken as it is written, as the AWS tools take it: a + or a % is no escape."""

    bucket: str
    key: str

    @classmethod
    def parse(cls, url: object) -> "S3Path":
        bucket, _, key = str(url).removeprefix(_SCHEME).partition("/")
        # The address is not shown: what is wrong with it may be a secret key.
        if not re.fullmatch(r"[\w.-]+", bucket):
            raise NpfocusError(
                f"an address in S3 has the form {_SCHEME}bucket/key. Credentials go in AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY."
            )
        return cls(bucket, key.rstrip("/"))

    def __str__(self) -> str:
        return _SCHEME + self._path

    @property
    def name(self) -> str:
        return self._path.rpartition("/")[2]

    def size(self) -> int | None:
        """None unless there is an object with this very key."""
        with contextlib.suppress(Denied), self._store("read") as store:
            found = store.get_file_info(self._path)
            return found.size if found.is_file else None
        # Under a policy for one folder, S3 refuses to say that a key is absent. A listing shows it.
        folder = str(PurePosixPath(self._path).parent)
        return next((each.size for each in self._listing(folder) if each.path == self._path), None)

    def objects(self) -> list["S3Path"]:
        """This object, or else all those in the folder of this name."""
        # A policy for one folder covers the keys in it, but not the folder's own name.
        with contextlib.suppress(Denied), self._store("read") as store:
            # Some programs mark a folder with an empty object of its name.
            if store.get_file_info(self._path).size:
                return [self]
        found = self._listing(self._path, recursive=True, must_exist=True)
        return [S3Path.parse(each.path) for each in found]

    def require_bucket(self) -> None:
        """If the user may not ask about the bucket, as with rights to one folder, it is taken to exist."""
        from pyarrow.fs import FileType

        with contextlib.suppress(Denied), self._store("write") as store:
            if store.get_file_info(self.bucket).type == FileType.NotFound:
                raise NpfocusError(f"cannot write {self}: there is no such bucket. Create it.")
        if not self.key:
            raise NpfocusError(f"cannot write {self}: it names only a bucket. Add the object's key.")

    @contextlib.contextmanager
    def open(self, _mode: Literal["rb"]) -> Iterator[BinaryIO]:
        with self._store("read") as store, store.open_input_file(self._path) as stream:
            yield stream

    def write_bytes(self, data: bytes) -> None:
        """S3 replaces an object in one step. Its type lets a browser show a report."""
        headers = {"Content-Type": mimetypes.guess_type(self.name)[0] or "application/octet-stream"}
        with (
            self._store("write") as store,
            store.open_output_stream(self._path, None, metadata=headers) as to,
        ):
            to.write(data)

    def _listing(self, folder: str, recursive: bool = False, must_exist: bool = False) -> list[Any]:
        from pyarrow.fs import FileSelector

        with self._store("list") as store:
            found = store.get_file_info(FileSelector(folder, not must_exist, recursive))
        return [each for each in found if each.is_file]

    @property
    def _path(self) -> str:
        return f"{self.bucket}/{self.key}".rstrip("/")

    @contextlib.contextmanager
    def _store(self, action: str) -> Iterator[Any]:
        try:
            yield _file_system(
                self.bucket,
                _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"),
                _variable("AWS_REGION", "AWS_DEFAULT_REGION"),
            )
        except FileNotFoundError:
            raise NpfocusError(f"{self} does not exist. Check the bucket and the key.") from None
        except (OSError, ValueError) as error:
            # Only a failure of this machine, such as a full disk, has a number.
            if getattr(error, "errno", None):
                raise
            if "NO_SUCH_BUCKET" in str(error):
                raise NpfocusError(f"cannot {action} {self}: there is no such bucket.") from None
            cause = str(error).rpartition("AWS Error ")[2].rstrip(". ")
            raise (Denied if "ACCESS_DENIED" in cause else NpfocusError)(
                f"cannot {action} {self}: {cause}. Check this user's rights, AWS_ACCESS_KEY_ID, "
                "AWS_SECRET_ACCESS_KEY, AWS_REGION and, for a store other than Amazon's, AWS_ENDPOINT_URL."
            ) from None


Location = Path | S3Path


def location(argument: str) -> Location:
    return S3Path.parse(argument) if is_url(argument) else Path(argument)


def _variable(*names: str) -> str | None:
    return next(filter(None, map(os.environ.get, names)), None)


@functools.cache
def _file_system(bucket: str, endpoint: str | None, region: str | None) -> Any:
    try:
        from pyarrow.fs import S3FileSystem, resolve_s3_region
    except ImportError:
        raise NpfocusError(
            "this build of pyarrow cannot read S3. Install PyPI's: pip install pyarrow"
        ) from None

    return S3FileSystem(
        endpoint_override=endpoint,
        region=region or ("us-east-1" if endpoint else resolve_s3_region(bucket)),
        connect_timeout=_TIMEOUT_SECONDS,
        request_timeout=_TIMEOUT_SECONDS,
    )
