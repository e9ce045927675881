"""Small plants for the survey. Each line is read four times a day, and goes through a real Line."""

import math

import numpy as np

from npfocus import Profile
from npfocus_worker.grouping.fleet import Group
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.lines.recent import RecentLevels, Turns
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.extras import extras_of
from npfocus_worker.records.reading import Reading
from npfocus_worker.survey.history import History, LineHistory
from npfocus_worker.survey.surveyor import survey

START_MS, DAY_MS = 1_735_689_600_000, 86_400_000


def date(day):
    return rfc3339(START_MS + day * DAY_MS)


def cable(name, line_ids):
    return dict.fromkeys(line_ids, (Group("cable", name),))


class Plant:
    """By default it has two OLTs of six PONs. All hang in air that warms by 20 degrees in 180 days."""

    def __init__(self, pons=12, onus=6, days=200, polls_a_day=4, db_a_degree=0.06):
        self.rng, self.day = np.random.default_rng(1), np.arange(days * polls_a_day) / polls_a_day
        spells = np.convolve(self.rng.normal(0, 1.5, days + 3), np.ones(4), "valid")
        self.air = np.interp(self.day, np.arange(days), spells) - 10 * np.cos(self.day * np.pi / 180)
        self.values, self.commands = {}, {}
        for pon in range(pons):
            exposure = db_a_degree * self.rng.uniform(0.8, 1.2)
            self.lay([f"olt{pon // 6}/pon{pon % 6}/onu{onu}" for onu in range(onus)], exposure)

    def lay(self, line_ids, db_a_degree=0.06):
        for line_id in line_ids:
            self.values[line_id] = 20 + db_a_degree * self.air + self.rng.normal(0, 0.04, len(self.day))

    def under(self, *paths):
        return [each for each in self.values if any(f"{each}/".startswith(f"{path}/") for path in paths)]

    def add(self, paths, db, start=0, stop=math.inf):
        """`paths` has spaces between several. Infinity is no light, and NaN is no reading."""
        for line_id in self.under(*paths.split()):
            self.values[line_id] += np.where((start <= self.day) & (self.day < stop), db, 0)

    def creep(self, paths, db_a_day, start):
        self.add(paths, db_a_day * (self.day - start), start)

    def readings(self):
        """In order of time."""
        for poll, day in enumerate(self.day):
            for line_id, values in self.values.items():
                if not math.isnan(values[poll]):
                    yield line_id, START_MS + round(day * DAY_MS), round(float(values[poll]), 2)

    def histories(self, **limits):
        rules = Rules(
            Schedule(Profile.built_in(tolerance=0.25, adaptive=True)), incidents=IncidentRules(**limits)
        )
        ts, found = START_MS + np.round(self.day * DAY_MS).astype(np.int64), []
        for line_id, values in self.values.items():
            line = Line(line_id, rules)
            line.recent = Turns().follow(b"", RecentLevels())
            day, command = self.commands.get(line_id, (math.inf, None))
            before, after = ~np.isnan(values) & (self.day < day), ~np.isnan(values) & (self.day >= day)
            line.scan(ts[before], values[before])
            if command == "rename":
                handover, line = line.handover(), Line(f"{line_id}-new", rules)
                line.recent = Turns().follow(b"", RecentLevels())
                line.take_over("rename_from", int(ts[before][-1]), handover)
            elif command:
                line.update(
                    line.last_ts, math.nan, *extras_of(Reading(line_id, 0, math.nan, command=command))
                )
            line.scan(ts[after], values[after])
            found.append(
                LineHistory(
                    line.line_id, line.recent.to_bytes(), line.figures().reference, line.min_db, line.max_db
                )
            )
        return found

    def survey(self, inventory=None, subscribers=(), since=None, **limits):
        history = History(self.histories(**limits), since and START_MS + since * DAY_MS)
        return survey(history, inventory or {}, subscribers)

    def reasons(self, **options):
        return {each.scope: " ".join(each.reasons) for each in self.survey(**options).findings}
