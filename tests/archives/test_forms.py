"""A file as people really save it holds the same readings as a clean one."""

import gzip
import math
from datetime import UTC, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from npfocus_worker.archives.files import text
from tests.archives.reading import MINUTE, T0, read, refusal
from tests.backtest.recordings import incidents_of

T1 = T0 + MINUTE
EXPECTED = {"Zürich": [(T0, 12.5), (T1, 12.6)], "007": [(T0, -0.3), (T1, None)]}
CLEAN = f"line_id,ts,attenuation_db\nZürich,{T0},12.5\n007,{T0},-0.3\nZürich,{T1},12.6\n007,{T1},\n"
SPREADSHEET = (
    "Link report;;\r\nExported;13.01.2025;\r\n;;\r\n Line ;TIME; Attenuation (dB)\r\n"
    "Zürich;13.01.2025 09:00;12,5\r\n007;13.01.2025 09:00;-0,3\r\n;;\r\n\r\n"
    "Zürich;13.01.2025 09:01;12,6\r\n007;13.01.2025 09:01;N/A\r\n"
)
FORMS = {
    "clean": CLEAN,
    "gzipped": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces after commas": CLEAN.replace(",", ", ").replace("12.5", '"12.5"'),
    "carriage returns alone": CLEAN.replace("\n", "\r"),
    "trailing commas": CLEAN.replace("\n", ",\n").replace("db,", "db"),
    "no last line break": CLEAN.rstrip(),
    "unicode minus": CLEAN.replace("-0.3", "\u22120.3"),
    "a minus at the end": CLEAN.replace("-0.3", "0.3-"),
    "brackets for a minus": CLEAN.replace("-0.3", "(0.3)"),
    "two units": CLEAN.replace("attenuation_db", "rx")
    .replace("-0.3", "1.07 mW (0.3 dBm)")
    .replace("12.5", "-12.5 dBm / 56 uW")
    .replace("12.6", "0.05mW/-12.6dBm"),
    "a hyphen before the time": CLEAN.replace(str(T0), "2025-01-13-09:00:00").replace(
        str(T1), "2025-01-13-9:01"
    ),
    "a web server's times": CLEAN.replace(str(T0), "13/Jan/2025:10:00:00 +0100").replace(
        str(T1), "13/Jan/2025:10:01:00 +0100"
    ),
    "snmp's no value": CLEAN.replace(",\n", ",2147483647\n"),
    "header in capitals": CLEAN.replace("line_id,ts,attenuation_db", "Line ID , TS,Attenuation_dB "),
    "pandas index": "".join(f"{i or ''},{row}\n" for i, row in enumerate(CLEAN.splitlines())),
    "spreadsheet in utf-16": SPREADSHEET.encode("utf-16"),
    "spreadsheet in utf-16 without a mark": SPREADSHEET.encode("utf-16-be"),
    "spreadsheet in windows-1252": SPREADSHEET.encode("cp1252"),
    "grafana": '\ufeff"Time","Zürich","007"\r\n2025-01-13 09:00:00,-12.5 dBm,0.3 dBm\r\n'
    "2025-01-13 09:01:00,-12.6 dBm,\r\n",
    "old grafana": 'sep=;\r\nSeries;Time;Value\r\n"Zürich";"2025-01-13T10:00:00+01:00";12.5\r\n'
    '"Zürich";"2025-01-13T10:01:00+01:00";12.6\r\n"007";"2025-01-13T10:00:00+01:00";-0.3\r\n'
    '"007";"2025-01-13T10:01:00+01:00";null\r\n',
    "date and time apart": "Datum;Zeit;Strecke;Dämpfung\n2025-01-13;9:00;Zürich;12,5\n"
    "2025-01-13;9:00;007;-0,3\n2025-01-13;9:01;Zürich;12,6\n2025-01-13;9:01;007;\n",
    "json lines": f'{{"line_id":"Zürich","ts":{T0},"attenuation_db":12.5}}\n'
    f'{{"ts":{T0},"line_id":"007","attenuation_db":-0.3}}\n\n'
    f'{{"line_id":"Z\\u00fcrich","ts":{T1},"attenuation_db":"12.6"}}\n'
    f'{{"line_id":"007","ts":{T1},"attenuation_db":null}}\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_holds_the_clean_readings(saved, form):
    options = {"line": "strecke"} if form == "date and time apart" else {}
    assert read(saved(FORMS[form]), **options) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_block_boundaries_change_nothing(saved, monkeypatch, encoding):
    ids = ["plain"] * 30 + ["Zürich", "two\nlines", 'a "b", c'] * 30
    quoted = [line.replace('"', '""') for line in ids]
    rows = "".join(f'"{line}",{T0 + i},{i}\r\n' for i, line in enumerate(quoted))
    path = saved(f"line_id,ts,attenuation_db\r\n{rows}".encode(encoding))
    expected = {line: [(T0 + i, i) for i, other in enumerate(ids) if other == line] for line in ids}
    for size in range(200, 230):
        monkeypatch.setattr(text, "BLOCK_BYTES", size)
        assert read(path, dark_level=math.inf) == expected


@pytest.mark.parametrize(
    ("ts", "values"),
    [
        (pa.int64(), pa.float64()),
        (pa.timestamp("ns", "Asia/Tokyo"), pa.float32()),
        (pa.timestamp("us"), pa.decimal128(5, 1)),
    ],
)
def test_parquet_types_hold_the_clean_readings(tmp_path, ts, values):
    times = [t if ts == pa.int64() else datetime.fromtimestamp(t / 1000, UTC) for t in (T0, T0, T1, T1)]
    table = {
        "line_id": pa.array(["Zürich", "007"] * 2).dictionary_encode(),
        "ts": pa.array(times, ts),
        "attenuation_db": pa.array([Decimal("12.5"), Decimal("-0.3"), Decimal("12.6"), None])
        .cast(pa.string())
        .cast(values),
    }
    pq.write_table(pa.table(table), tmp_path / "data.parquet", row_group_size=3)
    assert read(tmp_path / "data.parquet") == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("北京", "gbk"), ("東京表参道", "shift_jis")]
)
def test_the_encoding_that_a_refusal_asks_for_serves_every_file(saved, name, encoding):
    rows = "".join(
        f"{name}/{n},{T0 + i * MINUTE},{5 + 35 * (i > 110 and n < 2)}\n" for i in range(120) for n in range(4)
    )
    readings = saved(f"line_id,ts,attenuation_db\n{rows}".encode(encoding))
    inventory = saved(f"line_id,cable\n{name}/0,{name}\n{name}/1,{name}\n".encode(encoding), "plant.csv")
    assert "--encoding" in refusal(readings)
    [incident] = incidents_of(readings, "--inventory", inventory, "--encoding", encoding)
    assert incident["scope"] == f"cable={name}"


@pytest.mark.parametrize("name", ["Århus", "Tromsø", "São Paulo", "µ", "A \u2013 B"])
def test_a_few_letters_show_windows_1252(saved, name):
    assert list(read(saved(CLEAN.replace("Zürich", name).encode("cp1252")))) == [name, "007"]


def test_ragged_rows_keep_their_places(saved):
    rows = f'{T0},1,2\n\n{T0},3\n{T0},4,5,,\n{T0},6,7,8\n{T0}, "9",10\n{T0},11\n"{T0}'
    lines = read(saved(f"time,a,b\n{rows}"))
    assert [[value for _, value in line] for line in lines.values()] == [
        [1, 3, 4, 9, 11],
        [2, None, 5, 10, None],
    ]
    assert "more cells than the header: 1." in lines.notes
    assert "end inside a quoted cell: 1." in lines.notes


def test_a_byte_order_mark_overrides_the_encoding(saved):
    assert read(saved(CLEAN.encode("utf-8-sig")), encoding="cp1251") == EXPECTED


def test_hive_folders_name_the_lines(tmp_path):
    rows = [
        {"line_id": k, "date": "2025-01-13", "time": t, "loss": v} for k in EXPECTED for t, v in EXPECTED[k]
    ]
    pq.write_to_dataset(pa.Table.from_pylist(rows), tmp_path, ["line_id", "date"])
    assert read(tmp_path) == EXPECTED


def test_a_lone_row_needs_no_line_break(saved):
    assert read(saved(f"line,time,value\na,{T0},1")) == {"a": [(T0, 1)]}


def test_ids_stay_text(saved):
    ids = ["007", "7", "7.0", "NA", "null", "1e3", "true"]
    rows = "".join(f"{line},{T0},1\n" for line in ids)
    assert list(read(saved(f"line_id,ts,attenuation_db\n{rows}"))) == ids


def test_grafana_label_sets_are_line_ids(saved):
    names = ['rx_power_dbm{host="a",port="1"}', 'rx_power_dbm{host="a",port="2"}']
    header = ",".join('"' + name.replace('"', '""') + '"' for name in names)
    lines = read(saved(f'"Time",{header}\n{T0},-5,-7\n'))
    assert lines == {names[0]: [(T0, 5)], names[1]: [(T0, 7)]}


def test_an_id_may_be_spread_over_columns(saved):
    path = saved(f"host,port,time,rx_power,temperature\na,1,{T0},-5,30\na,2,{T0},-6,30\nb,1,{T0},-7,30\n")
    assert read(path, rx_power=True) == {"a/1": [(T0, 5)], "a/2": [(T0, 6)], "b/1": [(T0, 7)]}
    assert "line from 'host' + 'port', time from 'time', value from 'rx_power'" in read(path).notes


def test_telegraf_json_needs_no_column_flags(saved):
    record = f'{{"fields":{{"rx_power":-5.5}},"tags":{{"host":"a","ifName":"x"}},"timestamp":{T0 // 1000}}}\n'
    assert read(saved(record, "metrics.json"), rx_power=True) == {"a/x": [(T0, 5.5)]}


def test_device_logs_are_named_for_their_files(saved, tmp_path):
    saved(f"time,rx power\n{T0},-1\n", "east/port1.csv")
    saved(gzip.compress(f"time,rx power\n{T0},-2\n".encode()), "west/port1.csv.gz")
    saved("", "west/failed.csv")
    saved("About these files", "README.md")
    lines = read(tmp_path, tmp_path / "east/port1.csv", rx_power=True)
    assert lines == {"east/port1": [(T0, 1)], "west/port1": [(T0, 2)]}
    assert "README.md" in lines.notes
    assert "failed.csv" in lines.notes


def test_received_power_has_its_own_words_for_no_light(saved):
    cells = ["0", "-inf", "-40", "-99", "N/A", "2147483647", "-\u221e"]
    lines = read(saved("time,value\n" + "".join(f"{T0},{cell}\n" for cell in cells)), rx_power=True)
    assert [repr(value) for _, value in lines["data"]] == [
        "0.0",
        "inf",
        "40.0",
        "99.0",
        "None",
        "None",
        "inf",
    ]


def test_milliwatts_become_attenuation(saved):
    path = saved(f"time,power\n{T0},1 mW\n{T0},100 µW\n{T0},0.01\n{T0},0 mW\n")
    assert [value for _, value in read(path, milliwatts=True)["data"]] == pytest.approx([0, 10, 20, math.inf])


def test_negative_values_prompt_for_rx_power(saved):
    assert "add --rx-power" in refusal(saved(f"time,value\n{T0},-19.2\n"))
