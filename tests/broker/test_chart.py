"""Every container of the chart, run as its pod's user against a broker that demands TLS and SASL."""

import contextlib
import json
import random
import shutil
import tempfile
from functools import partial
from pathlib import Path

import pytest

from npfocus import Profile
from tests.bridge.collectors import metric, record
from tests.broker.records import create_topic, read, write
from tests.broker.secured import PASSWORD, secured_kafka
from tests.command import eventually
from tests.deploy.node import Node
from tests.deploy.tools import CHART, EVERYTHING, containers, render
from tests.paging.delivery.servers import webhook

PROFILE = Profile(threshold_sum=135, threshold_max=20, tolerance=0.25)


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    with secured_kafka(tmp_path_factory.mktemp("secured")) as connection:
        yield connection


@pytest.fixture
def pager():
    with webhook() as server:
        yield server


@pytest.fixture
def install(secured, pager):
    """Render a chart with everything on, pointed at the test's own servers."""
    secrets = {
        "cluster-ca": {"ca.crt": secured.tls_ca_file.read_text()},
        "client": {"tls.crt": secured.tls_cert_file.read_text(), "tls.key": secured.tls_key_file.read_text()},
        "kafka-user": {"password": PASSWORD},
        "pager": {"authorization": "Bearer token"},
        "incident-pager": {"authorization": "Bearer incidents"},
    }
    values = {
        "kafka.brokers": secured.brokers,
        "forwarders.alertmanager.url": f"http://127.0.0.1:{pager.server_port}",
        "forwarders.webhook.url": pager.url,
        "incidents.webhookUrl": pager.url,
        "profile": PROFILE.to_json(),
    }
    options = ["--values", EVERYTHING, *(f"--set-literal={name}={value}" for name, value in values.items())]
    # Not tmp_path, which only its owner can enter.
    with tempfile.TemporaryDirectory() as root:
        Path(root).chmod(0o755)
        yield lambda chart=CHART: Node(Path(root), render(*options, chart=chart), secrets)


def telegraf_polls():
    """Eight lines in hundredths of a dBm, of which port 0 loses 3 dB near the end."""
    rng = random.Random(0)
    for poll in range(1000):
        powers = [rng.gauss(-15 if port == 0 and poll >= 900 else -12, 0.1) for port in range(8)]
        metrics = [
            metric(round(100 * dbm), 1_740_000_000 + 60 * poll, str(port)) for port, dbm in enumerate(powers)
        ]
        yield None, record({"metrics": metrics})


def test_the_charts_containers_carry_a_fault_from_the_collector_to_the_pager(install, secured, pager):
    node = install()
    create_topic(secured, "app-telegraf")
    write(secured, "app-telegraf", telegraf_polls())
    assert "app.Readings (3 partitions)" in node.complete("worker", "initContainers")

    with contextlib.ExitStack() as stack:
        worker = stack.enter_context(node.start("worker"))
        others = [
            stack.enter_context(node.start(c))
            for c in ("bridge", "to-alertmanager", "to-webhook", "incidents")
        ]
        for started in (worker, *others):
            eventually(partial(started.passes, "startupProbe"))
            eventually(partial(started.passes, "readinessProbe"))
            assert started.passes("livenessProbe")

        def delivered(authorization):
            return [
                json.loads(body) for head, body in pager.accepted if head["authorization"] == authorization
            ]

        alert = eventually(lambda: delivered("Bearer token"))[0]
        assert (alert["line_id"], alert["profile_id"]) == ("olt-1/0", PROFILE.id)
        assert alert["shift_db"] == pytest.approx(3, abs=0.5)
        assert eventually(lambda: delivered(None))[0][0]["labels"]["line_id"] == "olt-1/0"
        incident = eventually(lambda: delivered("Bearer incidents"))[0]
        assert (incident["scope"], incident["groups"]["cable"]) == ("olt-1/0", "C7: {{ north }}")
        eventually(
            lambda: incident["id"].encode() in others[-1].get("/incidents.json", "page", node.password)[1]
        )
        assert [worker.get("/lines/olt-1/0", password=each)[0] for each in (None, node.password)] == [
            401,
            200,
        ]

        eventually(lambda: len(read(secured, "app.Readings")) == 8000)
        eventually(lambda: b"npfocus_bridge_readings_total 8000.0" in others[0].get("/metrics")[1])
        node.complete("backtest")
        assert "olt-1/0" in (node.root / "backtest-archive/report.html").read_text()

        log = node.complete("calibration")
        published = Profile.from_json(log[log.index("{") : log.index("\n}") + 2])
        eventually(lambda: f"profile {published.id} applies" in worker.log.read_text())

    (owner,) = {path.stat().st_uid for path in (node.root / "worker-data").iterdir()}
    assert owner != 0
    rendered = {container["name"] for pod in node.pods.values() for container in containers(pod)}
    assert {log.stem for log in node.root.glob("*.log")} == rendered


@pytest.mark.parametrize(("right", "wrong"), [("ALERTS_TOPIC", "ALERT_TOPIC"), ("TLS", "ENCRYPT")])
def test_a_misspelt_setting_in_the_chart_is_noticed(install, tmp_path, right, wrong):
    chart = shutil.copytree(CHART, tmp_path / "chart")
    path = chart / "templates/_kafka.tpl"
    path.write_text(path.read_text().replace(f"{right}:", f"{wrong}:"))
    with pytest.raises(AssertionError, match=f"NPFOCUS_{wrong} is not a setting"):
        install(chart).complete("worker", "initContainers")
