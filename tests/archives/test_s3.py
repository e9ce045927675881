"""Objects in S3 are read and written wherever files are."""

import json
import random
import re

import pytest

from npfocus import Profile
from npfocus_worker.calibration.output import require_writable
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import S3Path
from tests.avro_files import POLL, container, sink_name
from tests.backtest.recordings import START, step, write_csv
from tests.command import error_of, npfocus
from tests.s3 import TEAM_KEY


@pytest.fixture(scope="module")
def archive(s3, tmp_path_factory):
    """A PON of five lines, of which two lose 4 dB."""
    draw = random.Random(0)
    lines = {f"p/{n}": [round(draw.gauss(v, 0.05), 2) for v in step(4 * (n < 2))] for n in range(5)}
    path = write_csv(tmp_path_factory.mktemp("archive") / "a.csv", lines)
    s3.put("optics/exports/_SUCCESS", "")
    s3.put("optics/exports/notes.txt", "x")
    s3.put("optics/exports-old/a.csv", "not to be read")
    return path, s3.put("optics/exports/week 1/a+b%20.csv", path.read_bytes())


def test_an_object_or_a_folder_gives_what_the_file_gives(s3, archive):
    path, url = archive
    expected = npfocus("backtest", path, "--json").stdout
    assert expected.count("\n") == 2
    assert npfocus("backtest", url, "--json", env=s3.variables).stdout == expected
    folder = npfocus("backtest", "s3://optics/exports/", url, "--json", env=s3.variables)
    assert folder.stdout == expected
    assert "left out notes.txt." in folder.stderr


def test_a_sinks_folder_is_one_table(s3):
    for offset in range(30):
        polls = [{"host": "r", "port": "a", "time": START + offset * 1000, "rx_dbm": -5.0}]
        s3.put(f"optics/sink/{sink_name(offset % 3, offset)}", container(POLL, polls))
    assert "30 readings of 1 line" in npfocus("backtest", "s3://optics/sink", env=s3.variables).stdout


def test_a_profile_is_written_replaced_and_read_back(s3, archive):
    good = s3.put("optics/good.txt", "p/2\np/3\np/4\n")
    command = ["calibrate", archive[1], "--no-adaptive", "--run-length", 600, "--good-lines", good, "-o"]
    s3.put("optics/profiles/p.json", Profile(9, 9).to_json())
    result = npfocus(*command, "s3://optics/profiles/p.json", env=s3.variables)
    assert result.returncode == 0, result.stderr
    profile = Profile.from_json(s3.get("optics/profiles/p.json"))
    assert profile.id != Profile(9, 9).id
    alerts = npfocus(
        "backtest", archive[0], "--json", "--profile", "s3://optics/profiles/p.json", env=s3.variables
    )
    assert json.loads(alerts.stdout.splitlines()[0])["profile_id"] == profile.id
    assert "is not a profile, so it is left alone" in error_of(npfocus(*command, good, env=s3.variables))


def test_a_backtest_needs_no_local_file(s3, archive):
    inventory = s3.put("optics/plant.csv", "line_id,cable\np/0,C7\np/1,C7\n")
    labels = s3.put("optics/labels.csv", "line,start\np/0,2025-01-01 05:00\n")
    outputs = ["--csv", "s3://optics/out/i.csv", "--report", "s3://optics/out/r.html"]
    flags = ["--incidents", "--inventory", inventory, "--labels", labels, *outputs]
    assert npfocus("backtest", archive[1], *flags, env=s3.variables).returncode == 0
    assert b"cable=C7" in s3.get("optics/out/i.csv")
    assert b"cable=C7" in s3.get("optics/out/r.html")
    assert [s3.content_type(f"optics/out/{name}") for name in ("i.csv", "r.html")] == [
        "text/csv",
        "text/html",
    ]


def test_rights_to_one_folder_are_enough(s3, archive, monkeypatch):
    s3.put("optics/team/exports/a.csv", archive[0].read_bytes())
    team = s3.variables | {"AWS_ACCESS_KEY_ID": TEAM_KEY}
    result = npfocus("backtest", "s3://optics/team/", "--report", "s3://optics/team/r.html", env=team)
    assert result.returncode == 0, result.stderr
    assert b"p/0" in s3.get("optics/team/r.html")
    for name, value in team.items():
        monkeypatch.setenv(name, value)
    require_writable(S3Path("optics", "team/new.json"))
    with pytest.raises(NpfocusError, match="is not a profile"):
        require_writable(S3Path("optics", "team/r.html"))
    with pytest.raises(NpfocusError, match="ACCESS_DENIED"):
        S3Path.parse(archive[1]).objects()


@pytest.mark.parametrize(
    ("arguments", "variables", "cause"),
    [
        (["backtest", "s3://optics/absent"], {}, "s3://optics/absent does not exist"),
        (["backtest", "s3://absent/a.csv"], {}, "no such bucket"),
        (
            ["backtest", "s3://optics/exports"],
            {"AWS_SECRET_ACCESS_KEY": "s3cret"},
            "SIGNATURE_DOES_NOT_MATCH.*AWS_SECRET",
        ),
        (["backtest", "s3://key:s3cret@optics/a"], {}, "has the form s3://bucket/key"),
        (["calibrate", "s3://optics/exports-old", "-o", "s3://absent/p.json"], {}, "no such bucket"),
        (
            ["backtest", "s3://optics/exports-old", "--csv", "s3://optics/exports-old/a.csv"],
            {},
            "would overwrite",
        ),
    ],
)
def test_a_failure_is_one_line_without_the_secret(s3, archive, arguments, variables, cause):
    error = error_of(npfocus(*arguments, env=s3.variables | variables))
    assert re.search(cause, error), error
    assert "s3cret" not in error
