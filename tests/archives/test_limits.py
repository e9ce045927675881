"""Small files that would take gigabytes or minutes are refused, and nothing is left behind."""

import gzip
import io
import json
import signal
import subprocess
import zipfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from npfocus_worker.archives import limits
from npfocus_worker.archives.files import text
from npfocus_worker.backtest.labels import read_labels
from npfocus_worker.calibration.good_lines import read_good_lines
from npfocus_worker.cli import cli
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.fleet import Fleet
from npfocus_worker.grouping.inventory import read_inventory
from npfocus_worker.inputs.source import FileOptions, Journal
from tests.archives.reading import T0, read
from tests.archives.test_formats import PLAIN, workbook, zipped
from tests.command import NPFOCUS, eventually, running


def nested(depth, opening="[", closing="]"):
    return f'{{"line_id":"a","ts":{T0},"attenuation_db":5,"x":{opening * depth}1{closing * depth}}}'


@pytest.mark.parametrize("brackets", [("[", "]"), ('{"a":', "}")])
@pytest.mark.parametrize(
    "form", ["{0}\n{0}", "[{0},{0}]", '{{"status":"success","data":{{"result":[{0}]}}}}']
)
def test_json_that_is_nested_too_deep_is_refused(saved, form, brackets):
    with pytest.raises(NpfocusError, match="nested more than 100 deep"):
        read(saved(form.format(nested(100_000, *brackets))))


@pytest.mark.parametrize("block_bytes", [301, 302, 303, 2**20])
def test_brackets_in_strings_are_no_nesting(saved, monkeypatch, block_bytes):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    record = json.loads(nested(98)) | {"remark": '\\"[{\\' * 300}
    assert read(saved(json.dumps([record] * 3))) == {"a": [(T0, 5)] * 3}


def test_the_files_in_a_zip_file_share_one_limit(saved):
    # Each member alone is within the limit.
    member = gzip.compress(PLAIN) + gzip.compress(PLAIN[-18:] * 50_000) * 60
    with pytest.raises(NpfocusError, match=r"all\.zip decompresses to more than 64 MiB"):
        read(saved(zipped({f"{number}.csv.gz": member for number in range(90)}), "all.zip"))


def with_last_column(rows):
    """A workbook with a cell in column XFD of every row."""
    with zipfile.ZipFile(io.BytesIO(workbook({"a": [["time", "loss"]]}))) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    cells = "".join(
        f'<row r="{r}"><c r="A{r}"><v>{T0 + r}</v></c><c r="XFD{r}"><v>1</v></c></row>'
        for r in range(2, rows + 2)
    )
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(parts | {sheet: parts[sheet].replace("</sheetData>", f"{cells}</sheetData>")})


def test_a_workbook_of_nearly_all_empty_cells_is_refused(saved):
    with pytest.raises(NpfocusError, match="nearly all of them empty"):
        read(saved(with_last_column(5000)))


LISTS = {
    "inventory": lambda path: read_inventory(path, Journal()),
    "labels": lambda path: read_labels(path, FileOptions(), Journal()),
    "good lines": lambda path: read_good_lines(path, Journal()),
}


@pytest.mark.parametrize("kind", LISTS)
@pytest.mark.parametrize("row", ["a,2025-01-13\n", '{"line": "a", "start": "2025-01-13"}\n'])
def test_a_list_has_limits_on_its_rows_and_its_size(saved, monkeypatch, kind, row):
    monkeypatch.setattr(limits, "LINES", 100)
    monkeypatch.setattr(limits, "LIST_BYTES", 2**20)
    header = "" if "{" in row else "line,start\n"
    assert LISTS[kind](saved(header + row * 99))
    with pytest.raises(NpfocusError, match="more than 100 rows"):
        LISTS[kind](saved(header + row * 101))
    large = (header + row * 100_000).encode()
    for path in (
        saved(large),
        saved(gzip.compress(large), "gz"),
        saved(zipped({"a": large}), "zip"),
        Path("/dev/zero"),
    ):
        with pytest.raises(NpfocusError, match="more than 1 MiB once it is unpacked"):
            LISTS[kind](path)


def test_empty_rows_do_not_count(saved):
    assert list(read_inventory(saved("line_id,cable\na,c1\n" + ",\n" * 2**20), Journal())) == ["a"]


def test_a_parquet_inventory_is_measured_with_its_cells_written_out(tmp_path):
    cells = pa.DictionaryArray.from_arrays([0] * 2000, ["x" * 100_000])
    pq.write_table(pa.table({"line_id": cells, "cable": cells}), tmp_path / "plant.parquet")
    with pytest.raises(NpfocusError, match="more than 128 MiB"):
        read_inventory(tmp_path / "plant.parquet", Journal())


def test_the_items_of_an_inventorys_lists_count_as_cells(saved):
    with pytest.raises(NpfocusError, match="5,000,000 cells"):
        read_inventory(saved("line_id,cable\n" + f'a,"{"c," * 60_000}"\n' * 90), Journal())


def test_a_deep_id_is_refused_in_an_inventory_and_has_few_groups_on_a_topic(saved):
    assert read_inventory(saved(f"line_id,cable\n{'a/' * 31}a,c1\n"), Journal())
    with pytest.raises(NpfocusError, match="more than 32 levels"):
        read_inventory(saved(f"line_id,cable\n{'a/' * 32}a,c1\n"), Journal())
    assert len(Fleet([], {}).add("a/" * 500 + "a").groups) == 32


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        ("backtest - --profile", "64 MiB"),
        ("topics --brokers 127.0.0.1:1 --sasl-password-file", "64 KiB"),
        ("alerts --brokers 127.0.0.1:1 --webhook-url http://127.0.0.1:1 --authorization-file", "64 KiB"),
        (
            "bridge --brokers 127.0.0.1:1 --source-topic t --line-tags a --value-field b "
            "--schema-registry-url http://127.0.0.1:1 --schema-registry-credentials-file",
            "64 KiB",
        ),
    ],
)
def test_a_file_that_is_read_whole_has_a_limit(tmp_path, arguments, limit):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**36)
    error = CliRunner().invoke(cli, [*arguments.split(), str(tmp_path / "huge")]).exception
    assert isinstance(error, NpfocusError)
    assert f"huge has more than {limit}" in str(error)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_temporary_folder(tmp_path, number):
    (temporary := tmp_path / "tmp").mkdir()
    options = {"stdin": subprocess.PIPE, "preexec_fn": lambda: signal.signal(number, signal.SIG_DFL)}
    with running(
        [*NPFOCUS, "backtest", "-"], tmp_path / "log", {"TMPDIR": str(temporary)}, **options
    ) as process:
        eventually(lambda: list(temporary.glob("*/*")))
        process.send_signal(number)
        assert process.wait(30) == -number
        process.stdin.close()
    assert list(temporary.iterdir()) == []
