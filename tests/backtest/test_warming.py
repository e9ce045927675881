"""What `npfocus warm` learns from a recording."""

from npfocus import Profile
from npfocus_worker.backtest.warming import learn_from
from npfocus_worker.inputs.source import FileOptions, Journal, Source
from npfocus_worker.lines import IncidentRules, Rules, Schedule
from npfocus_worker.lines.recent import RecentLevels
from npfocus_worker.records.handover import decode_handover
from tests.backtest.recordings import InPieces


def test_one_reading_that_is_stamped_years_ahead_erases_no_daily_level():
    minutes = [*range(0, 10 * 1440, 15), 3 * 365 * 1440]
    recording = InPieces({"a": (minutes, [20.0] * len(minutes))}, 10**9)
    source = Source("lines", [recording], Journal(), FileOptions(), [])
    rules = Rules(Schedule(Profile.built_in(tolerance=0.25, adaptive=True)), incidents=IncidentRules())
    handover = decode_handover(learn_from(source, rules, 1).handovers["a"])
    assert [level for _, level in RecentLevels.from_bytes(handover.recent).days()] == [20] * 10
