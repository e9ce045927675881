"""Avro's object container files. Their blocks are decompressed here, so that their size can be limited."""

import bz2
import io
import json
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import cramjam
import pyarrow as pa

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.formats.records import Record, Records, cells_of
from npfocus_worker.avro import Decoder, UnusableAvro
from npfocus_worker.errors import NpfocusError

_MAGIC_BYTES = 4
_SYNC = {"name": "sync", "type": {"type": "fixed", "name": "sync", "size": 16}}
_HEADER = [{"name": "meta", "type": {"type": "map", "values": "bytes"}}, _SYNC]
_BLOCK = [{"name": "count", "type": "long"}, {"name": "data", "type": "bytes"}, _SYNC]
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


def _zstandard(data: bytes) -> bytes:
    stream, block = pa.input_stream(pa.py_buffer(data), "zstd"), bytearray()
    while len(block) < _TOO_MANY and (more := stream.read(2**18)):
        block += more
    return bytes(block)


_CODECS: dict[bytes, Callable[[bytes], bytes]] = {
    b"null": bytes,
    b"deflate": lambda data: zlib.decompressobj(-15).decompress(data, _TOO_MANY),
    b"bzip2": lambda data: bz2.BZ2Decompressor().decompress(data, _TOO_MANY),
    b"xz": lambda data: lzma.LZMADecompressor().decompress(data, _TOO_MANY),
    b"snappy": _snappy,
    b"zstandard": _zstandard,
}


class AvroReader:
    """Reads the files of one table. A field that a later file renames keeps the name that it had."""

    def __init__(self) -> None:
        self.share_read = 0.0
        self._header, self._block = (
            Decoder(json.dumps({"type": "record", "name": "part", "fields": fields}))
            for fields in (_HEADER, _BLOCK)
        )
        self._decoders: dict[bytes, Decoder] = {}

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
            stream.seek(_MAGIC_BYTES)
            header = _part(self._header, stream)
            meta = header["meta"]
            decoder = self._decoder(meta.get("avro.schema", b""))
            while stream.tell() < size:
                block = _part(self._block, stream)
                if block["sync"] != header["sync"]:
                    raise UnusableAvro("is a damaged Avro file")
                data = _decompressed(block["data"], meta.get("avro.codec", b"null"))
                file.expansion.count(file.path, unpacked := unpacked + len(data))
                self.share_read = stream.tell() / size
                yield decoder, block["count"], data

    def _decoder(self, schema: bytes) -> Decoder:
        if schema not in self._decoders:
            known = {name for earlier in self._decoders.values() for name in earlier.field_names}
            self._decoders[schema] = Decoder(schema, known)
        return self._decoders[schema]


def _part(decoder: Decoder, stream: BinaryIO) -> Any:
    try:
        return decoder.read(stream)
    except UnusableAvro:
        raise UnusableAvro("is an Avro file that is damaged or cut off") from None


def _decompressed(data: bytes, codec: bytes) -> bytes:
    if codec not in _CODECS:
        raise UnusableAvro(
            f"is compressed with {codec.decode(errors='replace')!r:.40}, which is not one of Avro's codecs"
        )
    try:
        block = _CODECS[codec](data)
    except (ValueError, OSError, zlib.error, lzma.LZMAError, cramjam.DecompressionError) as error:
        raise UnusableAvro(f"is a damaged Avro file ({error})") from None
    if len(block) >= _TOO_MANY:
        raise UnusableAvro(
            f"has an Avro block of more than {limits.UNPACKED_BYTES >> 20} MiB, which is the limit"
        )
    return block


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
