import time
from types import SimpleNamespace

import pytest

import npfocus
from npfocus_worker.serving.probes import STALLED_SECONDS, serve_probes
from tests.broker.kafka import free_port
from tests.command import fetch


@pytest.mark.parametrize(
    ("ready", "idle_seconds", "statuses"),
    [(True, 0, [200, 200]), (False, 0, [200, 503]), (True, STALLED_SECONDS + 1, [503, 200])],
)
def test_liveness_follows_the_loop_and_readiness_follows_the_group(ready, idle_seconds, statuses):
    health = SimpleNamespace(ready=ready, active_at=time.monotonic() - idle_seconds)
    serve_probes("127.0.0.1", port := free_port(), health)
    found = [
        fetch(f"http://127.0.0.1:{port}{path}")[0] for path in ("/healthz", "/readyz", "/metrics?a=b", "/")
    ]
    assert found == [*statuses, 200, 404]


def test_the_metrics_say_what_release_is_running():
    serve_probes("127.0.0.1", port := free_port(), None)
    assert (
        f'npfocus_build_info{{version="{npfocus.__version__}"}} 1.0'
        in fetch(f"http://127.0.0.1:{port}/metrics")[1]
    )
