"""Reading a range from the real Prometheus."""

import json
import ssl
import time
import urllib.request

import pytest

from npfocus_worker.errors import NpfocusError
from npfocus_worker.prometheus import query as queries
from npfocus_worker.prometheus.query import Query
from npfocus_worker.prometheus.server import Server
from tests.broker.secured import certify
from tests.command import error_of, npfocus
from tests.prometheus.servers import prometheus, served

POLLS = 12_000
START = int(time.time()) // 3600 * 3600 - 5 * 86_400 + 7
BENT = r'rx_dbm{instance="olt\\1",port="a"}'
# The second series stops half way.
SERIES = {BENT: POLLS, 'rx_dbm{instance="olt2",port="b"}': POLLS // 2}


def power(series, poll):
    return round(-20 - poll % 3 / 100 - 5 * (series == BENT and poll >= 9000), 2)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    history = [(each, START + 15 * n, power(each, n)) for each, polls in SERIES.items() for n in range(polls)]
    status = BENT.replace("rx_dbm", "admin_status")
    history += [(status, START + 15 * n, 1 + (n >= 8990)) for n in range(POLLS)]
    with prometheus(tmp_path_factory.mktemp("range"), history, flags=["--query.max-samples=2000"]) as url:
        yield url


def samples(url, text):
    found = {}
    for _, page in Query(Server(url, None, None), text).pages(
        1000 * (START - 3600), 1000 * (START + 200_000)
    ):
        for series in page:
            found.setdefault(series.metric["port"], []).extend(series.values)
    return found


def incidents(url, *options):
    result = npfocus(
        "backtest", "--prometheus-url", url, "--from", "now-7d", "--incidents", "--json", *options
    )
    assert result.returncode == 0, result.stderr
    return {(each["scope"], each["kind"]): each for each in map(json.loads, result.stdout.splitlines())}


def test_a_selector_gives_each_sample_once_although_the_server_refuses_large_pages(url):
    expected = [[(START + 15 * n, power(each, n)) for n in range(polls)] for each, polls in SERIES.items()]
    assert samples(url, "rx_dbm # Received.") == dict(zip("ab", expected, strict=True))


def test_an_expression_gives_one_point_for_each_sample_and_none_once_its_series_has_stopped(url, monkeypatch):
    monkeypatch.setattr(queries, "LONGEST_PAGE_MS", 10**10)
    found = samples(url, r'0 - rx_dbm{instance=~"olt\\\\1|olt2"}')
    expected = [[-power(each, n) for n in range(polls)] for each, polls in SERIES.items()]
    assert [[value for _, value in found[port]] for port in "ab"] == expected


def test_a_backtest_finds_a_loss_and_takes_a_series_that_stopped_for_a_silent_line(url):
    found = incidents(url, "--query", "rx_dbm")
    assert found.keys() == {("olt\\1/a", "degraded"), ("olt2/b", "no_data")}
    assert found["olt\\1/a", "degraded"]["loss_db"] == pytest.approx(5, abs=0.05)


def test_another_metric_with_the_same_labels_can_be_the_status(url):
    options = "--query", '{__name__=~"rx_dbm|admin_status"}', "--line", "port", "--value", "rx_dbm"
    assert incidents(url, *options).keys() == {("a", "degraded"), ("b", "no_data")}
    assert ("a", "degraded") not in incidents(url, *options, "--status", "admin_status", "--off-value", "2")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--query", "rx_dbm{"], "answered 400: invalid parameter"),
        (["--query", "rx_dbm[5m]"], "Leave out any [range]"),
        (["--query", "nothing", "--from", "now-1d"], "has no samples from"),
        ([], "give both --prometheus-url and --query"),
        (["--query", "rx_dbm", "readings.csv"], "either a SOURCE or"),
        (["--query", "rx_dbm", "--time", "at"], "--time is for files"),
    ],
)
def test_a_mistake_is_named(url, options, cause):
    assert cause in error_of(npfocus("backtest", "--prometheus-url", url, *options))


def test_another_metric_is_not_read_in_place_of_the_one_that_was_named(url):
    options = "--query", '{__name__=~"rx_power|admin_status"}', "--line", "port", "--value", "rx_power"
    result = npfocus("backtest", "--prometheus-url", url, "--from", "now-7d", *options)
    assert "has no column 'rx_power'" in error_of(result)


def test_a_partial_answer_stops_a_backtest_and_is_a_warning_otherwise():
    def cluster(request):
        request.rfile.read(int(request.headers["content-length"]))
        return 200, json.dumps({"isPartial": True, "data": {"result": [START, str(START)]}}).encode()

    with served(cluster) as address:
        result = npfocus("backtest", "--prometheus-url", f"http://{address}", "--query", "rx_dbm")
        server, warnings = Server(f"http://{address}", None, None), []
        server.on_warning = warnings.append
        assert server.now() == 1000 * START
    assert "gave a partial answer" in error_of(result)
    assert "gave a partial answer" in warnings[0]


def test_a_token_and_an_authority_are_used_and_warnings_are_passed_on(url, tmp_path):
    def gateway(request):
        if request.headers["authorization"] != "Bearer s3cret":
            return 401, b""
        form = request.rfile.read(int(request.headers["content-length"]))
        answer = json.load(urllib.request.urlopen(url + request.path, form))
        return 200, json.dumps(answer | {"warnings": ["a store is down"]}).encode()

    authority, _ = certify(tmp_path, "ca")
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(*certify(tmp_path, "server", "ca"))
    (token := tmp_path / "token").write_text("stale\n")
    with served(gateway, tls) as address:
        with pytest.raises(NpfocusError, match="CERTIFICATE_VERIFY_FAILED"):
            Server(f"https://{address}", token, None).now()
        server, warnings = Server(f"https://{address}", token, authority), []
        server.on_warning = warnings.append
        with pytest.raises(NpfocusError, match=r"answered 401.*--prometheus-token-file"):
            server.now()
        token.write_text("s3cret\r\n")
        assert server.now() == pytest.approx(1000 * time.time(), abs=60_000)
    assert warnings == [f"Prometheus at {address} warns: a store is down"]
