"""Find the moments at which enough of some spans are open at once."""

from collections.abc import Callable, Iterable
from operator import attrgetter

import msgspec

from npfocus_worker.grouping.clusters import Cluster


class Fault(msgspec.Struct, gc=False):
    """A cluster as evidence of a wider fault: when that might have acted, and on how many fibres."""

    start: float
    end: float
    fibres: int
    cluster: Cluster


def sweep(faults: Iterable[Fault], least: float, join: Callable[[list[Fault]], Fault | None]) -> None:
    """Offer `join` the faults of the moment that has the most fibres, and then the best of the rest.

    It returns what it has made of them, or None. Moments with fewer than `least` fibres are passed over.
    Linking each fault to its neighbour in time would instead chain a busy group's faults together.
    """
    runs = _runs(faults, least)
    while runs:
        run = runs.pop()
        moment, fibres = _busiest_moment(run)
        if fibres < least:
            continue
        found = [fault for fault in run if fault.start <= moment < fault.end]
        rest = (
            [fault for fault in run if not fault.start <= moment < fault.end] if len(found) < len(run) else []
        )
        joined = join(found) if len(found) > 1 else None
        runs += _runs([joined, *rest] if joined else rest, least)


def _runs(faults: Iterable[Fault], least: float) -> list[list[Fault]]:
    """Split the faults wherever none is open. Runs that are too small to be joined are dropped."""
    runs: list[list[Fault]] = []
    run: list[Fault] = []
    end = float("-inf")
    for fault in sorted(faults, key=attrgetter("start")):
        if fault.start >= end:
            runs.append(run := [])
        run.append(fault)
        if fault.end > end:
            end = fault.end
    return [run for run in runs if len(run) > 1 and sum(map(attrgetter("fibres"), run)) >= least]


def _busiest_moment(run: list[Fault]) -> tuple[float, int]:
    """The first moment at which the open faults have the most fibres, and how many that is."""
    by_end = sorted(run, key=attrgetter("end"))
    best, most, covered, ended = run[0].start, 0, 0, 0
    for fault in run:
        while by_end[ended].end <= fault.start:
            covered -= by_end[ended].fibres
            ended += 1
        covered += fault.fibres
        if covered > most:
            best, most = fault.start, covered
    return best, most
