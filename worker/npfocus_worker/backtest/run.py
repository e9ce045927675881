"""One pass over a source, in which every variant and every fixed threshold sees every reading."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from functools import partial

import numpy as np

from npfocus_worker.backtest.coverage import Coverage
from npfocus_worker.backtest.fixed_threshold import FixedThreshold
from npfocus_worker.backtest.processes import map_parts
from npfocus_worker.backtest.variant import Variant
from npfocus_worker.lines import Line
from npfocus_worker.lines.silence import Activity
from npfocus_worker.records.extras import MARK
from npfocus_worker.records.reading import MIN_TS
from npfocus_worker.source import Part, Piece, Source


class Backtest:
    def __init__(self, variants: Sequence[Variant], thresholds: Sequence[FixedThreshold] = ()) -> None:
        self.variants, self.thresholds = variants, thresholds
        self.coverage: dict[str, Coverage] = {}
        self._activity = Activity() if any(variant.incidents for variant in variants) else None

    def run(self, source: Source, jobs: int = 1) -> None:
        """The results do not depend on `jobs`, which is the most processes to use."""
        if parts := source.parts():
            replay = self._without_results()._replay_part
            progress = partial(source.journal.progress, "Replaying")
            for other in map_parts([(part, replay) for part in parts], jobs, progress):
                self._merge(other)
        else:
            self._replay(source.pieces(), source.line_id, MIN_TS)
        for variant in self.variants:
            if variant.incidents and self._activity:
                variant.incidents.judge_silences(source, self._activity, self.coverage)

    def _without_results(self) -> "Backtest":
        return Backtest(
            [Variant(variant.name, variant.rules) for variant in self.variants], deepcopy(self.thresholds)
        )

    def _replay_part(self, part: Part) -> "Backtest":
        results = self._without_results()
        results._replay(part.pieces(), str, part.source_end)
        return results

    def _replay(self, pieces: Iterable[Piece], line_id: Callable[[str], str], source_end: int) -> None:
        """`source_end` is the time of the latest reading that is not among `pieces`."""
        rules, lines = self.variants[0].rules, {}
        active = np.empty(0, np.int64)
        for name, ts, values, extras in pieces:
            if (coverage := self.coverage.get(name)) is None:
                coverage = self.coverage[name] = Coverage()
                lines[name] = [(variant, Line(line_id(name), variant.rules)) for variant in self.variants]
            for variant, line in lines[name]:
                variant.take(name, line, ts, values, extras, coverage.readings)
            for threshold in self.thresholds:
                threshold.take(name, ts, values)
            if self._activity:
                # As in a worker, a late reading does not show that its line was reporting at its time.
                late = np.diff(ts, prepend=coverage.previous or MIN_TS) < 0
                # Lines are often polled together, and then there is no need to sort their times again.
                if not np.array_equal(times := ts[~(late | np.isnan(values))], active):
                    self._activity.add(active := times)
            coverage.take(ts, values, rules)
            if len(extras):
                coverage.take_marks(extras[MARK])

        source_end = max([source_end, *(coverage.last for coverage in self.coverage.values())])
        for name, own in lines.items():
            for variant, line in own:
                variant.finish(name, line, self.coverage[name], source_end)
        for threshold in self.thresholds:
            threshold.finish()

    def _merge(self, other: "Backtest") -> None:
        self.coverage |= other.coverage
        for variant, others in zip(self.variants, other.variants, strict=True):
            variant.merge(others)
        for threshold, theirs in zip(self.thresholds, other.thresholds, strict=True):
            threshold.merge(theirs)
        if self._activity and other._activity:
            self._activity.add(other._activity.times)
