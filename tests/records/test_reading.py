import base64
import json
import math
from contextlib import suppress

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from npfocus_worker.records.dead_letter import encode_dead_letter
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.reading import Reading, UnusableRecord, encode_reading

GOOD = {"line_id": "é/1", "ts": 1_735_689_600_000, "attenuation_db": 20.5}
KEY = "é/1".encode()
both = pytest.mark.parametrize("encode", [msgpack.packb, lambda fields: json.dumps(fields).encode()])


def nested(depth):
    return [nested(depth - 1)] if depth else 0


@both
@pytest.mark.parametrize(
    ("changed", "value"),
    [
        ({}, 20.5),
        ({"attenuation_db": 0}, 0),
        ({"attenuation_db": None}, math.nan),
        ({"attenuation_db": math.nan}, math.nan),
        ({"attenuation_db": math.inf}, math.inf),
        ({"ts": float(GOOD["ts"])}, 20.5),
        ({"site": {"rack": nested(20)}}, 20.5),
    ],
)
def test_a_reading_is_decoded(encode, changed, value):
    reading = decode_reading(KEY, encode(GOOD | changed))
    assert repr(reading) == repr(Reading("é/1", GOOD["ts"], float(value)))


@both
@pytest.mark.parametrize(
    ("key", "document", "reason"),
    [
        (KEY, [1, 2], "not a reading"),
        (KEY, GOOD | {"ts": "noon"}, "ts"),
        (KEY, GOOD | {"ts": True}, "ts"),
        (KEY, GOOD | {"ts": math.nan}, "ts"),
        (KEY, GOOD | {"ts": GOOD["ts"] * 10**6}, "Unix milliseconds"),
        (KEY, GOOD | {"attenuation_db": "20.5"}, "attenuation_db"),
        (KEY, GOOD | {"attenuation_db": True}, "attenuation_db"),
        (KEY, GOOD | {"attenuation_db": -math.inf}, "-infinity"),
        (KEY, {"line_id": "é/1", "ts": 1}, "attenuation_db"),
        (KEY, GOOD | {"line_id": 7}, "line_id"),
        (b"other", GOOD, "disagree"),
        (b"\xff", GOOD, "not UTF-8"),
        (None, GOOD, "no key"),
        (b"", GOOD | {"line_id": ""}, "no key"),
        (b"x" * 2000, GOOD | {"line_id": "x" * 2000}, "limit is 1024"),
        (KEY, GOOD | {"x": "x" * 70_000}, "limit is 65536"),
        (KEY, GOOD | {"x": nested(33)}, "nested"),
    ],
)
def test_an_unusable_record_says_why(encode, key, document, reason):
    with pytest.raises(UnusableRecord, match=reason):
        decode_reading(key, encode(document))


@pytest.mark.parametrize(
    "value",
    [
        None,
        b"",
        b"\xc1",
        b"{",
        b"[" * 60_000,
        b"\x91" * 60_000,
        b'{"x":' + b"[" * 60_000,
        b"\xdd\xff\xff\xff\xff",
        b'{"ts":1,"attenuation_db":' + b"9" * 400 + b"}",
        b'{"ts":' + b"9" * 5000 + b',"attenuation_db":1}',
        b'{"line_id":"\\ud800","ts":1,"attenuation_db":1}',
        b'{"\\ud800":1}',
    ],
    ids=lambda value: repr(value)[:20],
)
def test_garbage_is_unusable(value):
    with pytest.raises(UnusableRecord) as refusal:
        decode_reading(KEY, value)
    assert json.loads(encode_dead_letter(str(refusal.value), "t", 0, 0, KEY, value))["reason"]


@both
@given(st.lists(st.tuples(st.integers(0, 50), st.binary(max_size=3)), max_size=3))
def test_no_damage_raises_anything_else(encode, edits):
    value = encode(GOOD)
    for place, replacement in edits:
        value = value[:place] + replacement + value[place + 1 :]
    with suppress(UnusableRecord):
        assert decode_reading(KEY, value).line_id == "é/1"


def test_other_libraries_read_what_is_written():
    assert msgpack.unpackb(encode_reading(*GOOD.values())) == GOOD


def test_the_largest_record_makes_a_dead_letter_that_a_broker_accepts():
    letter = encode_dead_letter("too big", "t", 0, 0, b"k" * 2**20, b"v" * 2**20)
    assert len(letter) < 1_000_000
    assert json.loads(letter)["truncated"]
    assert base64.b64decode(json.loads(letter)["value"]).startswith(b"vvv")
