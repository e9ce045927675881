"""Objects in S3, through pyarrow's file system. The usual AWS_ variables say where and as whom."""

import contextlib
import functools
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from npfocus_worker.errors import NpfocusError

_SCHEME = "s3://"
_TIMEOUT_SECONDS = 30
_COPY_BYTES = 16 * 2**20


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
        with self._store("read") as store:
            found = store.get_file_info(self._path)
        return found.size if found.is_file else None

    def objects_below(self) -> list["S3Path"]:
        from pyarrow.fs import FileSelector

        with self._store("list") as store:
            found = store.get_file_info(FileSelector(self._path, recursive=True))
        return [S3Path.parse(each.path) for each in found if each.is_file]

    def require_bucket(self) -> None:
        from pyarrow.fs import FileType

        with self._store("write") as store:
            if store.get_file_info(self.bucket).type == FileType.NotFound:
                raise NpfocusError(f"cannot write {self}: there is no such bucket. Create it.")
        if not self.key:
            raise NpfocusError(f"cannot write {self}: it names only a bucket. Add the object's key.")

    def read_bytes(self) -> bytes:
        with self._store("read") as store, store.open_input_file(self._path) as stream:
            return bytes(stream.read())

    def copy_to(self, file: BinaryIO) -> None:
        with self._store("read") as store, store.open_input_file(self._path) as stream:
            shutil.copyfileobj(stream, file, _COPY_BYTES)

    def write_bytes(self, data: bytes) -> None:
        """S3 replaces an object in one step."""
        with self._store("write") as store, store.open_output_stream(self._path, compression=None) as stream:
            stream.write(data)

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
            raise NpfocusError(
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
