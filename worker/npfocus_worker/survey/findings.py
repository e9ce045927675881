"""What the survey gives."""

import math
from typing import Literal, NamedTuple

import msgspec

from npfocus_worker.survey.constants import FEWEST_DIPS, LITTLE_MARGIN_DB
from npfocus_worker.survey.robust import Floats

Reason = Literal["total_loss", "shared_step", "poor_repair", "little_margin", "dips"]


class Evidence(msgspec.Struct, frozen=True, omit_defaults=True):
    """One reason, with its size and its date."""

    reason: Reason
    size_db: float | None
    """The loss, the step, the margin, or the deepest dip. It is None if there were only brief outages."""
    since: str
    dips: int = 0
    brief_outages: int = 0


class Plot(NamedTuple):
    """Each series has a value for each day of the survey, and NaN for a missing one."""

    own: Floats
    """The loss as it was measured, with the weather in it."""
    peers: Floats | None
    """What the loss would have been, to judge by the peers or by the line's group."""
    dips: Floats | None


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    scope: str
    line_ids: tuple[str, ...]
    reasons: tuple[Reason, ...]
    loss_db: float
    """Without the weather, and without what the finding of a larger group explains."""
    since: str
    db_per_month: float | None
    margin_db: float | None
    limit_at: str | None
    weather_removed: bool
    evidence: tuple[Evidence, ...]

    @property
    def badness(self) -> float:
        """A decibel of loss counts as much as a decibel less of margin, or as twice as many dips."""
        points = 0 if set(self.reasons) <= {"little_margin", "dips"} else self.loss_db
        for each in self.evidence:
            if each.reason == "little_margin":
                points += 1 + LITTLE_MARGIN_DB - (each.size_db or 0)
            elif each.reason == "dips":
                points += 1 + math.log2(max((each.dips + each.brief_outages) / FEWEST_DIPS, 1))
        return points


class Survey(NamedTuple):
    findings: list[Finding]
    """The worst is first."""
    plots: dict[str, Plot]
    """By scope."""
    lines: int
    first_day: int
    period_begins: int
    last_day: int
    """These three are the starts of days, in Unix milliseconds."""
    caveat: str | None
    """Why the findings may be wrong or missing, if there is a reason."""
