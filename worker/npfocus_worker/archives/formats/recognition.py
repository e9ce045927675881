"""Choose a file's reader by its content, since its name may be wrong."""

import re
from collections.abc import Callable
from itertools import islice

from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.files.text import TextFile
from npfocus_worker.archives.formats import influx, json_records, prometheus, rrdtool
from npfocus_worker.archives.formats.delimited import Delimited
from npfocus_worker.archives.formats.parquet import Parquet
from npfocus_worker.archives.formats.records import Records, RecordTable
from npfocus_worker.archives.formats.table import FileTable
from npfocus_worker.inputs.source import Journal

_START_BYTES = 16_384
_AVRO = b"Obj\x01"
_JSON = r"\A\s*(\[\s*)?\{"
# Any members of an object, up to the first that is an object itself.
_MEMBERS = r"""([^{"]|"(\\.|[^"\\])*+")*?"""
# The first pattern that is found at the start of a text decides. Any other text is taken to be delimited.
_FORMATS: dict[str, Callable[[TextFile, Journal], Records]] = {
    r"(?si)\A\s*(?=<)(.*?<xport[ >]|<(\?xml|!doctype))": rrdtool.xml_records,
    _JSON + r'([^\[]*("RRDtool |"meta"\s*:[^\[]*"legend")|\s*"data"\s*:\s*\[\s*\[)': rrdtool.json_records,
    _JSON + r'[^{]*"errorType"\s*:[^{]*"(status|error)"': prometheus.response_records,
    _JSON + r'[^{]*"status"\s*:\s*"error"[^{]*"errorType"': prometheus.response_records,
    _JSON + _MEMBERS + r'"data"\s*:\s*\{\s*"result(Type"|"\s*:\s*\[)': prometheus.response_records,
    r'\A\s*\[\s*\{\s*"metric"\s*:\s*\{': prometheus.promtool_records,
    r'(?s)\A\s*\{\s*"metric"\s*:\s*\{.*?\}\s*,\s*"(values|timestamps)"\s*:\s*\[': prometheus.export_records,
    r'(?s)\A\s*\{\s*("values"\s*:\s*\[[^\[\n]*)?"timestamps"\s*:\s*\[': prometheus.export_records,
    influx.CSV_START: influx.csv_records,
    r'\A\s*\[\s*[{\]]|\A\s*\{[ \t]*\n|\A(.*\n){0,10}[ \t]*\{\s*"[^"]*"\s*:': json_records.records,
    influx.LINE_PROTOCOL_START + r".* \d{9,19} *$": influx.line_protocol_records,
}


def open_table(
    file: InputFile, expected_column: str | None, journal: Journal, most_records: int | None = None
) -> FileTable | None:
    """None if the file is empty. The name of an expected column helps to find a header below titles.

    A file of records is parsed at once, as far as `most_records`.
    """
    if file.starts_with(b"PAR1"):
        return Parquet(file)
    if file.topic or file.starts_with(_AVRO):
        records, share_read = _records_of([file, *file.continued_in], journal)
        return RecordTable(file, islice(records, most_records), share_read, journal)
    text = TextFile(file, journal)
    start = next(filter(bytes.strip, text.chunks()), b"")[:_START_BYTES].decode(errors="ignore")
    if not start:
        return None
    for pattern, read in _FORMATS.items():
        if re.search(pattern, start):
            records = islice(read(text, journal), most_records)
            return RecordTable(file, records, lambda: text.share_read, journal)
    return Delimited(text, expected_column, journal)


def _records_of(files: list[InputFile], journal: Journal) -> tuple[Records, Callable[[], float]]:
    """Those of an Avro file, or of the Avro and JSON files of one topic, and the share that has been read."""
    from npfocus_worker.archives.formats.avro_container import AvroReader

    avro, done = AvroReader(), 0

    def records() -> Records:
        nonlocal done
        for file in files:
            if file.starts_with(_AVRO):
                yield from avro.records(file)
            elif any(map(bytes.strip, (text := TextFile(file, journal)).chunks())):
                yield from json_records.records(text, journal)
            done += 1

    return records(), lambda: done / len(files) if files[0].topic else avro.share_read
