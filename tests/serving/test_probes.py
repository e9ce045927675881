import time
import urllib.error
import urllib.request
from types import SimpleNamespace

import pytest

import npfocus
from npfocus_worker.serving.probes import STALLED_SECONDS, listen, serve, serve_probes


@pytest.mark.parametrize(
    ("ready", "idle_seconds", "statuses"),
    [(True, 0, [200, 200]), (False, 0, [200, 503]), (True, STALLED_SECONDS + 1, [503, 200])],
)
def test_liveness_follows_the_loop_and_readiness_follows_the_group(ready, idle_seconds, statuses):
    subscription = SimpleNamespace(ready=ready, active_at=time.monotonic() - idle_seconds)

    def status(path):
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{server.server_address[1]}{path}") as answer:
                return answer.status
        except urllib.error.HTTPError as error:
            return error.code

    with serve_probes("127.0.0.1", 0, subscription) as server:
        found = [status(path) for path in ("/healthz", "/readyz", "/metrics?a=b", "/")]
        server.shutdown()
    assert found == [*statuses, 200, 404]


def test_the_metrics_say_what_release_is_running():
    with serve_probes("127.0.0.1", 0, None) as server:
        with urllib.request.urlopen(f"http://127.0.0.1:{server.server_address[1]}/metrics") as answer:
            metrics = answer.read().decode()
        server.shutdown()
    assert f'npfocus_build_info{{version="{npfocus.__version__}"}} 1.0' in metrics


def test_a_failure_to_answer_is_logged_and_is_status_500(caplog):
    with serve("page", listen("page", "127.0.0.1", 0), lambda target, host: 1 / 0) as server:
        with pytest.raises(urllib.error.HTTPError, match="500"):
            urllib.request.urlopen(f"http://127.0.0.1:{server.server_address[1]}/a")
        server.shutdown()
    assert "'/a' on the page port" in caplog.text
    assert "ZeroDivisionError" in caplog.text
