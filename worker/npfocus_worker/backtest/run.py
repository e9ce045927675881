"""One pass over a source, in which every variant and every fixed threshold sees every reading."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from functools import partial

from npfocus_worker.backtest.coverage import Coverage
from npfocus_worker.backtest.evidence import Evidence
from npfocus_worker.backtest.fixed_threshold import FixedThreshold
from npfocus_worker.backtest.processes import map_parts
from npfocus_worker.backtest.variant import Variant
from npfocus_worker.inputs.source import Part, Piece, Source
from npfocus_worker.lines import Line
from npfocus_worker.records.extras import MARK, Handovers, without_values_while_off
from npfocus_worker.records.reading import MIN_TS


class Backtest:
    def __init__(self, variants: Sequence[Variant], thresholds: Sequence[FixedThreshold] = ()) -> None:
        self.variants, self.thresholds = variants, thresholds
        self.coverage: dict[str, Coverage] = {}
        self._evidence = Evidence() if any(variant.incidents for variant in variants) else None

    def run(self, source: Source, jobs: int = 1) -> None:
        """The results do not depend on `jobs`, which is the most processes to use."""
        if parts := source.parts():
            replay = self._without_results()._replay_part
            progress = partial(source.journal.progress, "Replaying")
            for other in map_parts([(part, replay) for part in parts], jobs, progress):
                self._merge(other)
        else:
            self._replay(source.pieces(), source.line_id, MIN_TS, source.journal.handovers)
        for variant in self.variants:
            if variant.incidents and self._evidence:
                variant.incidents.judge_silences(source, self._evidence, self.coverage)

    def _without_results(self) -> "Backtest":
        return Backtest(
            [Variant(variant.name, variant.rules) for variant in self.variants], deepcopy(self.thresholds)
        )

    def _replay_part(self, part: Part) -> "Backtest":
        results = self._without_results()
        results._replay(part.pieces(), str, part.source_end, {})
        return results

    def _replay(
        self, pieces: Iterable[Piece], line_id: Callable[[str], str], source_end: int, handovers: Handovers
    ) -> None:
        """`source_end` is the time of the latest reading that is not among `pieces`."""
        lines = {}
        for name, ts, values, extras in pieces:
            if (coverage := self.coverage.get(name)) is None:
                coverage = self.coverage[name] = Coverage()
                lines[name] = [(variant, Line(line_id(name), variant.rules)) for variant in self.variants]
            rules = lines[name][0][1].rules
            shown = without_values_while_off(values, extras, rules.dark_level)
            for variant, line in lines[name]:
                variant.take(name, line, ts, values, extras, handovers, coverage.readings)
            for threshold in self.thresholds:
                threshold.take(name, ts, shown, rules.dark_level)
            if self._evidence:
                self._evidence.take(ts, shown, extras, coverage.last)
            coverage.take(ts, shown, rules)
            if len(extras):
                coverage.take_marks(extras[MARK], shown)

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
        if self._evidence and other._evidence:
            self._evidence.merge(other._evidence)
