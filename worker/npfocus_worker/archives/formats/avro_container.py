"""Avro's object container files, which fastavro splits into blocks.

It would decompress a block of any size, and a few hundred bytes of bzip2 can hold gigabytes. So it is given
codecs that stop at the limit.
"""

import io
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import cramjam
import xopen

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.formats.records import Record, Records, cells_of
from npfocus_worker.errors import NpfocusError
from npfocus_worker.values.avro import Decoder, UnusableAvro, load_fastavro

# One byte more than a block may have.
_TOO_MANY = limits.UNPACKED_BYTES + 1


def _snappy(data: bytes) -> bytes:
    """The last four bytes are a checksum."""
    if cramjam.snappy.decompress_raw_len(data[:-4]) >= _TOO_MANY:
        return bytes(_TOO_MANY)
    block = bytes(cramjam.snappy.decompress_raw(data[:-4]))
    if zlib.crc32(block) != int.from_bytes(data[-4:]):
        raise ValueError("the checksum is wrong")
    return block


def _stream(data: bytes) -> bytes:
    return xopen.xopen(io.BytesIO(data), "rb", threads=0).read(_TOO_MANY)


_CODECS: dict[str, Callable[[bytes], bytes]] = {
    "null": bytes,
    "deflate": lambda data: zlib.decompressobj(-15).decompress(data, _TOO_MANY),
    "snappy": _snappy,
    "bzip2": _stream,
    "xz": _stream,
    "zstandard": _stream,
}


class AvroReader:
    """Reads the files of one table. A field that a later file renames keeps the name that it had."""

    def __init__(self) -> None:
        self.share_read = 0.0
        self._decoders: dict[str, Decoder] = {}

    def records(self, file: InputFile) -> Records:
        try:
            # Decompressing is far quicker than decoding, so the limit on expansion is tried first.
            for _ in self._blocks(file):
                pass
            for decoder, count, block in self._blocks(file):
                for document in _documents(decoder, count, block):
                    if isinstance(document, dict):
                        yield Record(cells_of(document))
                    elif document is not None:
                        raise UnusableAvro("holds single values, and not records with a time and a value")
        except UnusableAvro as error:
            raise NpfocusError(f"{file} {error}. Copy or export it again.") from None

    def _blocks(self, file: InputFile) -> Iterator[tuple[Decoder, int, bytes]]:
        size, unpacked = file.path.stat().st_size, 0
        with file.path.open("rb") as stream:
            try:
                reader = _block_reader()(stream)
                if reader.codec not in _CODECS:
                    raise UnusableAvro(f"has the codec {reader.codec!r:.40}, which is not one of Avro's")
                decoder = self._decoder(reader.metadata["avro.schema"])
                for block in reader:
                    data = block.bytes_.getvalue()
                    file.expansion.count(file.path, unpacked := unpacked + len(data))
                    self.share_read = stream.tell() / size
                    yield decoder, block.num_records, data
            except (UnusableAvro, NpfocusError):
                raise
            # fastavro has no one error for a damaged file.
            except Exception as error:
                raise UnusableAvro(f"is an Avro file that is damaged or cut off ({error!r:.100})") from None

    def _decoder(self, schema: str) -> Decoder:
        if schema not in self._decoders:
            known = {name for earlier in self._decoders.values() for name in earlier.field_names}
            self._decoders[schema] = Decoder(schema, known)
        return self._decoders[schema]


@cache
def _block_reader() -> Any:
    fastavro = load_fastavro()

    def read_block(decompress: Callable[[bytes], bytes], stream: Any) -> io.BytesIO:
        if len(block := decompress(fastavro.schemaless_reader(stream, "bytes"))) >= _TOO_MANY:
            raise UnusableAvro(f"has an Avro block of more than {_TOO_MANY >> 20} MiB, which is the limit")
        return io.BytesIO(block)

    fastavro.read.BLOCK_READERS.update({name: partial(read_block, codec) for name, codec in _CODECS.items()})
    return fastavro.block_reader


def _documents(decoder: Decoder, count: int, block: bytes) -> Iterator[object]:
    """The decoder is shown only as many bytes as a row may have, which bounds what it can build."""
    start, window = 0, io.BytesIO(block[: limits.ROW_BYTES])
    for _ in range(count):
        if window.tell() > limits.ROW_BYTES // 2:
            start += window.tell()
            window = io.BytesIO(block[start : start + limits.ROW_BYTES])
        yield decoder.read(window)
    if start + window.tell() != len(block):
        raise UnusableAvro("is a damaged Avro file")
