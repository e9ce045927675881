"""One known fleet, written in random ways. The reader returns that fleet or refuses, and never another."""

import csv
import io
import json
import random
import re
import shlex
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta, timezone

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from npfocus_worker.archives.files import text
from npfocus_worker.archives.formats import records
from npfocus_worker.errors import NpfocusError
from tests.archives.reading import read
from tests.archives.test_formats import COMPRESSORS, workbook
from tests.avro_files import container, record_schema

SEEDS = 120
POLLS = 24
POLL = timedelta(hours=1)
START = datetime(2025, 3, 12, 17, tzinfo=UTC)
EAST = timezone(timedelta(hours=8))


def make_fleet():
    """Received dBm, in tenths, for each device and port. Two lines share a level, and one has a gap."""
    draw = random.Random(0)
    levels = {(0, 0): -12, (0, 1): -17, (1, 0): -12, (1, 1): -5, (2, 1): -21}
    fleet = {line: [round(draw.gauss(level, 0.1), 1) for _ in range(POLLS)] for line, level in levels.items()}
    fleet[0, 1][7] = None
    return fleet


FLEET = make_fleet()
# A value column's name, and how to write received dBm under it.
UNITS = {
    "rx_dbm": lambda dbm: dbm,
    "rx_power": lambda dbm: dbm,
    "OPR": lambda dbm: dbm,
    "Rx Power (0.1dBm)": lambda dbm: round(dbm * 10),
    "rx_power_dbm_x100": lambda dbm: round(dbm * 100),
    "Input power (uW)": lambda dbm: 1000 * 10 ** (dbm / 10),
    "rx_mw_avg": lambda dbm: 10 ** (dbm / 10),
    "loss_db": lambda dbm: -dbm,
    "value": lambda dbm: f"{dbm} dBm",
    "Rx level": lambda dbm: f"{-dbm}-",
    "Rx (dBm)": lambda dbm: f"({-dbm})",
    "rx": lambda dbm: f"{10 ** (dbm / 10):.2f} mW ({dbm} dBm)",
    "onuRxPower": lambda dbm: round((dbm + 15) * 500) % 2**16,
}
# What only the device's manual can tell.
FORMULAS = {"onuRxPower": {"signed_bits": 16, "scale": 0.002, "offset": -15}}
# A time column's name, and how to write a time under it.
TIMES = [
    ("time", lambda t: t.isoformat()),
    ("time", lambda t: t.astimezone(timezone(-timedelta(hours=5))).isoformat(" ", "minutes")),
    ("ts", lambda t: int(t.timestamp() * 1000)),
    ("clock", lambda t: int(t.timestamp())),
    ("timestamp", lambda t: int(t.timestamp()) * 10**9),
    ("Time (UTC+08:00)", lambda t: f"{t.astimezone(EAST):%Y/%m/%d %H:%M:%S}"),
    ("Date", lambda t: f"{t:%d.%m.%Y %H:%M:%S}"),
    ("Date", lambda t: f"{t:%y/%m/%d %H:%M:%S}"),
    ("Date", lambda t: f"{t:%d/%m/%y %H:%M:%S}"),
    ("Date Time", lambda t: f"{t:%m/%d/%Y %I:%M:%S %p} - {t + POLL:%I:%M:%S %p}"),
    ("Time", lambda t: f"{t:%Y-%m-%d %H:%M}-{t + POLL:%H:%M}"),
    ("Date", lambda t: f"{t:%Y-%m-%d-%H:%M:%S}"),
    ("Date", lambda t: f"{t:%Y-%m-%d,%H:%M:%S.0}"),
    ("CollectionTime", lambda t: f"{t:%Y%m%d%H%M%S}"),
    ("Time", lambda t: f"{t:%d %b %Y %H:%M}"),
    ("Time", lambda t: round(t.timestamp() / 86400 + 25569, 10)),
]
DEVICE_COLUMNS = ["host", "agent_host", "source", "NE Name", "pon", "standort"]
PORT_COLUMNS = ["port", "ifName", "ifDescr", "onu", "board", "strecke"]


def readings(stagger):
    for poll in range(POLLS):
        for number, ((device, port), values) in enumerate(FLEET.items()):
            yield device, port, START + poll * POLL + number * stagger, values[poll]


def make_tables(draw):
    """The rows of each file, and how far apart the lines are polled."""
    layout = draw.choice(
        [
            "long",
            "long",
            "measures",
            "wide",
            "file per device",
            "file per line",
            "file per day",
            "lanes",
            "sink",
        ]
    )
    stagger = timedelta(minutes=0 if layout in ("wide", "lanes") else draw.choice([0, 0, 1, 12]))
    (time_name, write_time), (value_name, write_value) = draw.choice(TIMES), draw.choice(list(UNITS.items()))
    device_name, port_name = draw.choice(DEVICE_COLUMNS), draw.choice(PORT_COLUMNS)
    device_prefix, port_prefix = draw.choice(["", "r", "узел"]), draw.choice(["", "et"])
    extras = draw.sample(["Tx Power (dBm)", "temperature", "status", "job", "retries"], draw.randint(0, 3))
    rows = list(readings(stagger))
    order = draw.choice(["time", "newest first", "line", "random"])
    if order == "random":
        draw.shuffle(rows)
    elif order != "time":
        rows = rows[::-1] if order == "newest first" else sorted(rows, key=lambda row: row[:3])

    files, wide, lanes = defaultdict(list), {}, defaultdict(dict)
    separator = draw.choice([";", ", ", "|"])
    for device, port, time, dbm in rows:
        value = "" if dbm is None else write_value(dbm)
        row, name = {time_name: write_time(time)}, "export"
        if layout == "wide":
            wide.setdefault(time, row)[f"r{device} et{port} {value_name}"] = value
            files[name] = list(wide.values())
            continue
        if layout == "lanes":
            lanes[device, time][port] = value if value != "" else "N/A"
            cell = separator.join(str(each) for _, each in sorted(lanes[device, time].items()))
            row |= {device_name: f"{device_prefix}{device}", value_name: cell}
            wide[device, time] = row
            files[name] = list(wide.values())
            continue
        if layout == "file per line":
            name = f"r{device}-et{port}"
        elif layout == "file per device":
            name, row[port_name] = f"r{device}_{time:%Y%m%d}", f"{port_prefix}{port}"
        else:
            name = f"{time:%Y-%m-%d}" if layout == "file per day" else name
            name = f"optics+{draw.randrange(3)}+{time:%d}" if layout == "sink" else name
            row |= {device_name: f"{device_prefix}{device}", port_name: f"{port_prefix}{port}"}
        if layout == "measures":
            files[name].append(row | {"metric": "tx_power_dbm", "value": 1.5})
            files[name].append(row | {"metric": value_name, "value": value})
            continue
        others = {"Tx Power (dBm)": 1.5, "temperature": draw.randint(35, 37), "job": "optics"}
        others |= {"status": draw.choice(["up", "down"]), "retries": draw.randint(0, 2)}
        files[name].append(row | {extra: others[extra] for extra in extras} | {value_name: value})
    return files, stagger, value_name


def write(draw, files, folder):
    """Returns the encoding of the text."""
    is_sink = "+" in next(iter(files))
    form = draw.choice(["avro", "json"] if is_sink else ["csv", "csv", "jsonl", "parquet", "xlsx", "avro"])
    compression = "gz" if is_sink else draw.choice(list(COMPRESSORS))
    encoding = draw.choice([None, "gb18030"])
    separator = draw.choice(",;\t")
    folder.mkdir()
    for name, rows in files.items():
        path, names = folder / f"{name}.{form}", list(rows[0])
        if form == "parquet":
            pq.write_table(pa.table({column: [str(row[column]) for row in rows] for column in names}), path)
        elif form == "avro":
            schema = record_schema(**{name: ["long", "double", "string"] for name in names})
            path.write_bytes(container(schema, rows))
        elif form == "xlsx":
            path.write_bytes(
                workbook({"Data": [names, *([row[column] for column in names] for row in rows)]})
            )
        else:
            content = io.StringIO()
            if form.startswith("json"):
                content.writelines(json.dumps(row) + "\n" for row in rows)
            else:
                writer = csv.DictWriter(content, names, delimiter=separator)
                writer.writeheader()
                writer.writerows(rows)
            packed = COMPRESSORS[compression](content.getvalue().encode(encoding or "utf-8"))
            path.with_name(f"{path.name}.{compression}").write_bytes(packed)
    return encoding


def as_series(lines):
    """Ids depend on the layout, so lines are compared by their readings."""
    return Counter(
        tuple((ts, None if value is None else round(value, 6)) for ts, value in line)
        for line in lines.values()
    )


def expected(stagger):
    lines = defaultdict(list)
    for device, port, time, dbm in readings(stagger):
        lines[device, port].append((int(time.timestamp() * 1000), None if dbm is None else -dbm))
    return as_series(lines)


def attempt(seed, folder, monkeypatch):
    """Read the fleet, following the advice of any refusal. Returns how many refusals there were."""
    draw = random.Random(seed)
    files, stagger, value_name = make_tables(draw)
    encoding = write(draw, files, folder)
    # Small blocks put a line's rows, and the evidence about it, in different batches.
    monkeypatch.setattr(text, "BLOCK_BYTES", draw.choice([1500, 2**20]))
    monkeypatch.setattr(records, "BATCH_ROWS", draw.choice([25, 50_000]))
    options = {"encoding": encoding} | FORMULAS.get(value_name, {})
    for refusals in range(3):
        try:
            lines = read(folder, **options)
        except NpfocusError as refusal:
            message = str(refusal)
        else:
            assert as_series(lines) == expected(stagger), f"seed {seed}: {lines.notes}"
            # Here a PON may have boards, which real ones do not.
            assert lines.warnings == "" or "--line 'board,pon" in lines.warnings, lines.warnings
            return refusals
        if advice := re.search(r"separate lines, use --line ('.*?')\.", message):
            options["line"] = shlex.split(advice[1])[0]
        elif "with --value" in message:
            options["value"] = value_name
        else:
            pytest.fail(f"seed {seed}: {message}")
    pytest.fail(f"seed {seed}: the advice does not work: {message}")


def test_the_reader_returns_the_fleet_or_gives_advice_that_does(tmp_path, monkeypatch):
    refusals = Counter(attempt(seed, tmp_path / str(seed), monkeypatch) for seed in range(SEEDS))
    # Only the ids in columns of unknown names are reason to ask.
    assert refusals[0] > 0.7 * SEEDS
