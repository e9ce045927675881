"""A file's bytes, decompressed if they are gzip, bzip2, xz or Zstandard."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import pyarrow as pa

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.errors import NpfocusError

# Each method's first bytes, and how to open it. A Zstandard file may begin with a frame to be skipped.
_METHODS: dict[str, tuple[bytes, Callable[[BinaryIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&|\x17rE8)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "Zstandard": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", lambda raw: pa.input_stream(raw, "zstd")),
}


def compression_of(file: InputFile) -> str | None:
    start = file.start()
    return next((name for name, (magic, _) in _METHODS.items() if re.match(magic, start)), None)


def decompressed(file: InputFile, block_bytes: int) -> Iterator[tuple[bytes, float]]:
    """Each block, and the share of the file that has been read. The last block is empty."""
    method, size, total = compression_of(file), file.path.stat().st_size, 0
    with file.path.open("rb") as raw:
        stream = _METHODS[method][1](raw) if method else raw
        while True:
            try:
                data = stream.read(block_bytes)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                if not method:
                    raise
                raise NpfocusError(f"{file} is a damaged {method} file ({error}): copy it again.") from None
            total += len(data)
            if method:
                file.expansion.count(file.path, total)
                limits.check_expansion(file.name, raw.tell(), total)
            yield data, raw.tell() / max(size, 1)
            if not data:
                return
