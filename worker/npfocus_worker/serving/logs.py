"""Logs as JSON lines on standard error, with each message limited to a few a minute."""

import json
import logging
from dataclasses import dataclass

from npfocus_worker.display.text import printable
from npfocus_worker.records.alert import rfc3339

BURST = 10
WINDOW_SECONDS = 60
_EXTRAS = ("line_id", "cause", "suppressed")


def configure(level: str, as_json: bool = True) -> None:
    """A command that prints for a person has plain messages beside its output."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if as_json else _PlainFormatter())
    handler.addFilter(RateLimit())
    # Faust and aiokafka warn of every rebalance.
    logging.basicConfig(
        level=logging.INFO if level == "debug" else logging.ERROR, handlers=[handler], force=True
    )
    logging.getLogger("npfocus_worker").setLevel(level.upper())
    # Faust's services log their every step under the module that subclasses them.
    logging.getLogger("npfocus_worker.stream.consumer.faust_internals").setLevel(logging.getLogger().level)
    logging.captureWarnings(True)


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(record.message)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": rfc3339(round(record.created * 1000)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{name: getattr(record, name) for name in _EXTRAS if hasattr(record, name)},
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        # In ASCII, so that no text of a user's can send control codes to a terminal.
        return json.dumps(entry)


@dataclass
class _Window:
    start: float
    records: int = 0


class RateLimit(logging.Filter):
    """Counts by the place in the code. The first record of a new window says how many were suppressed."""

    def __init__(self) -> None:
        super().__init__()
        self._windows: dict[tuple[str, int], _Window] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        window = self._windows.setdefault((record.pathname, record.lineno), _Window(record.created))
        if not 0 <= record.created - window.start < WINDOW_SECONDS:
            if window.records > BURST:
                record.suppressed = window.records - BURST
            window.start, window.records = record.created, 0
        window.records += 1
        return window.records <= BURST
