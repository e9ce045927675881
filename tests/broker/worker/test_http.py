import json
import urllib.error
import urllib.request
from urllib.parse import quote

import pytest

from npfocus_worker.stream.metrics import METRICS
from tests.broker.readings import MINUTE_MS, START_MS

# Each of the three partitions gets at least one, so both workers hold some whatever the assignment.
ODD_IDS = ["olt 1/port 2", "a b", "a%2Fb", "..", "/", "é\n\x1b[2J?x#y", "__faust\x00offset__", "<b>+&"]


def test_any_worker_answers_for_any_line(deployment):
    workers = [deployment.start(name, session_timeout_seconds=30) for name in "ab"]
    levels = [10.0] * 150 + [13.0] * 5
    deployment.publish(
        [(line, START_MS + n * MINUTE_MS, y) for line in ODD_IDS] for n, y in enumerate(levels)
    )
    workers[0].until(lambda: all(w.metric("npfocus_ready") and w.metric("npfocus_lines") for w in workers))
    deployment.check()
    alerts = {alert["line_id"]: alert for alert in map(json.loads, deployment.alerts())}

    for worker in workers:
        for line in ODD_IDS:
            status, body = worker.get(f"/lines/{quote(line, safe='')}")
            found = json.loads(body)
            assert (status, found["line_id"], found["readings"]) == (200, line, 155)
            assert (found["state"], found["last_alert"]["id"]) == ("watching", alerts[line]["id"])
            assert found["learnt"]["least_jump_db"] == pytest.approx(0.25, 0.01)
        assert worker.get("/lines/olt%201/port%202")[0] == 200
        assert [worker.get(path)[0] for path in ("/lines/other", "/lines/%ff", "/", "/table/")] == [404] * 4
        assert worker.get("/healthz")[0] == 200
        assert all(f"# TYPE {name} " in worker.get("/metrics")[1] for name in METRICS)

    with pytest.raises(urllib.error.HTTPError, match="405"):
        urllib.request.urlopen(f"{workers[0].url}/lines/a", b"")
    workers[1].kill()
    assert {workers[0].get(f"/lines/{quote(line, safe='')}")[0] for line in ODD_IDS} == {200, 503}


def test_a_worker_is_live_but_not_ready_while_it_recovers_and_not_live_when_stalled(deployment):
    gate = deployment.directory / "gate"
    prelude = f"""
import asyncio, os, time, npfocus_worker.stream.http as http
import npfocus_worker.stream.checkpoints.recovery as recovery
import npfocus_worker.stream.consumer.faust_internals as internals
http.STALLED_SECONDS = 0.5
recover = recovery.Recovery.take_over
def held_up(*arguments):
    while not os.path.exists({str(gate)!r}):
        time.sleep(0.05)
    return recover(*arguments)
recovery.Recovery.take_over = held_up
internals._Consumer._getmany = lambda *_, **__: asyncio.Event().wait()
"""
    worker = deployment.start(prelude=prelude)
    assert (worker.get("/healthz")[0], worker.get("/readyz")[0], worker.get("/lines/a")[0]) == (200, 503, 503)
    gate.touch()
    worker.ready().until(lambda: worker.get("/healthz")[0] == 503)
