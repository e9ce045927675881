"""--rules: a TOML file of settings for each class of line."""

import difflib
import tomllib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import click
import msgspec

from npfocus_worker.cli.options import EXISTING_FILE, setting
from npfocus_worker.display.text import counted
from npfocus_worker.errors import NpfocusError
from npfocus_worker.records.incident import LineKind

if TYPE_CHECKING:
    from npfocus_worker.inputs.source import Journal
    from npfocus_worker.lines import IncidentRules, LineClass, Rules

MOST_BYTES, MOST_ENTRIES = 2**20, 1000

_POSITIVE = Annotated[float, msgspec.Meta(gt=0)]
# The type of each key, and the same in words.
_KEYS: dict[str, tuple[Any, str]] = {
    "match": (Annotated[str, msgspec.Meta(min_length=1, max_length=1024)], 'a glob, such as "core/*"'),
    "tolerance": (Annotated[float, msgspec.Meta(ge=0, le=1e300)], "a number of dB, from 0 up"),
    "critical_db": (_POSITIVE, "a number of dB above 0"),
    "critical_kinds": (frozenset[LineKind], f"a list of any of {', '.join(map(repr, get_args(LineKind)))}"),
    "accept_days": (_POSITIVE, "a number of days above 0"),
    "max_db": (_POSITIVE, "an attenuation above 0, such as 27 for -27 dBm"),
    "min_db": (Annotated[float, msgspec.Meta(le=1e300)], "an attenuation, such as 3 for -3 dBm"),
    "dark_level": (_POSITIVE, "an attenuation above 0, such as 40 for -40 dBm"),
    "dark_readings": (Annotated[int, msgspec.Meta(ge=1, le=1000)], "a whole number from 1 to 1000"),
}


def read_classes(path: Path) -> tuple["LineClass", ...]:
    from npfocus_worker.lines import LineClass

    entries = _entries(path)
    classes: list[LineClass] = []
    for number, entry in enumerate(entries, 1):
        where = f"{path}, entry {number}" + (f" ({entry['match']!r:.80})" if "match" in entry else "")
        settings = dict(_setting(where, key, value) for key, value in entry.items())
        if "match" not in settings:
            raise NpfocusError(
                f'{where} has no match. Give it a glob for line ids, such as match = "core/*".'
            )
        classes.append(LineClass(settings.pop("match"), settings))
    return tuple(classes)


def check_limits(classes: tuple["LineClass", ...], fleet: "IncidentRules") -> None:
    for number, each in enumerate(classes, 1):
        if each.settings.get("min_db", fleet.min_db) >= each.settings.get("max_db", fleet.max_db):
            raise NpfocusError(
                f"--rules, entry {number} ({each.match!r:.80}): min_db must be less than max_db, whether the "
                "entry or a flag gives them. Both are attenuations: 27 stands for -27 dBm."
            )


def note_classes(rules: "Rules", line_ids: Iterable[str], journal: "Journal") -> None:
    """Say how many lines each entry matched."""
    counts = Counter(map(rules.class_of, line_ids))
    for index, each in enumerate(rules.classes):
        matched = counted(counts[index], "line")
        journal.note(f"Entry {index + 1} of the rules ({each.match!r:.80}) matched {matched}.")
    if rules.classes:
        journal.note(f"The flags alone apply to {counted(counts[None], 'line')} that no entry matched.")


def _entries(path: Path) -> list[dict[str, Any]]:
    with path.open("rb") as file:
        text = file.read(MOST_BYTES + 1)
    if len(text) > MOST_BYTES:
        raise NpfocusError(f"{path} is larger than {MOST_BYTES:,} bytes, which is the limit for rules.")
    try:
        document = tomllib.loads(text.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise NpfocusError(f"{path} is not TOML in UTF-8: {error}.") from None
    try:
        tables = msgspec.convert(document, dict[str, list[dict[str, Any]]])
    except msgspec.ValidationError:
        tables = {"": []}
    if {name.lower() for name in tables} - {"lines"} or len(tables) > 1:
        raise NpfocusError(
            f"{path} must hold only entries that each begin with [[lines]], in double brackets."
        )
    entries = next(iter(tables.values()), [])
    if len(entries) > MOST_ENTRIES:
        raise NpfocusError(f"{path} has {len(entries):,} entries, and the limit is {MOST_ENTRIES:,}.")
    return entries


def _setting(where: str, written: str, value: object) -> tuple[str, Any]:
    """A key may be spelt as its flag is."""
    key = written.lower().replace("-", "_")
    if key not in _KEYS:
        meant = difflib.get_close_matches(key, _KEYS, 1)
        remedy = f"Did you mean {meant[0]}?" if meant else f"The keys are {', '.join(_KEYS)}."
        raise NpfocusError(f"{where}: {written!r:.80} is not a key. {remedy}")
    kind, words = _KEYS[key]
    try:
        return key, msgspec.convert(value, kind)
    except msgspec.ValidationError:
        raise NpfocusError(f"{where}: {key} must be {words}, and is {value!r:.80}.") from None


def _read(context: click.Context, _parameter: click.Parameter, path: Path | None) -> object:
    context.meta["rules_path"] = path
    return read_classes(path) if path else ()


rules_option = setting(
    "--rules",
    "classes",
    type=EXISTING_FILE,
    callback=_read,
    help="A TOML file with settings for each class of line. The first match wins, and flags give the rest.",
)
