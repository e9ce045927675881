"""Each format that operators export, in the shape that its own documentation or source gives."""

import bz2
import gzip
import io
import itertools
import json
import lzma
import math
import os
import re
import subprocess
import tarfile
import threading
import zipfile
from datetime import date, datetime, time

import openpyxl
import pyarrow as pa
import pytest

from npfocus_worker.archives.formats import records
from npfocus_worker.archives.formats.text_columns import read_text_columns
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal
from tests.archives.reading import MINUTE, T0, read, refusal
from tests.command import NPFOCUS, environment

T1 = T0 + MINUTE
S0, S1 = T0 // 1000, T1 // 1000
PLAIN = f"line_id,ts,attenuation_db\na,{T0},5\na,{T1},6\n".encode()
LINE = [(T0, 5), (T1, 6)]
COMPRESSORS = {
    "gz": gzip.compress,
    "bz2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(sheets):
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("method", COMPRESSORS)
def test_compressed_text_is_read_and_limited(saved, method):
    compress = COMPRESSORS[method]
    assert read(saved(compress(PLAIN[:30]) + compress(PLAIN[30:]))) == {"a": LINE}
    with pytest.raises(NpfocusError, match="damaged"):
        read(saved(compress(PLAIN)[:-6]))
    with pytest.raises(NpfocusError, match="more than 64 MiB and more than 200 times"):
        read(saved(compress(PLAIN) + compress(b"\n" * 10**6) * 10**4))


def test_a_zip_file_is_read_as_a_folder(saved, tmp_path):
    log = f"time,loss\n{T0},5\n{T1},6\n".encode()
    members = {"east/a.csv": log, "../b.csv.gz": gzip.compress(log), "c.tsv": log, "notes.txt": "x"}
    lines = read(saved(zipped(members | {"__MACOSX/c.tsv": "x"}), "export.zip"))
    assert lines == {"east/a": LINE, "../b": LINE, "c": LINE}
    assert "notes.txt" in lines.notes
    assert read(saved(zipped({"any name": log}), "ont7.zip")) == {"ont7": LINE}


def test_a_zip_bomb_is_refused_unread(saved):
    with pytest.raises(NpfocusError, match="more than 64 MiB and more than 200 times"):
        read(saved(zipped({"a.csv": PLAIN, "b.csv": bytes(70 * 2**20)})))


def test_standard_input_is_a_source():
    command = [*NPFOCUS, "backtest", "-"]
    result = subprocess.run(command, input=gzip.compress(PLAIN), capture_output=True, env=environment())
    assert b"2 readings of 1 line" in result.stdout


def test_a_pipe_is_a_source(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[PLAIN], daemon=True).start()
    assert read(pipe) == {"a": LINE}


def test_each_sheet_of_a_workbook_is_a_table(saved):
    day = date(2025, 1, 13)
    sheets = {
        "About": [["Exported by", "NMS"], ["Format", "2"]],
        "east": [
            ["Report"],
            [],
            ["Time", "Rx (dBm)"],
            [datetime(2025, 1, 13, 9), -5],
            [datetime(2025, 1, 13, 9, 1), -6],
        ],
        "west": [["Date", "Time", "Loss"], [day, time(9), 5.0], [day, time(9, 1), "6,0"]],
        "Empty": [],
    }
    lines = read(saved(workbook(sheets), "book.xlsx"))
    assert lines == {"east": LINE, "west": LINE}
    assert "sheets without readings: 1" in lines.notes


def test_xml_entities_are_never_expanded(saved):
    entity = '<!DOCTYPE x [<!ENTITY e "5">]>'
    with pytest.raises(NpfocusError, match="declares XML entities"):
        read(saved(f"{entity}<xport><meta><step>&e;</step></meta></xport>"))
    with zipfile.ZipFile(io.BytesIO(workbook({"a": [["time", "loss"], [T0, 77]]}))) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = entity + parts[sheet].replace(">77<", ">&e;<")
    with pytest.raises(NpfocusError, match="declares XML entities"):
        read(saved(zipped(parts)))


def series(name, port, values):
    labels = {"__name__": name, "ifName": port, "instance": "r1", "job": "snmp"}
    return {"metric": labels, "values": [[S0 + 60.0 * i, value] for i, value in enumerate(values)]}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("from_promtool", [False, True])
def test_prometheus(saved, indent, from_promtool):
    result = [
        series("tx_power_dbm", "et0", ["1", "1"]),
        series("rx_power_dbm", "et0", ["-5", "-6"]),
        series("rx_power_dbm", "et1", ["NaN", "-Inf"]),
    ]
    answer = (
        result if from_promtool else {"status": "success", "data": {"resultType": "matrix", "result": result}}
    )
    path = saved(json.dumps(answer, indent=indent))
    assert read(path) == {"r1/et0": LINE, "r1/et1": [(T0, None), (T1, math.inf)]}
    assert read(path, value="tx_power_dbm") == {"r1/et0": [(T0, -1), (T1, -1)]}


def test_a_json_document_may_be_one_very_long_line(saved):
    answer = {"data": {"result": [series("rx_dbm", "et0", ["-5", "-6"])]}, "warnings": ["x" * 1000] * 5000}
    assert read(saved(json.dumps(answer))) == {"r1/et0": LINE}


SUCCESS = {
    "status": "success",
    "data": {"resultType": "matrix", "result": [series("rx_dbm", "a", ["-5", "-6"])]},
}
FAILURE = {"status": "error", "errorType": "timeout", "error": "query timed out"}


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (json.dumps(SUCCESS), "^$"),
        (json.dumps(SUCCESS | {"warnings": ["a store is down"]}), "Prometheus warned: a store is down"),
        (json.dumps({"warnings": ['{store="a"} is down']} | SUCCESS), "Prometheus warned: .* is down"),
    ],
)
def test_what_prometheus_says_of_its_replies_is_shown(saved, content, warning):
    lines = read(saved(content))
    assert lines == {"r1/a": LINE}
    assert re.search(warning, lines.warnings)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(SUCCESS) + json.dumps({"message": "bad gateway"}), "failed queries: 1.*bad gateway"),
        (json.dumps(SUCCESS) + json.dumps({"status": "error"}), "failed queries: 1"),
        (json.dumps({"isPartial": True} | SUCCESS), "partial reply"),
        (json.dumps(SUCCESS | {"warnings": ["results truncated due to limit"]}), "without its limit"),
        (json.dumps(SUCCESS) + json.dumps(FAILURE), "failed queries: 1.*query timed out"),
        (f"{json.dumps(FAILURE, sort_keys=True)}\n{json.dumps(SUCCESS)}", "failed queries: 1"),
        (json.dumps([SUCCESS, FAILURE, FAILURE], indent=2), "failed queries: 2"),
    ],
)
def test_replies_that_are_known_to_lack_readings_are_refused(saved, content, cause):
    assert re.search(cause, refusal(saved(content)))


@pytest.mark.parametrize("order", list(itertools.permutations(["metric", "values", "timestamps"])))
def test_victoriametrics_export(saved, order):
    def exported(port, values, times):
        members = {"metric": series("rx_dbm", port, [])["metric"], "values": values, "timestamps": times}
        return json.dumps({name: members[name] for name in order})

    rows = [
        exported("a", [-5], [T0]),
        exported("b", [None, "-Infinity"], [T0, T1]),
        exported("a", [-6.0], [T1]),
    ]
    assert read(saved("\n".join(rows))) == {"r1/a": LINE, "r1/b": [(T0, None), (T1, math.inf)]}


@pytest.mark.parametrize("above", ["```json", "// exported on Monday"])
def test_text_above_a_reply_is_named_as_the_cause(saved, above):
    reply = json.dumps({"status": "success", "data": {"result": [series("rx_dbm", "a", [])]}})
    with pytest.raises(NpfocusError, match=f"has '{above}' above its JSON"):
        read(saved(f"{above}\n{reply}\n"))


INFLUX = """\
#group,false,false,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
#default,_result,,,,,,,r1
,result,table,_start,_time,_value,_field,_measurement,host
,,0,2025-01-01T00:00:00Z,2025-01-13T09:00:00Z,35,temperature,optics,
,,1,2025-01-01T00:00:00Z,2025-01-13T09:00:00Z,-5,rx,optics,
,,1,2025-01-01T00:00:00Z,2025-01-13T09:01:00Z,-6,rx,optics,

,result,table,_value,_time,_field,_measurement,host,lane
,,2,-7,2025-01-13T09:00:00Z,rx,optics,r1,2
""".replace("\n", "\r\n")


@pytest.mark.parametrize("separator", ",;")
def test_influx_csv_has_a_header_for_each_table(saved, separator):
    lines = read(saved(INFLUX.replace(",", separator)))
    assert lines == {"r1/": LINE, "r1/2": [(T0, 7)]}
    assert "'temperature' are not read" in lines.notes


def test_influx_csv_may_be_pivoted(saved):
    rows = f",result,table,_time,port,rx,tx\n,,0,{T0},a,-5,1\n,,0,{T1},a,-6,1\n"
    assert read(saved(rows)) == {"a": LINE}


def test_line_protocol(saved, monkeypatch):
    monkeypatch.setattr(records, "BATCH_ROWS", 2)
    points = [
        "# DDL\nCREATE DATABASE telegraf WITH NAME autogen\n# DML",
        *[f"disk,device=sda,host=r\\ 1 used=3i {S0}000000000"] * 2,
        f'optics,host=r\\ 1,port=a\\,b rx_power=-5,note="a b",tx_power=1 {S0}000000000',
        f"optics,host=r\\ 1,port=a\\,b rx_power=-6i {S1}000000000",
        "optics,host=r\\ 1,port=a\\,b rx_po",
    ]
    lines = read(saved("\n".join(points)))
    assert lines == {"r 1/a,b": LINE}
    assert "not line protocol: 1" in lines.notes


@pytest.mark.parametrize("start", [S0, S0 - 60])
@pytest.mark.parametrize("showtime", [False, True])
def test_rrdtool_xport(saved, start, showtime):
    meta = {"start": start, "end": S1, "step": 60}
    rows = [[str(S0), -5, None], [str(S1), -6, -7]]
    tags = ["t", "v0", "v1"] if showtime else ["v", "v"]
    rows = [row[-len(tags) :] for row in rows]
    as_json = {
        "about": "RRDtool graph JSON output",
        "meta": meta | {"legend": ["a rx", "ü rx"]},
        "data": rows,
    }
    xml = '<?xml version="1.0" encoding="ISO-8859-1"?>\n\n<xport><meta>'
    xml += "".join(f"<{tag}>{value}</{tag}>" for tag, value in meta.items())
    xml += "<legend><entry>a rx</entry><entry>ü rx</entry></legend></meta><data>"
    for row in rows:
        xml += f"<row>{''.join(f'<{t}>{v or math.nan}</{t}>' for t, v in zip(tags, row, strict=True))}</row>"
    for content in json.dumps(as_json, indent=1), f"{xml}</data></xport>".encode("latin-1"):
        assert read(saved(content)) == {"a rx": LINE, "ü rx": [(T0, None), (T1, 7)]}


@pytest.mark.parametrize(
    ("rows", "step", "averaged"),
    [(394, 6600, True), (336, 1800, True), (288, 300, False), (397, 300, True), (8640, 900, False)],
)
def test_rrdtools_averaging_is_named(saved, rows, step, averaged):
    export = {"meta": {"start": S0, "step": step, "legend": ["rx_dbm"]}, "data": [[-5]] * rows}
    assert ("--maxrows" in read(saved(json.dumps(export))).warnings) == averaged


PRTG = """\
"Date Time","Date Time(RAW)","Tx Power","Tx Power(RAW)","Rx Power","Rx Power(RAW)","Coverage","Coverage(RAW)"
"13.01.2025 09:00:00 - 09:01:00","45670.3756944444","1 dBm","1.0000","-5,0 dBm","-5.0000","100 %","0000010000"
"13.01.2025 09:01:00 - 09:02:00","45670.3763888889","1 dBm","1.0000","-6,0 dBm","-6.0000","100 %","0000010000"
"Averages (of 2 values)","","1 dBm","1.0000","-5,5 dBm","-5.5000","100 %","0000010000"
"""


def test_prtg(saved):
    assert read(saved(PRTG)) == {"data": LINE}
    raw = read(saved(PRTG), time="Date Time(RAW)", value="Rx Power(RAW)")
    assert raw == {"data": [(ts + MINUTE, value) for ts, value in LINE]}


@pytest.mark.parametrize(
    ("shown", "raw", "attenuation"),
    [("-6 dBm", "-5.5792", 5.5792), ("0 mW", "0.0100", 20), ("-5.5 dBm", "-550.0000", 5.5)],
)
@pytest.mark.parametrize("value", [None, "Lane 1"])
def test_prtgs_raw_column_is_read_if_it_is_in_the_unit_shown(saved, shown, raw, attenuation, value):
    path = saved(f"Date Time,Lane 1,Lane 1(RAW)\n13.01.2025 09:00:00,{shown},{raw}\n")
    assert read(path, value=value, wide=True) == {"Lane 1": [(T0, attenuation)]}


def test_a_label_may_be_called_name(saved):
    result = [{"metric": {"__name__": "rx_dbm", "name": "sfp1"}, "values": [[S0, "-5"], [S1, "-6"]]}]
    assert read(saved(json.dumps({"data": {"result": result}}))) == {"sfp1": LINE}


METRICS = [{"tags": {"port": "a"}, "fields": {"rx": -value}, "timestamp": ts} for ts, value in LINE]
JSON_FORMS = {
    "an array": json.dumps(METRICS),
    "indented objects": "\n".join(json.dumps(metric, indent=2) for metric in METRICS),
    "an array for each notification": "\n".join(json.dumps([metric], indent=2) for metric in METRICS),
    "a Telegraf batch": json.dumps({"metrics": METRICS}),
    "an indented Telegraf batch": json.dumps({"metrics": METRICS}, indent=2),
    "an answer from Zabbix": json.dumps({"jsonrpc": "2.0", "result": METRICS}),
}


@pytest.mark.parametrize("form", JSON_FORMS)
def test_json(saved, form):
    assert read(saved(JSON_FORMS[form])) == {"a": LINE}


def tar():
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return content.getvalue()


NOT_READ = {
    "tar": tar(),
    "xls": b"\xd0\xcf\x11\xe0" + bytes(50),
    "ods": zipped({"mimetype": "", "content.xml": '<?xml version="1.0"?><document-content/>'}),
    "compressed twice": gzip.compress(gzip.compress(PLAIN)),
    "rrdtool dump": '<?xml version="1.0"?>\n<!DOCTYPE rrd SYSTEM "rrdtool.dtd">\n<rrd>\n</rrd>',
    "html": "<!DOCTYPE html><html></html>",
    "a scrape": "# HELP rx Power\n# TYPE rx gauge\nrx -5\n",
    "influxql": '{"results":[{"statement_id":0,"series":[]}]}',
}


@pytest.mark.parametrize("name", NOT_READ)
def test_another_format_draws_the_list_of_those_that_are_read(saved, name):
    assert "npfocus reads CSV, TSV" in refusal(saved(NOT_READ[name]))


UNUSABLE = {
    "a zip file inside a zip file": zipped({"a.zip": zipped({"a.csv": PLAIN})}),
    "error from InfluxDB": f"{INFLUX}\n#datatype,string,long\n,error,reference\n,out of memory,576\n",
    "error from Prometheus: bad step": '{"status":"error","errorType":"bad_data","error":"bad step"}',
    "--format event": '{\n "source": "r1",\n "timestamp": 1,\n "updates": [{"Path": "a"}]}',
    "rows in a list": '{"host": "r1", "points": [[1, 2]]}',
    "not valid JSON": JSON_FORMS["an array"][:-9],
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_an_export_that_cannot_be_used_has_its_cause_named(saved, cause):
    assert cause in refusal(saved(UNUSABLE[cause]))


def test_compression_is_recognised_by_the_content(saved):
    assert read(saved(PLAIN, "unpacked.csv.gz")) == {"a": LINE}
    as_pzstd_writes = b"\x50\x2a\x4d\x18\x04\0\0\0size" + COMPRESSORS["zst"](PLAIN)
    assert read(saved(as_pzstd_writes)) == {"a": LINE}


OTHER_LINE = json.dumps([{"line_id": "b", "ts": ts, "attenuation_db": value} for ts, value in LINE])


@pytest.mark.parametrize("name", ["b.json", "b.txt", "b.csv.1"])
def test_a_folder_is_never_read_in_part(saved, name):
    folder, other = saved(PLAIN, "export/a.csv").parent, saved(OTHER_LINE, f"export/{name}")
    assert f"{name} holds readings too" in refusal(folder)
    assert read(folder, other) == {"a": LINE, "b": LINE}
    assert f"all.zip/{name} holds" in refusal(saved(zipped({"a.csv": PLAIN, name: OTHER_LINE}), "all.zip"))


def test_what_describes_an_export_may_lie_beside_it(saved, tmp_path):
    saved(PLAIN, "a.csv")
    saved(json.dumps({"time": T0, "rows": 2}), "manifest.json")
    saved(workbook({"a": [["line_id", "cable"], ["a", "c1"], ["b", "c1"]]}), "plant.xlsx")
    saved('<?xml version="1.0"?><job/>', "job.xml")
    assert read(tmp_path) == {"a": LINE}


def test_a_list_may_go_on_in_further_sheets(saved):
    sheets = {"east": [["Line", "Cable"], ["a", "c1"]], "notes": [["Ask Ann"]]}
    book = workbook(sheets | {"west": [["line", "cable"], ["b", "c2"]]})
    assert read_text_columns(saved(book), "line", Journal()).rows == [("a", "c1"), ("b", "c2")]
    with pytest.raises(NpfocusError, match="sheet 'west' has other columns"):
        read_text_columns(saved(workbook(sheets | {"west": [["Line", "Duct"], ["b", 2]]})), "line", Journal())


def test_any_table_can_be_read_as_text(saved):
    rows = [["Inventory"], ["Line", "Cable"], ["007", " c1 "], [], ["8", 2]]
    forms = workbook({"a": rows}), "Inventory\nLine;Cable\n007; c1 \n;\n8;2\n".encode("utf-16")
    for content in forms:
        table = read_text_columns(saved(content), "line", Journal())
        assert table == (["Line", "Cable"], [("007", "c1"), ("8", "2")])


def test_a_record_without_its_lines_value_is_a_missing_reading_unless_it_is_another_measurement(tmp_path):
    def record(minute, port, **fields):
        return json.dumps({"timestamp": T0 + minute * MINUTE, "tags": {"port": port}, "fields": fields})

    records = [
        *(record(minute, "a", tx=-2, rx=-7.5) for minute in (0, 2)),
        *(record(minute, "a", errors=minute) for minute in range(3)),
        record(1, "a", tx=-2),
        record(1, "b", tx=-2),
    ]
    (tmp_path / "metrics.json").write_text("\n".join(records))
    found = read(tmp_path / "metrics.json", value="fields.rx", rx_power=True)
    assert found == {"a": [(T0, 7.5), (T0 + MINUTE, None), (T0 + 2 * MINUTE, 7.5)]}
