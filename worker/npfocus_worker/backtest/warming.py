"""Replay history for what each line learns from it. Whatever the lines raise on the way is dropped."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from npfocus_worker.backtest.histories import latest_plausible
from npfocus_worker.backtest.processes import map_parts
from npfocus_worker.inputs.source import Part, Piece, Source
from npfocus_worker.lines import Line, Rules
from npfocus_worker.lines.recent import RecentLevels, Turns
from npfocus_worker.records.extras import Handovers
from npfocus_worker.records.reading import MIN_TS


class Lessons(NamedTuple):
    handovers: dict[str, bytes]
    """By line id."""
    left_out: int
    """How many lines never had light, or had stopped reporting long before the history's end."""


class _Learnt(NamedTuple):
    last_ts: int
    handover: bytes | None
    """It is None if the line has never had light."""


def learn_from(source: Source, rules: Rules, jobs: int) -> Lessons:
    learnt: dict[str, _Learnt] = {}
    if parts := source.parts():
        progress = partial(source.journal.progress, "Replaying")
        for found in map_parts([(part, partial(_replay_part, rules)) for part in parts], jobs, progress):
            learnt |= found
    else:
        pieces = ((source.line_id(name), ts, values, extras) for name, ts, values, extras in source.pieces())
        learnt = _replay(rules, pieces, source.journal.handovers)
    # A few clocks may be far ahead, so the history ends where its middle line does.
    ends = sorted(each.last_ts for each in learnt.values()) or [MIN_TS]
    gone_before = ends[len(ends) // 2] - rules.expire_ms
    handovers = {
        line_id: each.handover
        for line_id, each in learnt.items()
        if each.handover and each.last_ts >= gone_before
    }
    return Lessons(handovers, len(learnt) - len(handovers))


def _replay_part(rules: Rules, part: Part) -> dict[str, _Learnt]:
    return _replay(rules, part.pieces(), {})


def _replay(rules: Rules, pieces: Iterable[Piece], handovers: Handovers) -> dict[str, _Learnt]:
    lines: dict[str, Line] = {}
    turns = Turns()
    for line_id, ts, values, extras in pieces:
        if (line := lines.get(line_id)) is None:
            line = lines[line_id] = Line(line_id, rules)
            line.recent = turns.follow(line_id.encode(), RecentLevels())
        turns.latest_ts = latest_plausible(ts, rules)
        line.scan(ts, values, extras, handovers)
    return {
        line_id: _Learnt(line.last_ts, line.handover() if line.had_light else None)
        for line_id, line in lines.items()
    }
