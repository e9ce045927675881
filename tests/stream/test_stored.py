"""State that each format wrote. Every later release must open it, so the samples are never regenerated."""

import json
from base64 import b64decode
from pathlib import Path

import msgspec
import numpy as np
import pytest

from npfocus import Detector, Profile
from npfocus_worker.lines import Rules, Schedule
from npfocus_worker.stream.checkpoints.formats import Bookmark, TopicIdentity, decode_bookmark, decode_line
from npfocus_worker.stream.partitions.clock import Clock
from tests.lines.feeds import RULES as ADAPTIVE

SAMPLE = json.loads(Path(__file__).with_name("state-format-1.json").read_text())
SAMPLE_2 = json.loads(Path(__file__).with_name("state-format-2.json").read_text())
SAMPLE_3 = json.loads(Path(__file__).with_name("state-format-3.json").read_text())
WITH_DAYS = json.loads(Path(__file__).with_name("state-format-3-with-days.json").read_text())
SAMPLE_4 = json.loads(Path(__file__).with_name("state-format-4.json").read_text())
REFERENCES = {
    "healthy": (20, False),
    "crept by 2 dB": (20, False),
    "crept by 4 dB": (20, True),
    "better for nine days": (20, False),
    "repaired two months ago": (16, False),
    "a loss that is older than its days": (20, True),
    "accepted": (25, False),
    "reset": (25, False),
}
START, MINUTE, DAY = 1_735_689_600_000, 60_000, 86_400_000
RULES = Rules(Schedule(Profile(110, 17, tolerance=0.25), [(START + 10 * DAY, Profile(90, 15, 9, 50))]))


@pytest.mark.parametrize("sample", SAMPLE["lines"], ids=lambda sample: sample["line_id"])
def test_a_line_opens_whole_and_carries_on(sample):
    line, heard_at, *_ = decode_line(sample["line_id"].encode(), b64decode(sample["value"]), RULES)
    assert heard_at == sample["heard_at"]
    assert sample["status"].items() <= msgspec.to_builtins(line.status()).items()
    alerts = line.scan(heard_at + MINUTE * np.arange(120), [26.0] * 120)
    assert [[a.id, a.kind, a.changed_at, a.shift_db] for a in alerts] == sample["alerts_at_26_db"]


@pytest.mark.parametrize("step_at", [0, 50, 100, 300])
def test_a_line_goes_on_being_watched_while_it_learns_under_an_adaptive_profile(step_at):
    sample = next(sample for sample in SAMPLE["lines"] if sample["status"]["state"] == "watching")
    adaptive = Rules(Schedule(Profile.built_in(tolerance=0.25, adaptive=True)))
    line, heard_at, *_ = decode_line(b"a", b64decode(sample["value"]), adaptive)
    level, polls = line.status().baseline.median_db, np.arange(500)
    [alert] = line.scan(heard_at + MINUTE * (polls + 1), level + 4 * (polls >= step_at))
    assert step_at < alert.reading - sample["status"]["readings"] <= step_at + 10
    assert line.status().learnt


each_of_format_2 = pytest.mark.parametrize("sample", SAMPLE_2["lines"], ids=lambda sample: sample["line_id"])


def restored(sample):
    return decode_line(sample["line_id"].encode(), b64decode(sample["value"]), ADAPTIVE)


def status_of(line):
    return json.loads(msgspec.json.encode(line.status()))


@each_of_format_2
def test_a_line_of_format_2_opens_whole(sample):
    """Its cut points, statistics and least jump follow from the method, which is not that of format 2."""
    line, heard_at, epoch, position, *_ = restored(sample)
    assert (heard_at, epoch, position) == (sample["heard_at"], 1, 5_000_000_000)
    then, now = sample["status"], status_of(line)
    for field in then.keys() - {"cuts", "statistics", "learnt"}:
        assert now[field] == then[field]
    assert [[each.id, each.kind] for each in line.open_incidents()] == sample["open_incidents"]
    if then["learnt"]:
        was, learnt = then["learnt"], now["learnt"]
        assert (learnt["noisy"], learnt["resolution_db"]) == (was["noisy"], was["resolution_db"])
        # Format 2 showed the old level until a new one had settled.
        assert learnt["level_db"] == pytest.approx(
            was["level_db"] + 3 * (sample["line_id"] == "settling"), abs=0.02
        )
        assert learnt["high_db"] - learnt["low_db"] == pytest.approx(was["high_db"] - was["low_db"], rel=0.15)


@each_of_format_2
def test_a_line_of_format_2_is_watched_at_once_and_its_incident_keeps_its_id(sample):
    line, heard_at, *_ = restored(sample)
    outputs = line.scan(heard_at + MINUTE * np.arange(1, 121), [32.0] * 120)
    [change] = [output for output in outputs if output.kind == "change"]
    assert change.reading - sample["status"]["readings"] <= max(3, sample["status"]["probation_left"])
    assert [(each.kind, each.severity) for each in line.open_incidents()] == [("degraded", "critical")]
    assert {incident_id for incident_id, _ in sample["open_incidents"]} <= {output.id for output in outputs}


@pytest.mark.parametrize("sample", SAMPLE_3["lines"], ids=lambda sample: sample["line_id"])
def test_a_line_of_format_3_opens_whole_and_carries_on(sample):
    line, heard_at, *_ = restored(sample)
    assert sample["status"].items() <= status_of(line).items()
    assert [[each.id, each.kind] for each in line.open_incidents()] == sample["open_incidents"]
    outputs = line.scan(heard_at + MINUTE * np.arange(1, 121), [32.0] * 120)
    assert {output.id for output in outputs} == set(sample["ids_at_32_db"])


@pytest.mark.parametrize("sample", WITH_DAYS["lines"], ids=lambda sample: sample["line_id"])
def test_a_line_of_format_3_takes_its_reference_from_its_daily_levels(sample):
    """Each line began at 20 dB, and goes on for ten days at the level that it had reached."""
    line = restored(sample).line
    assert [each.id for each in line.open_incidents()] == sample["open_incidents"]
    polls = np.arange(1, 240)
    line.scan(line.last_ts + 60 * MINUTE * polls, sample["level_db"] + 0.02 * np.sin(polls))
    reference, is_critical = REFERENCES[sample["line_id"]]
    assert line.status().reference_db == pytest.approx(reference, abs=0.15)
    assert [each.severity for each in line.open_incidents()] == ["critical"] * is_critical
    assert {each.id for each in line.open_incidents()} >= set(sample["open_incidents"] * is_critical)


@pytest.mark.parametrize("sample", SAMPLE_4["lines"], ids=lambda sample: sample["line_id"])
def test_a_line_of_format_4_opens_with_its_reference_its_days_and_its_incidents(sample):
    """Each line began at 20 dB, and was read every hour for 40 days."""
    stored = restored(sample)
    line = stored.line
    assert [[each.id, each.kind] for each in line.open_incidents()] == sample["open_incidents"]
    assert line.status().reference_db == pytest.approx(20, abs=0.05)
    assert [day for day, _ in stored.recent.days()] == [START + day * DAY for day in range(40)]
    line.scan(line.last_ts + 60 * MINUTE * np.arange(1, 30), 20 + 0.02 * np.sin(np.arange(1, 30)))
    assert not line.open_incidents()


def test_a_bookmark_of_format_2_opens():
    bookmark = decode_bookmark(b64decode(SAMPLE_2["bookmark"]))
    assert (bookmark.position, bookmark.replay_from, bookmark.last_record.offset) == (5000, 4000, 4999)
    assert (bookmark.clock, bookmark.epoch, bookmark.lines) == (Clock(START, DAY), 1, 6)


def test_a_bookmark_opens():
    topic, position = TopicIdentity("topic-id", 12), 5_000_000_000
    expected = Bookmark(
        topic=topic, position=position, replay_from=position, clock=Clock(START, START), lines=6
    )
    assert decode_bookmark(b64decode(SAMPLE["bookmark"])) == expected


def test_a_detector_opens_and_carries_on():
    found = Detector.from_bytes(b64decode(SAMPLE["detector"])).scan([2.0] * 50)
    assert [found.stopping_time, found.changepoint] == SAMPLE["detection_at_2"]


def test_damage_to_the_version_is_not_taken_for_a_newer_format():
    value = b64decode(SAMPLE["lines"][0]["value"])
    with pytest.raises(ValueError, match="damaged"):
        decode_line(b"a", value[:1] + b"\x09" + value[2:], RULES)
