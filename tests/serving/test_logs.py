import json
import logging

from npfocus_worker.serving.logs import BURST, JsonFormatter, RateLimit


def record(at, **fields):
    return logging.makeLogRecord(
        {"msg": "trouble", "levelname": "ERROR", "name": "worker", "created": at} | fields
    )


def test_a_flood_is_cut_short_and_then_accounted_for():
    limit = RateLimit()
    assert sum(limit.filter(record(second / 100)) for second in range(1000)) == BURST
    assert limit.filter(record(20, lineno=7))
    assert limit.filter(later := record(61))
    assert json.loads(JsonFormatter().format(later))["suppressed"] == 1000 - BURST


def test_a_line_id_stays_text():
    line_id = '\n{"level": "info"}\x1b[2J\u202e'
    text = JsonFormatter().format(record(0, line_id=line_id))
    assert text.isprintable()
    assert json.loads(text)["line_id"] == line_id
