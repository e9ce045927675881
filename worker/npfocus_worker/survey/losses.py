"""Find lasting losses: first those that a group's lines share, and then what each line has beyond them."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.survey import constants as tuned
from npfocus_worker.survey.history import History
from npfocus_worker.survey.plant import Plant
from npfocus_worker.survey.robust import (
    Flags,
    Floats,
    Rows,
    blocks,
    days_in,
    median_of_first,
    median_of_last,
    sample,
    spread,
)
from npfocus_worker.survey.scopes import is_the_scope
from npfocus_worker.survey.shared import shared_count, shared_levels
from npfocus_worker.survey.steps import Step, find_steps, size_at
from npfocus_worker.survey.weather import Pool


@dataclass(frozen=True)
class Course:
    """How the loss of a group or a line has gone."""

    rows: Rows
    losses: Floats
    """From the reference, on each day, without the `background`."""
    background: Floats
    """The weather. For a line, this includes what its groups did."""
    weather_removed: bool
    total: float
    is_large: bool
    step: Step | None = None
    follows_outage: bool = False

    @property
    def is_fault(self) -> bool:
        return self.is_large or self.step is not None

    @property
    def size(self) -> float:
        return self.step.db if self.step and not self.is_large else self.total


class Losses:
    def __init__(self, history: History, plant: Plant) -> None:
        self._history, self._plant = history, plant
        lines = len(history.line_ids)
        self._explained = np.zeros((lines, history.days), np.float32)
        """The part of each line's level that the findings of its groups explain."""
        self._is_explained = np.zeros(lines, bool)
        self._earlier = np.zeros(lines)
        """What each line had lost before its first days in the history."""
        self._in_period = np.arange(history.days) >= history.period.start
        self._home_of, self._rows = plant.home_of, np.flatnonzero(history.is_present)

        homes = list(plant.homes)
        self._peers = self._pool([homes[i] for i in sample(np.arange(len(homes)), tuned.POOL)])
        rows = sample(self._rows, tuned.POOL)
        scopes = list(map(plant.line, rows.tolist()))
        self._pool_of_lines = Pool(plant, scopes, list(rows[:, None]), history.levels(rows))

        self.faults: dict[Group, Course] = {}
        self._weather: dict[Group, Floats] = {}
        """That of each group or home that has peers."""
        self._shared: dict[Group, Floats] = {}
        self._measure([*plant.groups, *(home for home in homes if home not in plant.groups)])
        self._count_earlier_losses()
        self._all_earlier = self._earlier.copy()
        self._find_in_groups()
        self._find_in_lines()

    def courses_of(self, rows_of: Mapping[Group, Rows]) -> Iterator[tuple[Group, Course]]:
        """Those of any groups and lines, whether or not they have a fault."""
        yield from ((scope, self.faults[scope]) for scope in rows_of if scope in self.faults)
        sound = [scope for scope in rows_of if scope not in self.faults]
        for groups in _in_blocks([scope for scope in sound if scope in self._plant.groups]):
            yield from zip(groups, self._of_groups(groups), strict=True)
        for lines in _in_blocks([scope for scope in sound if scope not in self._plant.groups]):
            yield from zip(
                lines, self._of_lines(np.concatenate([rows_of[each] for each in lines])), strict=True
            )

    def of_each_line(self, rows: Rows) -> Floats:
        """Each line's whole loss on each day, less the weather of its home."""
        return _from_reference(self._history.levels(rows) - self._weather_of(rows), self._all_earlier[rows])

    def _levels(self, rows: Rows) -> Floats:
        return self._history.levels(rows) - self._explained[rows]

    def _shared_levels(self, groups: Sequence[Rows]) -> Floats:
        """Groups of one size are worked out together, since a fleet may have a great many small ones."""
        samples = [sample(rows, tuned.MOST_LINES) for rows in groups]
        sizes, found = (
            np.array(list(map(len, samples))),
            np.zeros((len(groups), self._history.days), np.float32),
        )
        for size in np.unique(sizes).tolist():
            for some in blocks(np.flatnonzero(sizes == size), size):
                levels = self._levels(np.concatenate([samples[i] for i in some]))
                found[some] = shared_levels(levels.reshape(len(some), size, -1))
        return found

    def _pool(self, scopes: Sequence[Group]) -> Pool:
        rows = list(map(self._plant.rows_of, scopes))
        return Pool(self._plant, scopes, rows, self._shared_levels(rows))

    def _measure(self, scopes: Sequence[Group]) -> None:
        """Work out the level and the weather of these groups or homes, from what is not yet explained."""
        for some in _in_blocks(scopes):
            rows = list(map(self._plant.rows_of, some))
            levels = self._shared_levels(rows)
            for scope, own, weather, has_peers in zip(
                some, levels, *self._peers.weather(some, rows, levels), strict=True
            ):
                self._weather.pop(scope, None)
                if has_peers:
                    self._weather[scope] = weather
                if scope in self._plant.groups:
                    self._shared[scope] = own

    def _weather_of(self, rows: Rows) -> Floats:
        calm = np.zeros(self._history.days, np.float32)
        return np.array([self._weather.get(self._home_of[row], calm) for row in rows.tolist()])

    def _count_earlier_losses(self) -> None:
        """A line's reference follows its lowest lasting level, so it is set against its kindest weather."""
        for rows in blocks(self._rows):
            levels = self._history.levels(rows)
            weather = np.where(levels == levels, self._weather_of(rows), np.nan)
            tenth = days_in(weather)[:, None] // 10
            kindest = np.take_along_axis(np.sort(weather), tenth, 1)[:, 0]
            first = median_of_first(levels - weather, tuned.FIRST_DAYS)
            self._earlier[rows] = np.fmax(first + kindest - self._history.reference_db[rows], 0)

    def _earlier_of(self, rows: Rows) -> float:
        return float(statistics.median(self._earlier[rows].tolist()))

    def _find_in_groups(self) -> None:
        suspects: dict[Group, Course] = {}
        for some in _in_blocks(list(self._plant.groups)):
            courses = zip(some, self._of_groups(some), strict=True)
            suspects |= {group: course for group, course in courses if course.is_fault}
        for group, rows in self._plant.groups.items():
            course = suspects.get(group)
            if self._is_explained[rows].any():
                self._measure([group])
                [course] = self._of_groups([group])
            if course and course.is_fault:
                shares = self._sizes(course, rows, course.background) / course.size
                if is_the_scope(self._plant, group, shares, suspects):
                    self._explain(group, course)

    def _sizes(self, course: Course, rows: Rows, background: Floats) -> Floats:
        """The step of each line on the course's day, or else its total loss, against a background."""
        parts = []
        for block in blocks(rows):
            levels = self._levels(block) - background
            if course.step and not course.is_large:
                parts.append(size_at(levels, course.step.day))
            else:
                parts.append(median_of_last(_from_reference(levels, self._earlier[block]), tuned.LATEST_DAYS))
        return np.concatenate(parts)

    def _explain(self, group: Group, course: Course) -> None:
        """Name the group, and take its fault out of its lines and of the peers that have those lines."""
        rows = self._plant.with_unlisted(course.rows)
        leeway = max(course.size / 2, tuned.WANDER_DB)
        has_it = ~(self._sizes(course, rows, course.background) < course.size - leeway)
        # A line that came later has only the part of the fault that came after it.
        follows = ~(self._sizes(course, rows, course.background + course.losses) < -leeway)
        hit, rows = rows[has_it], rows[has_it | follows]
        if len(rows) < tuned.MOSTLY * len(course.rows):
            [of_these] = self._judge_groups(
                [rows], list(self._shared_levels([rows])), [self._weather.get(group)]
            )
            course = of_these if of_these.is_fault else course
        self.faults[group] = replace(course, rows=hit)
        known = np.flatnonzero(course.losses == course.losses)
        self._explained[rows] += np.interp(np.arange(len(course.losses)), known, course.losses[known])
        self._earlier[rows] -= self._earlier_of(rows)
        self._is_explained[rows] = True
        for home in {self._home_of[row] for row in rows.tolist()} & self._peers.place_of.keys():
            self._peers.levels[self._peers.place_of[home]] = self._shared_levels([self._plant.rows_of(home)])
        [self._shared[group]] = self._shared_levels([self._plant.groups[group]])

    def _of_groups(self, groups: Sequence[Group]) -> list[Course]:
        rows, levels = [self._plant.groups[each] for each in groups], [self._shared[each] for each in groups]
        return self._judge_groups(rows, levels, list(map(self._weather.get, groups)))

    def _judge_groups(
        self, rows: Sequence[Rows], levels: Sequence[Floats], weathers: Sequence[Floats | None]
    ) -> list[Course]:
        calm = np.zeros(self._history.days, np.float32)
        weather = np.array([calm if each is None else each for each in weathers])
        earlier = np.array([self._earlier_of(own) for own in rows])
        losses = _from_reference(np.array(levels) - weather, earlier)
        has_peers = np.array([each is not None for each in weathers])
        return list(self._judge(rows, losses, weather, has_peers, find_steps(losses, self._in_period)))

    def _find_in_lines(self) -> None:
        lone = [home for home, rows in self._plant.homes.items() if home not in self._plant.groups]
        self._measure([home for home in lone if self._is_explained[self._plant.homes[home][0]]])
        for rows in blocks(self._rows):
            for course in self._of_lines(rows):
                if course.is_fault:
                    self.faults[self._plant.line(int(course.rows[0]))] = course

    def _of_lines(self, rows: Rows) -> list[Course]:
        """A line is compared with the others of its home, unless they are too few or some have a fault."""
        homes = [self._home_of[row] for row in rows.tolist()]
        large = [home for home in dict.fromkeys(homes) if len(self._plant.rows_of(home)) > 2]
        courses = zip(large, self._of_groups(large) if large else (), strict=True)
        sound = {home: self._earlier_of(each.rows) for home, each in courses if not each.is_fault}
        background, earlier = self._weather_of(rows), self._earlier[rows]
        for place, home in enumerate(homes):
            if home in sound:
                background[place], earlier[place] = self._shared[home], earlier[place] - sound[home]
        background += self._explained[rows]
        has_peers = np.array([home in sound or home in self._weather for home in homes])
        losses = _from_reference(self._history.levels(rows) - background, earlier)
        self._take_out_own_weather(rows, losses, background, has_peers)
        return list(
            self._judge(list(rows[:, None]), losses, background, has_peers, self._repairs(rows, losses))
        )

    def _take_out_own_weather(self, rows: Rows, losses: Floats, background: Floats, has_peers: Flags) -> None:
        """A line may hang in the air while the others of its home are buried. Only suspects are looked at."""
        totals = median_of_last(losses, tuned.LATEST_DAYS)
        if not len(suspects := np.flatnonzero(totals >= tuned.LEAST_LOSS_DB)):
            return
        scopes = list(map(self._plant.line, rows[suspects].tolist()))
        weather, found = self._pool_of_lines.weather(scopes, list(rows[suspects, None]), losses[suspects])
        weather -= median_of_first(weather, tuned.FIRST_DAYS)[:, None]
        helps = found & (median_of_last(weather, tuned.LATEST_DAYS) > 0)
        losses[suspects[helps]] -= weather[helps]
        background[suspects[helps]] += weather[helps]
        has_peers[suspects[found]] = True

    def _repairs(self, rows: Rows, losses: Floats) -> list[Step | None]:
        """One line wanders too much for any slight step to count, unless it came with an outage."""
        was_dark = (self._history.dark_seconds(rows) > 0) & self._in_period
        outages = np.count_nonzero(was_dark[:, 1:] & ~was_dark[:, :-1], axis=1)
        dark_days = np.count_nonzero(was_dark & (losses == losses), axis=1)
        repaired = np.flatnonzero((outages > 0) & (dark_days <= tuned.MOST_REPAIRS))
        was_dark[:, 1:] |= was_dark[:, :-1].copy()
        steps = dict(zip(repaired.tolist(), find_steps(losses[repaired], was_dark[repaired]), strict=True))
        return [steps.get(place) for place in range(len(rows))]

    def _judge(
        self,
        rows: Sequence[Rows],
        losses: Floats,
        background: Floats,
        has_peers: Flags,
        steps: Sequence[Step | None],
    ) -> Iterator[Course]:
        totals = median_of_last(losses, tuned.LATEST_DAYS)
        least = np.full(len(losses), tuned.LEAST_LOSS_DB)
        if len(unsure := np.flatnonzero(~has_peers & (totals >= least) & (days_in(losses) > 1))):
            seasons = tuned.SEASON_IN_DAILY_MOVES * spread(np.diff(losses[unsure]))
            least[unsure] = np.clip(seasons, tuned.LEAST_LOSS_DB, tuned.MOST_WEATHER_DB)
        is_large = (totals >= least) & (days_in(losses) >= tuned.FEWEST_DAYS)
        for i, (own, step) in enumerate(zip(rows, steps, strict=True)):
            follows_outage = step is not None and self._follows_outage(own, step)
            step = step if follows_outage or len(own) > 1 else None
            series = losses[i], background[i]
            if is_large[i] or step:
                # A view of a row would keep its whole block in memory.
                series = losses[i].copy(), background[i].copy()
            yield Course(
                own, *series, bool(has_peers[i]), float(totals[i]), is_large[i], step, follows_outage
            )

    def _follows_outage(self, rows: Rows, step: Step) -> bool:
        dark = self._history.dark_seconds(sample(rows, tuned.MOST_LINES))
        return bool((shared_count(dark[:, max(step.day_before - 1, 0) : step.day + 2]) > 0).any())


def _from_reference(levels: Floats, earlier: Floats) -> Floats:
    counted = np.where(earlier >= tuned.LEAST_EARLIER_LOSS_DB, earlier, 0).astype(levels.dtype)
    return levels - (median_of_first(levels, tuned.FIRST_DAYS) - counted)[:, None]


def _in_blocks(scopes: Sequence[Group]) -> Iterator[list[Group]]:
    return ([scopes[i] for i in block] for block in blocks(np.arange(len(scopes))))
