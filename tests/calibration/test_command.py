import json

import numpy as np
import pytest

from npfocus import Profile
from npfocus_worker.calibration.good_lines import read_good_lines
from npfocus_worker.inputs.source import Journal
from npfocus_worker.records.alert import rfc3339
from tests.command import error_of, npfocus

START, POLL = 1_735_689_600_000, 900_000
QUICK = ("--run-length", 1000, "--tolerance", 0)


def write(path, lines):
    rows = (f"{name},{START + POLL * i},{y}\n" for name, ys in lines.items() for i, y in enumerate(ys))
    path.write_text("line_id,ts,attenuation_db\n" + "".join(rows))
    return path


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    lines = dict(zip("abcdef", np.random.default_rng(0).normal(20, 0.3, (6, 1000)).round(2), strict=True))
    lines["c"][600:] += 3
    lines["e"][300:400] = 60
    return write(tmp_path_factory.mktemp("archive") / "readings.csv", lines)


def test_the_papers_application_is_stated_in_days(archive, tmp_path):
    path = tmp_path / "profile.json"
    result = npfocus(
        "calibrate", archive, "-o", path, "--false-alarm", 0.2, "--horizon", "20d", "--probation", "2d"
    )
    profile = Profile.from_json(path.read_bytes())
    record = profile.calibration
    assert (profile.probation, profile.tolerance) == (192, 0.25)
    assert record["target"] == {"false_alarm": 0.2, "horizon": 1920}
    assert record["data"]["readings"] == 5900

    [screened] = record["screened"]
    assert screened["line_id"] == "c"
    assert rfc3339(START + 550 * POLL) < screened["from"] < rfc3339(START + 600 * POLL) < screened["to"]
    for text in (profile.id, "20% chance", "0.5 dB step", "1 dB step", "3 dB step", f"c: {screened['from']}"):
        assert text in result.stdout
    assert list(tmp_path.iterdir()) == [path]


def test_a_fleet_budget_takes_its_size_and_poll_from_the_source(archive):
    result = npfocus("calibrate", archive, "--alerts-per-day", 0.5, "--tolerance", 0)
    target = json.loads(result.stdout)["calibration"]["target"]
    assert target == {"alerts_per_day": 0.5, "fleet_size": 6, "poll_seconds": 900}
    assert "0.5 false alerts a day from 6 lines, each read every 15 min" in result.stderr


def test_good_lines_alone_are_used_and_are_not_screened(archive, tmp_path):
    (good := tmp_path / "good.txt").write_text("a\nc\ngone\n")
    result = npfocus("calibrate", archive, *QUICK, "--good-lines", good)
    record = json.loads(result.stdout)["calibration"]
    assert (record["data"]["readings_used"], record["screened"]) == (2000, [])
    assert "have no readings, such as 'gone'" in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_good_lines_are_read_as_a_spreadsheet_saves_them(tmp_path, encoding):
    (path := tmp_path / "good.csv").write_bytes('Zürich 1 \r\n\r\n"a,""b"""\r\n007'.encode(encoding))
    assert read_good_lines(path, Journal()) == {"Zürich 1", 'a,"b"', "007"}


def test_a_flat_archive_brings_a_warning_and_the_built_in_thresholds(tmp_path):
    result = npfocus("calibrate", write(tmp_path / "flat.csv", {"a": [20.0] * 1500}), "--run-length", 2000)
    assert Profile.from_json(result.stdout) == Profile.built_in(2000, tolerance=0.25, adaptive=True)
    assert result.stderr.count("warning: the archive is too flat") == 1


def test_no_adaptive_gives_a_plain_profile(archive):
    result = npfocus("calibrate", archive, *QUICK, "--no-adaptive")
    assert (json.loads(result.stdout)["adaptive"], "adaptive" in result.stderr) == (False, False)


def test_a_line_id_cannot_steer_the_terminal(tmp_path):
    steps = np.random.default_rng(0).normal(20, 0.3, 3000) + 3 * (np.arange(3000) > 1500)
    result = npfocus("calibrate", write(tmp_path / "odd.csv", {"a\x1b[2J": steps}), *QUICK)
    assert "Screened  a\\x1b[2J: " in result.stderr


def test_only_a_profile_is_written_over(archive, tmp_path):
    readings = archive.read_bytes()
    assert "is not a profile" in error_of(npfocus("calibrate", archive, "-o", archive))
    assert archive.read_bytes() == readings

    (path := tmp_path / "profile.json").write_text(Profile.built_in().to_json())
    assert "too little data" in error_of(npfocus("calibrate", archive, "-o", path, "--to", "2025-01-02"))
    assert Profile.from_json(path.read_bytes()) == Profile.built_in()
    npfocus("calibrate", archive, "-o", path, *QUICK)
    assert Profile.from_json(path.read_bytes()).calibration["target"] == {"run_length": 1000}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--run-length", 1e4, "--alerts-per-day", 1], "give one target"),
        (["--false-alarm", 0.01], "go together"),
        (["--fleet-size", 10], "is for --alerts-per-day"),
        (["--false-alarm", 0.01, "--horizon", "soon"], "such as 12h"),
        (["--false-alarm", 0.01, "--horizon", "1d"], "must outlast the probation"),
        (["--effective-from", "2030-01-01"], "is for --publish"),
        (["--dark-level", 5], "all are missing or dark"),
        (["-o", "no/such/folder/profile.json"], "not a folder that you can write to"),
        (["--good-lines", __file__], "names no line that has readings"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(archive, flags, cause):
    assert cause in error_of(npfocus("calibrate", archive, *flags))
