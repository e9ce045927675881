"""No route gives a line's id without the password."""

from prometheus_client.parser import text_string_to_metric_families

from npfocus_worker.console.web.routes import Routes
from tests.broker.deployment import Deployment
from tests.broker.kafka import free_port
from tests.command import NPFOCUS, basic, eventually, fetch, running

LINES = [f'olt9/o"n\\u\n{number}' for number in range(12)]


def test_the_workers_and_the_console_show_lines_only_with_it(connection, topics, settings, tmp_path):
    (file := tmp_path / "password").write_text("s3cret\r\n")
    console, probes = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    ports = "--page-port", console.rpartition(":")[2], "--metrics-port", probes.rpartition(":")[2]
    command = [*NPFOCUS, "incidents", "--serve", "--http-password-file", file, "--wait-seconds", 0, *ports]
    with (
        Deployment(connection, topics, tmp_path, 4) as deployment,
        running(command, tmp_path / "log", settings),
    ):
        workers = [deployment.start(name, http_password_file=file, max_db=27) for name in "ab"]
        deployment.publish(
            [
                [(line, 1_740_000_000_000 + 60_000 * n, 20 + 5 * (n > 110)) for line in LINES]
                for n in range(120)
            ]
        )
        for worker in workers:
            worker.until(
                lambda w=worker: w.get("/readyz")[0] == 200 and 0 < w.metric("npfocus_lines") < len(LINES)
            )
        for worker in workers:
            for path in (f"/lines/olt9/o%22n%5Cu%0A{number}" for number in range(12)):
                eventually(lambda w=worker, p=path: w.get(p, "s3cret")[0] == 200)
                assert worker.get(path)[0] == worker.get(path, "guess")[0] == 401
            assert "olt9" not in worker.get("/metrics")[1]

        def gauges():
            status, text = fetch(f"{console}/metrics/lines", basic("s3cret"))
            families = text_string_to_metric_families(text) if status == 200 else ()
            return {each.name: {(s.labels["line_id"], s.value) for s in each.samples} for each in families}

        figures = {"level_db": 25, "total_loss_db": 5, "margin_db": 2, "state": 1}
        expected = {
            f"npfocus_line_{name}": {(line, value) for line in LINES} for name, value in figures.items()
        }
        eventually(lambda: gauges() == expected)
        eventually(lambda: "olt9" in fetch(f"{console}/incidents.json", basic("s3cret"))[1])
        for path in ("/", "/metrics/lines", "/elsewhere", *Routes(None).by_path):
            assert fetch(console + path)[0] == 401
        status, metrics = fetch(f"{probes}/metrics")
        assert (status, "olt9" in metrics) == (200, False)
