import dataclasses
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from npfocus.built_in import THRESHOLDS
from npfocus.profile import Profile

SAMPLE = Path(__file__).with_name("profile-format-1.json").read_text()


def edited(**members):
    return json.dumps(json.loads(SAMPLE) | members)


def test_a_format_1_file_opens_and_keeps_its_id():
    profile = Profile.from_json(SAMPLE)
    assert profile == Profile(135.5, 20.25, m=11, probation=1344, tolerance=0.25)
    assert profile.calibration == {"target": {"false_alarm": 0.01, "horizon": 7680}}
    assert profile.id == "3ee93ad464d5"


def test_a_profile_is_written_in_format_2_and_keeps_its_id():
    plain = Profile.from_json(SAMPLE)
    adaptive = dataclasses.replace(plain, adaptive=True)
    assert json.loads(plain.to_json()) == json.loads(edited(format_version=2, adaptive=False))
    assert Profile.from_json(plain.to_json()).id == plain.id
    assert json.loads(adaptive.to_json()) == json.loads(edited(format_version=2, adaptive=True))
    assert Profile.from_json(adaptive.to_json()) == adaptive != plain
    assert adaptive.id != plain.id


def test_json_and_pickle_keep_every_digit_and_the_record():
    profile = Profile(100 / 3, math.pi, tolerance=0.1, calibration={"line": "Zürich"})
    for copy in (Profile.from_json(profile.to_json()), pickle.loads(pickle.dumps(profile))):
        assert (copy, copy.id, copy.calibration) == (profile, profile.id, {"line": "Zürich"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_opens_however_an_editor_saved_it(encoding):
    assert Profile.from_json(SAMPLE.replace("\n", "\r\n").encode(encoding)).threshold_sum == 135.5


def test_the_id_follows_the_settings_and_nothing_else():
    profile = Profile(100.0, 15.0)
    assert Profile(100, np.float32(15), np.int64(15), 100.0, -0.0, {"note": 1}).id == profile.id
    names = ("threshold_sum", "threshold_max", "m", "probation", "tolerance")
    others = {dataclasses.replace(profile, **{name: 7}).id for name in names}
    assert len(others - {profile.id}) == 5


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("threshold_sum", 0),
        ("threshold_sum", math.nan),
        ("threshold_sum", "135"),
        ("threshold_sum", 10**400),
        ("threshold_max", -1),
        ("threshold_max", True),
        ("m", 0),
        ("m", 1.5),
        ("m", 10_000),
        ("probation", 1),
        ("probation", math.inf),
        ("tolerance", -0.1),
        ("tolerance", math.inf),
        ("tolerance", math.nan),
        ("calibration", []),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        Profile(**{"threshold_sum": 100, "threshold_max": 15, name: value})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid JSON"),
        (SAMPLE[:60], "not valid JSON"),
        (b"\xff\x00\xfe", "not valid JSON"),
        ("[]", "must be a JSON object"),
        ("[" * 100_000, "nested too deeply"),
        ("{}", "no format_version"),
        (edited(format_version=3), "format_version is 3"),
        (edited(format_version=2), "has no adaptive"),
        (edited(adaptive=True), "needs format_version 2"),
        (edited(format_version=2, adaptive="yes"), "adaptive must be true or false"),
        (edited(threshold_max=None), "threshold_max must be a number"),
        (edited(threshold_max=math.inf), "Infinity is not a JSON number"),
        (SAMPLE.replace("135.5", "1e999"), "never fires"),
        (SAMPLE.replace("tolerance", "tolerence"), "has no tolerance"),
        (SAMPLE.replace('"m": 11', '"m": 11, "m": 12'), "'m' is given twice"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_not_a_profile_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        Profile.from_json(text)


def test_a_threshold_that_never_fires_is_not_stored():
    with pytest.raises(ValueError, match="never fires"):
        Profile(math.inf, 15).to_json()


def test_built_in_thresholds_rise_with_the_run_length():
    profiles = [Profile.built_in(length) for length in np.geomspace(THRESHOLDS[0][0], THRESHOLDS[-1][0], 30)]
    assert np.all(np.diff([(p.threshold_sum, p.threshold_max) for p in profiles], axis=0) > 0)


@pytest.mark.parametrize("run_length", [1, 1e30, math.nan])
def test_a_run_length_outside_the_table_is_refused(run_length):
    with pytest.raises(ValueError, match="cover run lengths from"):
        Profile.built_in(run_length)
