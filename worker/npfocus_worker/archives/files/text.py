"""A text file, compressed or not and in whichever encoding, as UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import Any

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.compression import decompressed
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.errors import NpfocusError
from npfocus_worker.source import Journal

BLOCK_BYTES = 4 * 2**20
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# A character of UTF-8, or a word in another script's code page. Windows-1252 would garble either.
_NOT_WESTERN = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\x80-\xff]{3}")
# Formats that are recognised by their first bytes, but are not read.
_OTHER_FORMATS = {
    rb"PK\x03\x04": "a zip file or a workbook that is compressed again. Decompress it",
    rb"PAR1": "a Parquet file that is compressed again. Decompress it",
    rb"\xd0\xcf\x11\xe0": "an .xls workbook, or an encrypted one. Save it as .xlsx or as CSV",
    rb"(?s).{257}ustar": "a tar archive. Unpack it, and name the folder",
    rb"7z\xbc\xaf": "a 7-Zip archive. Unpack it, and name the folder",
    rb"Rar!\x1a": "a RAR archive. Unpack it, and name the folder",
    rb"\x04\x22\x4d\x18": "compressed with LZ4. Decompress it",
    rb"\x1f\x8b|\x28\xb5\x2f\xfd|\xfd7zXZ|BZh[1-9]1AY&": "compressed twice. Decompress it once",
    rb"RRD\x00": "an RRD database. Export it with rrdtool xport",
    rb"SQLite format 3": "an SQLite database. Export the table as CSV",
    rb"ARROW1\x00": "an Arrow or Feather file. Save it as Parquet",
    rb"Obj\x01": "an Avro file that is compressed again. Decompress it",
    rb"\x89HDF": "an HDF5 file. Save it as Parquet or as CSV",
    rb"%PDF-": "a PDF file. Export the data as CSV",
}


class TextFile:
    def __init__(self, file: InputFile, journal: Journal) -> None:
        self.file = file
        self.share_read = 0.0
        self._journal = journal

    def chunks(self) -> Iterator[bytes]:
        """The text in UTF-8, with every line ending as LF. A chunk may end in the middle of a line."""
        for text in filter(None, self._decoded()):
            if "\0" in text:
                raise NpfocusError(f"{self.file} holds zero bytes, so it is damaged or is not text.")
            yield text.encode(errors="backslashreplace")

    def blocks(self) -> Iterator[bytes]:
        """Whole lines, each of which ends in LF."""
        block = b""
        for chunk in self.chunks():
            if end := block.rfind(b"\n") + 1:
                yield block[:end]
            block = block[end:] + chunk
            self._check_rows(block)
        if block := block.rstrip(b"\x1a"):
            yield block if block.endswith(b"\n") else block + b"\n"

    def lines(self) -> Iterator[str]:
        for block in self.blocks():
            yield from io.StringIO(block.decode())

    def _check_rows(self, block: bytes) -> None:
        start = 0
        while len(block) - start > limits.ROW_BYTES:
            start = block.rfind(b"\n", start, start + limits.ROW_BYTES + 1) + 1
            if not start:
                raise NpfocusError(
                    f"{self.file} has a row of more than {limits.ROW_BYTES >> 20} MiB, which is the limit. "
                    "Check that it is a table, with a line break after each row."
                )

    def _decoded(self) -> Iterator[str]:
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        decoder: codecs.IncrementalDecoder | None = None
        may_be_cp1252 = False
        for data, share_read in decompressed(self.file, BLOCK_BYTES):
            self.share_read = share_read
            if decoder is None:
                encoding = self._encoding(data)
                decoder = codecs.getincrementaldecoder(encoding)()
                may_be_cp1252 = encoding == "utf-8" and not self.file.encoding
            pending = decoder.getstate()[0]
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                if not may_be_cp1252 or _NOT_WESTERN.search(error.object):
                    near = error.object[max(error.start - 30, 0) : error.end + 10]
                    raise NpfocusError(
                        f"{self.file} is not valid {encoding} near {near!r}: save it as UTF-8, or name its "
                        "encoding, as with --encoding cp1251 or --encoding gbk."
                    ) from None
                self._journal.note(
                    f"{self.file} is not UTF-8, and is read as Windows-1252 (see --encoding).",
                    about="encoding",
                )
                decoder = codecs.getincrementaldecoder("cp1252")("backslashreplace")
                text = decoder.decode(pending + data)
            except UnicodeError as error:
                raise NpfocusError(
                    f"{self.file} is not valid {encoding} ({error}): check --encoding."
                ) from None
            may_be_cp1252 = may_be_cp1252 and text.isascii()
            yield newlines.decode(text, final=not data)

    def _encoding(self, start: bytes) -> str:
        for magic, kind in _OTHER_FORMATS.items():
            if re.match(magic, start):
                raise NpfocusError(f"{self.file} is {kind}.")
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if start.startswith(mark):
                return encoding
        if self.file.encoding not in (None, "utf-16"):
            return str(self.file.encoding)
        even, odd = start[0:200:2], start[1:200:2]
        if abs(even.count(0) - odd.count(0)) > len(even) / 2:
            return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
        return self.file.encoding or "utf-8"


def as_stream(chunks: Iterator[bytes]) -> io.BufferedReader:
    """For the parsers of JSON and XML, whose documents may be one line of any length."""
    return io.BufferedReader(_ChunkReader(chunks))


class _ChunkReader(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
