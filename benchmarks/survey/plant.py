"""An untidy plant in three climates, with gaps, lines that come and go, and wrong rows in its inventory."""

from dataclasses import dataclass, field

import numpy as np

from npfocus import Profile
from npfocus_worker.durations import DAY_MS
from npfocus_worker.grouping.fleet import Group
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.lines.recent import RecentLevels, Turns
from npfocus_worker.survey.history import LineHistory

DAYS, POLLS_A_DAY, START_MS = 400, 12, 1_735_689_600_000
DAY = np.arange(DAYS * POLLS_A_DAY) / POLLS_A_DAY
LIMIT_DB, WRONG_ROWS = 28.0, 0.03
RULES = Rules(
    Schedule(Profile.built_in(tolerance=0.25, adaptive=True)), incidents=IncidentRules(max_db=LIMIT_DB)
)


@dataclass(frozen=True)
class Fault:
    kind: str
    scope: str
    line_ids: frozenset[str]
    reason: str | None
    """It is None for what should not be found."""


def drift(rng: np.random.Generator, size: float, days: float, count: int = DAYS) -> np.ndarray:
    """A value for each day, with this standard deviation, that forgets itself over so many days."""
    memory = np.exp(-np.arange(int(6 * days) + 1) / days)
    noise = rng.normal(size=count + len(memory) - 1)
    return size * np.convolve(noise, memory / np.linalg.norm(memory), "valid")


def temperature(rng: np.random.Generator) -> np.ndarray:
    """Each day's mean, in degrees from the year's."""
    season = rng.uniform(7, 14) * np.cos(2 * np.pi * (np.arange(DAYS) / 365 + rng.random()))
    return season + drift(rng, rng.uniform(2.5, 4), rng.uniform(2, 5))


@dataclass
class Plant:
    rng: np.random.Generator
    readings: dict[str, np.ndarray] = field(default_factory=dict)
    """NaN is a poll that never came."""
    inventory: dict[str, tuple[Group, ...]] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)

    def lay(self, line_ids: list[str], air: np.ndarray, db_a_degree: float) -> list[str]:
        """Lines that run side by side. One in six is read in steps of 0.2 dB."""
        rng = self.rng
        common = db_a_degree * air + drift(rng, rng.uniform(0.02, 0.05), 5)
        for line_id in line_ids:
            daily = rng.uniform(0.7, 1.3) * common + drift(rng, rng.uniform(0.02, 0.15), rng.uniform(1, 15))
            values = rng.uniform(14, 21) + np.interp(DAY, np.arange(DAYS) + 0.5, daily)
            values += 4 * db_a_degree * np.sin(2 * np.pi * DAY) + rng.uniform(0.02, 0.08) * rng.standard_t(
                4, len(DAY)
            )
            step = rng.choice([0.01, 0.1, 0.2], p=[1 / 3, 1 / 2, 1 / 6])
            self.readings[line_id] = np.round(values / step) * step
        return line_ids

    def damage(self, kind: str, scope: str, line_ids: list[str]) -> None:
        rng, recently = self.rng, self.rng.uniform(DAYS - 85, DAYS - 8)
        is_after, began = recently <= DAY, rng.uniform(40, DAYS - 100)
        cut = np.where(is_after & (recently + rng.uniform(0.2, 3) > DAY), np.inf, 0)
        dips = np.zeros(len(DAY))
        dips[rng.choice(np.flatnonzero(DAY > DAYS - 60), rng.integers(6, 15), replace=False)] = rng.uniform(
            1.5, 5
        )
        near_limit = LIMIT_DB - rng.uniform(0.3, 1) - np.median(self.readings[line_ids[0]][-60:])
        reason, added = {
            "step of 0.2 to 0.3 dB": ("shared_step", is_after * rng.uniform(0.2, 0.3)),
            "step of 0.3 to 0.8 dB": ("shared_step", is_after * rng.uniform(0.3, 0.8)),
            "repair that leaves 0.3 to 0.8 dB": ("poor_repair", cut + is_after * rng.uniform(0.3, 0.8)),
            "creep to 1.2 to 4 dB": (
                "total_loss",
                rng.uniform(1.2, 4) * np.clip((DAY - began) / (DAYS - began), 0, 1),
            ),
            "6 to 14 dips": ("dips", dips),
            "0.3 to 1 dB of margin": ("little_margin", near_limit),
            "step that was mended": (None, 0.6 * ((recently - 30 < DAY) & ~is_after)),
            "good repair": (None, cut),
        }[kind]
        for line_id in line_ids:
            self.readings[line_id] += added
        where = "One line" if len(line_ids) == 1 else "A pair" if len(line_ids) == 2 else "A group"
        self.faults.append(Fault(f"{where}: {kind}", scope, frozenset(line_ids), reason))

    def lose_readings(self, device: list[str]) -> None:
        """The device misses a few stretches. Of its lines, a tenth come late and a twentieth leave early."""
        rng, at_fault = self.rng, {each.scope for each in self.faults}
        gaps = [(start, start + rng.uniform(1, 12)) for start in rng.uniform(0, DAYS - 15, 3)]
        for line_id in device:
            own = [(start := rng.uniform(0, DAYS - 25), start + rng.exponential(4))]
            if line_id not in at_fault and len(device) > 2:
                own += [(0, rng.uniform(0, DAYS - 20))] * (rng.random() < 0.1)
                own += [(rng.uniform(20, DAYS - 10), DAYS)] * (rng.random() < 0.05)
            for start, stop in gaps + own:
                self.readings[line_id][(start <= DAY) & (stop > DAY)] = np.nan

    def histories(self) -> list[LineHistory]:
        found, turns = [], Turns()
        times = START_MS + np.arange(len(DAY)) * (DAY_MS // POLLS_A_DAY)
        for line_id, values in self.readings.items():
            line = Line(line_id, RULES)
            line.recent = turns.follow(b"", RecentLevels())
            line.scan(times[values == values], values[values == values])
            found.append(
                LineHistory(line_id, line.recent.to_bytes(), line.figures().reference, None, LIMIT_DB)
            )
        return found


_STEPS = "step of 0.2 to 0.3 dB", "step of 0.3 to 0.8 dB", "step that was mended"
_ANYWHERE = "repair that leaves 0.3 to 0.8 dB", "creep to 1.2 to 4 dB", "6 to 14 dips", "good repair"


def plant(seed: int) -> Plant:
    """Each climate has two OLTs of four cables of three PONs, and eight links of two lines.

    Half of the cables and links are in the air. Half have one fault, on all of it or on a part.
    """
    rng = np.random.default_rng(seed)
    made = Plant(rng)

    def exposure() -> float:
        return rng.choice([-1, 1, 1]) * rng.uniform(0.015, 0.06) if rng.random() < 0.5 else 0.002

    def damage(places: dict[str, list[str]]) -> None:
        if rng.random() < 0.5:
            scope = str(rng.choice(list(places)))
            kinds = _ANYWHERE + (_STEPS if len(places[scope]) > 1 else ("0.3 to 1 dB of margin",))
            made.damage(str(rng.choice(kinds)), scope, places[scope])

    for region, air in enumerate(temperature(rng) for _ in range(3)):
        for olt in f"olt{region}a", f"olt{region}b":
            for cable in range(4):
                db_a_degree, group = exposure(), Group("cable", f"{olt}-{cable}")
                pons = {
                    pon: made.lay(
                        [f"{pon}/onu{n}" for n in range(rng.integers(6, 40))],
                        air,
                        db_a_degree * rng.uniform(0.6, 1),
                    )
                    for pon in (f"{olt}/pon{3 * cable + n}" for n in range(3))
                }
                lines = [line_id for pon in pons.values() for line_id in pon]
                made.inventory |= dict.fromkeys(lines, (group,))
                damage({str(group): lines, **dict([next(iter(pons.items()))]), lines[-1]: lines[-1:]})
            made.lose_readings([line_id for line_id in made.readings if line_id.startswith(f"{olt}/")])
        for link in (f"link{region}-{n}" for n in range(8)):
            ends = made.lay([f"{link}/east", f"{link}/west"], air, exposure())
            damage({link: ends, ends[0]: ends[:1]})
            made.lose_readings(ends)
    listed = list(made.inventory)
    for line_id in rng.choice(listed, round(WRONG_ROWS * len(listed)), replace=False):
        made.inventory[line_id] = made.inventory[rng.choice(listed)]
    return made
