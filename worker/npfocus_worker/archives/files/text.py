"""A text file as UTF-8. xopen recognises its compression, and chardet its encoding."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from typing import Any

import xopen

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.input_file import InputFile, UnknownFormat
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal

BLOCK_BYTES = 4 * 2**20
# A byte-order mark or zero bytes show these, whatever --encoding says.
_EVIDENT_ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
# Readings have too few letters for a wider choice: it takes Århus for HP Roman-8, and Dämpfung for Thai.
_ENCODINGS = [*_EVIDENT_ENCODINGS, "utf-8", "cp1252"]
# chardet then calls everything else Windows-1252, which would garble a word of UTF-8 or of another script.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]([\x80-\xff]{2}|(?<=[\xc2-\xdf])[\x80-\xbf])")
# pzstd begins a file with a frame to be skipped, which xopen does not recognise.
_SKIPPED_FRAME = b"\x50\x2a\x4d\x18"


def decompressed(file: InputFile) -> Iterator[tuple[bytes, float]]:
    """Each block, and the share of the file that has been read. The last block is empty."""
    size, total = file.path.stat().st_size, 0
    # A file that is opened by its descriptor has no name, so its content decides and not its ending.
    with os.fdopen(os.open(file.path, os.O_RDONLY), "rb") as raw:
        stream = xopen.xopen(raw, "rb", threads=0, format="zst" if file.starts_with(_SKIPPED_FRAME) else None)
        while True:
            try:
                data = stream.read(BLOCK_BYTES)
                # Half a character of UTF-8, with no whole one before it, would pass for Windows-1252.
                data += b"" if data[-1:].isascii() else stream.read(3)
            # Each method of compression has errors of its own.
            except Exception as error:
                raise NpfocusError(f"{file} is damaged or cut off ({error}): copy it again.") from None
            total += len(data)
            if stream is not raw:
                file.expansion.count(file.path, total)
                limits.check_expansion(file.name, raw.tell(), total)
            yield data, raw.tell() / max(size, 1)
            if not data:
                return


class TextFile:
    def __init__(self, file: InputFile, journal: Journal) -> None:
        self.file = file
        self.share_read = 0.0
        self._journal = journal

    def chunks(self) -> Iterator[bytes]:
        """The text in UTF-8, with every line ending as LF. A chunk may end in the middle of a line."""
        encoding, decoder, newlines = None, None, io.IncrementalNewlineDecoder(None, translate=True)
        for data, share_read in decompressed(self.file):
            self.share_read = share_read
            # Plain ASCII leaves the question of the encoding open.
            if decoder is None and data and (self.file.encoding or not data.isascii() or b"\0" in data):
                decoder = codecs.getincrementaldecoder(encoding := self._encoding(data))()
            if encoding == "cp1252" and not self.file.encoding and (foreign := _NOT_WESTERN.search(data)):
                raise self._undecodable(data, foreign.start())
            try:
                text = decoder.decode(data, final=not data) if decoder else data.decode()
            except UnicodeError as error:
                raise self._undecodable(data, getattr(error, "start", 0)) from None
            if "\0" in text:
                raise UnknownFormat(self.file)
            if text := newlines.decode(text, final=not data):
                yield text.encode(errors="backslashreplace")

    def blocks(self) -> Iterator[bytes]:
        """Whole lines, each of which ends in LF."""
        block = b""
        for chunk in self.chunks():
            end = block.rfind(b"\n") + 1
            whole, block = block[:end], block[end:] + chunk
            # This comes first, or a file whose first row is too long would seem to have only a header.
            limits.check_rows(self.file.name, block)
            if whole:
                yield whole
        if block := block.rstrip(b"\x1a"):
            yield block if block.endswith(b"\n") else block + b"\n"

    def lines(self) -> Iterator[str]:
        for block in self.blocks():
            yield from io.StringIO(block.decode())

    def _encoding(self, data: bytes) -> str:
        import chardet

        found = chardet.detect(data, max_bytes=len(data), include_encodings=_ENCODINGS, compat_names=False)
        encoding = found["encoding"] or "utf-8"
        if self.file.encoding and encoding not in _EVIDENT_ENCODINGS:
            return self.file.encoding
        if encoding == "cp1252":
            remark = "is not UTF-8, and is read as Windows-1252 (see --encoding)"
            self._journal.note(f"{self.file} {remark}.", about=remark)
        return encoding

    def _undecodable(self, data: bytes, place: int) -> NpfocusError:
        if b"\0" in data:
            return UnknownFormat(self.file)
        return NpfocusError(
            f"{self.file} is not valid {self.file.encoding or 'utf-8'} near "
            f"{data[max(place - 30, 0) : place + 10]!r}: save it as UTF-8, or name its encoding, as with "
            "--encoding cp1251 or --encoding gbk."
        )


class ChunkStream(io.RawIOBase):
    """For the parsers of JSON and XML, which read from a file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
