"""What one line's readings mean. Pure: the worker and the backtest both run this, and get the same alerts."""

from npfocus_worker.lines._line import Line
from npfocus_worker.lines.rules import IncidentRules, LineClass, Rules, Schedule
from npfocus_worker.lines.status import Status

__all__ = ["IncidentRules", "Line", "LineClass", "Rules", "Schedule", "Status"]
