"""Replay a source for the survey, so that each line has the days that a worker would have kept."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.backtest.processes import map_parts
from npfocus_worker.inputs.source import Part, Piece, Source
from npfocus_worker.lines import Line, Rules
from npfocus_worker.lines.recent import RecentLevels, Turns
from npfocus_worker.records.extras import Handovers
from npfocus_worker.records.reading import MAX_TS
from npfocus_worker.survey.history import LineHistory

# This many readings at the end of a line, long after its others, have a wrong time.
_STRAYS = 2


def histories_of(source: Source, rules: Rules, jobs: int) -> list[LineHistory]:
    if not (parts := source.parts()):
        return _replay(source.pieces(), source.line_id, rules, source.journal.handovers)
    tasks = [(part, partial(_replay_part, rules)) for part in parts]
    results = map_parts(tasks, jobs, partial(source.journal.progress, "Replaying"))
    return [line for lines in results for line in lines]


def latest_plausible(ts: NDArray[np.int64], rules: Rules) -> int:
    """A bound on the times of a line's daily levels. Without one, a time far ahead would erase every day.

    A worker takes this bound from its partition's clock.
    """
    ending = ts[-_STRAYS - 1 :]
    leaps = np.flatnonzero(np.diff(ending) > rules.expire_ms)
    return int(ending[leaps[0]]) if len(leaps) else MAX_TS


def _replay_part(rules: Rules, part: Part) -> list[LineHistory]:
    return _replay(part.pieces(), str, rules, {})


def _replay(
    pieces: Iterable[Piece], line_id: Callable[[str], str], rules: Rules, handovers: Handovers
) -> list[LineHistory]:
    lines, turns = dict[str, Line](), Turns()
    for name, ts, values, extras in pieces:
        if (line := lines.get(name)) is None:
            line = lines[name] = Line(line_id(name), rules)
            line.recent = turns.follow(b"", RecentLevels())
        turns.latest_ts = latest_plausible(ts, rules)
        line.scan(ts, values, extras, handovers)
    # A line that was on two partitions is surveyed on the one where it was read last. A retired one is not.
    watched = sorted(
        (line for line in lines.values() if line.readings or line.missing), key=lambda line: line.last_ts
    )
    return list({line.line_id: _history(line) for line in watched}.values())


def _history(line: Line) -> LineHistory:
    return LineHistory(
        line.line_id, line.recent.to_bytes(), line.figures().reference, line.min_db, line.max_db
    )
