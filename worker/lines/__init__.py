"""What one line's readings mean. Pure: the worker and the backtest both run this, and get the same alerts."""

from worker.lines._line import Line
from worker.lines.rules import Rules, Schedule
from worker.lines.status import Status

__all__ = ["Line", "Rules", "Schedule", "Status"]
