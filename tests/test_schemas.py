import json

import msgspec
import pytest
from jsonschema import Draft7Validator, ValidationError

from npfocus import Profile
from npfocus_worker.records.alert import decode_alert
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.incident import GroupedIncident, Incident
from npfocus_worker.records.known_line import encode_known_line
from npfocus_worker.records.reading import MAX_TS, UnusableRecord
from tests.schemas import SCHEMAS, schema, validate

NAMES = ["reading", "alert", "incident", "known-line", "dead-letter", "profile"]


def example(name):
    return json.loads((SCHEMAS / "examples" / f"{name}.json").read_text())


def accepts(read, document):
    try:
        read(json.dumps(document).encode())
    except (UnusableRecord, ValueError):
        return False
    return True


@pytest.mark.parametrize("name", NAMES)
def test_each_schema_is_sound_and_has_examples_that_meet_it(name):
    Draft7Validator.check_schema(schema(name))
    examples = list(SCHEMAS.glob(f"examples/{name}.*"))
    assert examples
    for path in examples:
        validate(json.loads(path.read_text()), name)


def test_an_example_alert_is_what_the_product_writes():
    for path in SCHEMAS.glob("examples/alert.*"):
        assert json.loads(decode_alert(path.read_bytes()).to_json()) == json.loads(path.read_text())


@pytest.mark.parametrize(
    ("name", "record"), [("incident.line", Incident), ("incident.group", GroupedIncident)]
)
def test_an_example_incident_is_what_the_product_writes(name, record):
    assert json.loads(msgspec.convert(example(name), record).to_json()) == example(name)


def test_the_example_known_line_is_what_the_product_writes():
    assert json.loads(encode_known_line("olt9/pon1/onu7")) == example("known-line")


def test_an_incident_may_be_of_a_new_kind_but_may_not_resolve_without_a_time():
    validate(example("incident.line") | {"kind": "reflective"}, "incident")
    with pytest.raises(ValidationError):
        validate(example("incident.line") | {"status": "resolved"}, "incident")


@pytest.mark.parametrize("change", [{"statistics": None}, {"detected_at": "today"}, {"undescribed": 1}])
def test_a_wrong_alert_fails(change):
    with pytest.raises(ValidationError):
        validate(example("alert.change") | change, "alert")


@pytest.mark.parametrize(
    ("name", "read"),
    [("reading", lambda value: decode_reading(b"olt-01/port-07", value)), ("profile", Profile.from_json)],
)
def test_the_schema_and_the_product_accept_the_same_input(name, read):
    whole = example(name)
    values = [None, True, "", -1, 0, 1, 2.5, 101, 50_001, MAX_TS + 1, [], {}]
    documents = [whole | {field: value} for field in [*whole, "unknown"] for value in values]
    documents += [{k: v for k, v in whole.items() if k != field} for field in whole]
    is_valid = Draft7Validator(schema(name)).is_valid
    assert [document for document in documents if is_valid(document) != accepts(read, document)] == []
