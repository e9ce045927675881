"""Nothing is dropped or misread in silence."""

import errno
import gzip
import io
import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from npfocus_worker.archives import limits
from npfocus_worker.archives.order import spool
from npfocus_worker.errors import NpfocusError
from tests.archives.reading import T0, read, refusal
from tests.archives.test_formats import INFLUX, PRTG, series, workbook, zipped
from tests.archives.test_forms import FORMS
from tests.avro_files import POLL, container

HEADER = "line_id,ts,attenuation_db\n"
GOOD = "".join(f"a,{T0 + i},1.5\n" for i in range(10))
STATS = "".join(f"a,{stat},{T0 + i},1\n" for i in range(5) for stat in ("low", "high"))
REFUSED = {
    "two value columns": (f"line,time,rx_min,rx_max\na,{T0},-2,-1\n", "'rx_min' or 'rx_max'.*--value"),
    "two metrics or two lines": (f"time,rx_power,loss\n{T0},-1,2\n", "--value, or add --wide"),
    "two time columns": (f"time,timestamp,value\n{T0},{T0},1\n", "'time' or 'timestamp'.*--time"),
    "no time column": ("line,value\na,1\n", "no column of times.*--time"),
    "an id in an unknown column": (f"time,strecke,value\n{T0},a,1\n", "'strecke'.*--line"),
    "series that would be merged": (f"port,stat,time,value\n{STATS}", "--line 'port,stat'"),
    "ids that would collide": (
        f"host,port,time,value\na/b,c,{T0},1\na,b/c,{T0},1\n",
        "both be the line 'a/b/c'",
    ),
    "one name twice": (f"time,a,a\n{T0},1,2\n", "2 columns named 'a'"),
    "rounded times": ("time,value\n1.73676E+12,1\n", "a spreadsheet has rounded"),
    "a spreadsheet's day numbers": (f"{HEADER}a,45668,1\n", "--time-unit"),
    "no header": (GOOD, "no header row"),
    "no rows": (HEADER, "no rows"),
    "an empty file": ("", "no rows"),
    "an open quote": (f'{HEADER}a,{T0},"1\n{GOOD}', "line 2: a quotation mark"),
    "mostly unreadable": (f"{HEADER}a,soon,1\n", "without a readable time.*'soon'"),
    "decimal commas among commas": (HEADER + GOOD.replace(".", ","), "more cells than the header"),
    "another script's code page": (f"{HEADER}Москва,{T0},1\n".encode("cp1251"), "save it as UTF-8"),
    "a stray byte in UTF-8": (HEADER.encode() + b"\xff" + f"Zürich,{T0},1\n".encode(), "save it as UTF-8"),
    "half a zip file": (b"PK\x03\x04rest", "damaged zip"),
    "half a gzip file": (gzip.compress((HEADER + GOOD).encode())[:-12], "damaged or cut off"),
    "half a Parquet file": (b"PAR1" + bytes(100), "damaged Parquet"),
    "a long row": (HEADER + GOOD + "x" * (limits.ROW_BYTES + 1), "more than 4 MiB"),
    "a long first row": (HEADER + "x" * 2 * limits.ROW_BYTES, "more than 4 MiB"),
    "a long object": (json.dumps([{"line_id": "x" * 2 * limits.ROW_BYTES}]), "more than 4 MiB"),
    "rows far shorter than the header": (
        "time" + "".join(f",c{i}" for i in range(15_000)) + f"\n{T0},1" * 2000,
        "leave most of them out",
    ),
    "a deep id": (f"{HEADER}{GOOD}{'a/' * 32}a,{T0},5\n", "more than 32 levels"),
    "many columns": ("time" + ",x" * limits.COLUMNS + "\n", "20,001 columns, and the limit is 20,000"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(saved, case):
    content, cause = REFUSED[case]
    with pytest.raises(NpfocusError, match=rf"data\.csv.*{cause}"):
        read(saved(content))


def test_the_named_flags_settle_it(saved):
    two = saved(REFUSED["two metrics or two lines"][0])
    assert read(two, value="Loss") == {"data": [(T0, 2)]}
    assert read(two, wide=True) == {"rx_power": [(T0, 1)], "loss": [(T0, 2)]}
    stats = saved(REFUSED["series that would be merged"][0])
    assert list(read(stats, line="port,stat")) == ["a/low", "a/high"]
    assert "differ in 'stat'" in read(stats, line="port").notes


def test_a_mistyped_flag_lists_the_columns(saved):
    with pytest.raises(NpfocusError, match=r"no column 'power'.*--value.*'line_id', 'ts', 'attenuation_db'"):
        read(saved(HEADER + GOOD), value="power")


@pytest.mark.parametrize(
    ("row", "note"),
    [
        (
            "a,2025-02-30 10:00,1",
            "rows without a readable time: 2. The first: {}: 'a', '2025-02-30 10:00', '1'",
        ),
        ("a,2025-02-03 10:00 CST,1", "rows without a readable time: 2."),
        (f",{T0},1", "rows whose line id is empty or over 1024 bytes: 2."),
        (f"a,{T0},high", "not numbers: 2."),
        (f"a,{T0},-inf", "is --rx-power missing?"),
        (f'a,{T0},"1,234"', "not numbers: 2."),
        (f"a,{T0}", "cut off or are not numbers: 2."),
        (f"a,{T0},1,5", "more cells than the header: 2. The first: {}, line 12"),
        (",,", "only empty cells: 2."),
    ],
)
def test_skipped_rows_are_counted_with_an_example(saved, row, note):
    path = saved(f"{HEADER}{GOOD}{row}\n{GOOD}{row}\n")
    lines = read(path)
    assert [value for readings in lines.values() for _, value in readings] == [1.5] * 20
    assert note.format(path) in lines.notes


@pytest.mark.parametrize("lost", ["13 Mär 2025 09:00,5,6", f"{T0},5,5,6,5"])
def test_a_file_is_not_read_without_a_large_part_of_its_rows(saved, lost):
    good = "".join(f"{T0 + i},5,6\n" for i in range(200))
    assert lost[:11] in refusal(saved("time,a,b\n" + good + f"{lost}\n" * 30))
    assert len(read(saved("time,a,b\n" + good + f"{lost}\n" * 15))["a"]) == 200


def test_a_header_above_every_poll_loses_no_rows(saved):
    assert len(read(saved("".join(f"{HEADER}a,{T0 + i},5\nb,{T0 + i},6\n" for i in range(50))))["a"]) == 50


def test_a_broken_json_line_is_counted(saved):
    good = f'{{"line_id":"a","ts":{T0},"attenuation_db":1}}\n'
    lines = read(saved(f"# export\n{good * 5}{good[:20]}\n{good.replace('a', chr(92) + 'ud800', 1)}"))
    assert len(lines["a"]) == 5
    assert "not a JSON object: 3." in lines.notes


def test_a_gzip_bomb_is_refused_early(saved):
    # 10 GB, were it read to the end.
    bomb = gzip.compress((HEADER + GOOD).encode()) + gzip.compress(b"\n" * 10**7) * 10**3
    with pytest.raises(NpfocusError, match="more than 64 MiB and more than 200 times"):
        read(saved(bomb))


def test_a_parquet_bomb_is_refused_unread(tmp_path):
    cell = pa.array(["x" * 2**20] * 70)
    pq.write_table(
        pa.table({"line_id": cell}), tmp_path / "a.parquet", compression="zstd", use_dictionary=False
    )
    with pytest.raises(NpfocusError, match="more than 64 MiB and more than 200 times"):
        read(tmp_path / "a.parquet")


def parquet():
    content = io.BytesIO()
    pq.write_table(pa.table({"line": ["a", "b"], "time": [T0, T0], "value": [1.0, 2.0]}), content)
    return content.getvalue()


UNDAMAGED = {
    form: FORMS[form] for form in ("clean", "grafana", "spreadsheet in windows-1252", "json lines")
} | {
    "parquet": parquet(),
    "influx": INFLUX,
    "line protocol": f"m,port=a rx=-5 {T0}\nm,port=a rx=-6i {T0 + 1}\n",
    "prometheus": json.dumps({"data": {"result": [series("rx_dbm", "a", ["-5", "-6"])]}}),
    "prtg": PRTG,
    "avro": container(POLL, [{"host": "r", "port": "a", "time": T0, "rx_dbm": -5.0}] * 9, "null"),
    "lanes": "time,port,rx_dbm\n" + f'{T0},a,"-1.5,-2.5"\n' * 5,
    "victoriametrics": json.dumps({"metric": {"port": "a"}, "values": [5, 6], "timestamps": [T0, T0 + 1]}),
    "rrdtool": f"<xport><meta><start>{T0}</start><step>1</step><legend><entry>a</entry></legend></meta>"
    + "<row><v>1.0000000000e+01</v></row>" * 9
    + "</xport>",
    "zip": zipped({"a.csv": FORMS["clean"]}),
    "workbook": workbook({"a": [["time", "loss"], [T0, 5]]}),
}


@pytest.mark.parametrize("form", UNDAMAGED)
def test_damage_anywhere_gives_readings_or_a_refusal_and_never_a_crash(saved, form):
    path = saved(UNDAMAGED[form])
    whole, draw, outcomes = path.read_bytes(), random.Random(0), set()
    for _ in range(60):
        damaged = bytearray(whole)
        for _ in range(draw.randint(1, 3)):
            damaged[draw.randrange(len(whole))] = draw.choice([*b'",;:\n-9e. {', draw.randrange(256)])
        try:
            outcomes.add(bool(read(saved(bytes(damaged)))))
        except NpfocusError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_a_full_disk_names_the_remedy(saved, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spool.Spool, "_write", full)
    with pytest.raises(NpfocusError, match="set TMPDIR"):
        read(saved(HEADER + GOOD))
