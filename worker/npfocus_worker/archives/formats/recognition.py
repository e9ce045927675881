"""Choose a file's reader by its content, since its name may be wrong."""

import functools
import re
from collections.abc import Callable

from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.files.text import TextFile
from npfocus_worker.archives.formats import influx, json_records, prometheus, rrdtool
from npfocus_worker.archives.formats.delimited import Delimited
from npfocus_worker.archives.formats.parquet import Parquet
from npfocus_worker.archives.formats.records import Records, RecordTable
from npfocus_worker.archives.formats.table import FileTable
from npfocus_worker.errors import NpfocusError
from npfocus_worker.source import Journal

_START_BYTES = 16_384
_AVRO = b"Obj\x01"
_JSON = r"\A\s*(\[\s*)?\{"
# Any members of an object, up to the first that is an object itself.
_MEMBERS = r"""([^{"]|"(\\.|[^"\\])*+")*?"""
_XML = r"(?s)\A\s*(?=<).*?"
# The first pattern that is found at the start of a text decides. Each has a reader, or says why it has none.
_FORMATS: dict[str, Callable[[TextFile, Journal], Records] | str] = {
    _XML + "<xport[ >]": rrdtool.xml_records,
    _XML + "<rrd[ >]": "the output of rrdtool dump. Export it with rrdtool xport",
    _XML + "<histdata[ >]": "PRTG's XML. Export the historic data as CSV",
    r"\A\s*<(\?xml|!DOCTYPE|!doctype|html|table)": "XML or HTML that is not rrdtool's. Export it as CSV",
    r"\A\s*\{\s*about:": "the invalid JSON of an old rrdtool. Export it as XML, without --json",
    _JSON + r'([^\[]*("RRDtool |"meta"\s*:[^\[]*"legend")|\s*"data"\s*:\s*\[\s*\[)': rrdtool.json_records,
    r"\A[\w \t]+\n\s*\n *\d{9,10}: ": "the output of rrdtool fetch. Export it with rrdtool xport",
    _JSON
    + r'[^{]*"errorType"\s*:[^{]*"(status|error)"|'
    + _JSON
    + r'[^{]*"status"\s*:\s*"error"[^{]*"errorType"': prometheus.response_records,
    _JSON + _MEMBERS + r'"data"\s*:\s*\{\s*"result(Type"|"\s*:\s*\[)': prometheus.response_records,
    r'\A\s*\[\s*\{\s*"metric"\s*:\s*\{': prometheus.promtool_records,
    r'(?s)\A\s*\{\s*"metric"\s*:\s*\{.*?\}\s*,\s*"(values|timestamps)"\s*:\s*\[': prometheus.export_records,
    r'(?s)\A\s*\{\s*("values"\s*:\s*\[[^\[\n]*)?"timestamps"\s*:\s*\[': prometheus.export_records,
    r"(?m)^# TYPE \w+ (gauge|counter|untyped)$": "one scrape of Prometheus metrics. Save a range query",
    _JSON + r'\s*"results"\s*:\s*\[\s*\{': "InfluxQL's JSON. Export it as CSV, with influx -format csv",
    _JSON + r'[^\[]*"frames"\s*:\s*\[': "Grafana's JSON. Download the panel's data as CSV",
    _JSON + r'[^\[]*"updates"\s*:\s*\[': "gnmic's JSON of notifications. Record it with --format event",
    influx.CSV_START: influx.csv_records,
    r'\A\s*\[\s*[{\]]|\A\s*\{[ \t]*\n|\A(.*\n){0,10}[ \t]*\{\s*"[^"]*"\s*:': json_records.records,
    influx.LINE_PROTOCOL_START + r".* \d{9,19} *$": influx.line_protocol_records,
    r"\A\w+(,\w+=[^\s,]+)+ \w+=": "line protocol without timestamps. Export it with them",
}


def open_table(file: InputFile, expected_column: str | None, journal: Journal) -> FileTable | None:
    """None if the file is empty. The name of an expected column helps to find a header below titles."""
    if file.start().startswith(b"PAR1"):
        return Parquet(file)
    if file.topic or file.start().startswith(_AVRO):
        return _table_of_records([file, *file.continued_in], journal)
    text = TextFile(file, journal)
    start = next(filter(bytes.strip, text.chunks()), b"")[:_START_BYTES].decode(errors="ignore")
    if not start:
        return None
    for pattern, reader in _FORMATS.items():
        if re.search(pattern, start):
            if isinstance(reader, str):
                raise NpfocusError(f"{file} is {reader}.")
            return RecordTable(file, reader(text, journal), lambda: text.share_read, journal)
    return Delimited(text, expected_column, journal)


def _table_of_records(files: list[InputFile], journal: Journal) -> RecordTable:
    """An Avro file, or the Avro and JSON files of one topic."""
    from npfocus_worker.archives.formats.avro_container import AvroReader

    avro = functools.cache(AvroReader)
    done = 0

    def records() -> Records:
        nonlocal done
        for file in files:
            if file.start().startswith(_AVRO):
                yield from avro().records(file)
            elif any(map(bytes.strip, (text := TextFile(file, journal)).chunks())):
                yield from json_records.records(text, journal)
            done += 1

    def share_read() -> float:
        return avro().share_read if len(files) == 1 and not files[0].topic else done / len(files)

    return RecordTable(files[0], records(), share_read, journal)
