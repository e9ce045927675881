"""Small files that would take gigabytes or minutes are refused, and nothing is left behind."""

import gzip
import io
import json
import signal
import subprocess
import zipfile

import pytest

from npfocus_worker.archives.files import text
from npfocus_worker.errors import NpfocusError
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
