"""The Prometheus rules and the Grafana dashboard."""

import json
import re
from types import SimpleNamespace

import pytest
import yaml
from prometheus_client import Counter, Gauge
from prometheus_client.parser import text_string_to_metric_families

from npfocus_worker.bridge import metrics as bridge_metrics
from npfocus_worker.console.summaries.gauges import gauges
from npfocus_worker.kafka import subscription
from npfocus_worker.paging.delivery import metrics as forwarder_metrics
from npfocus_worker.paging.grouper import metrics as incidents_metrics
from npfocus_worker.stream.metrics import METRICS as WORKER_METRICS
from tests.console.summaries.samples import summaries_of, summary
from tests.deploy.tools import CHART, ROOT, run

OTHER_METRICS = {
    metric._name + "_total" * isinstance(metric, Counter): metric
    for module in (bridge_metrics, forwarder_metrics, incidents_metrics, subscription)
    for metric in vars(module).values()
    if isinstance(metric, Counter | Gauge) and not metric._labelvalues
}
LINE_METRICS = {
    family.name: SimpleNamespace(_labelnames=family.samples[0].labels)
    for family in text_string_to_metric_families(
        gauges(summaries_of({"a": summary(max_db=27.0, total_loss_db=1.0)})).decode()
    )
}
METRICS = WORKER_METRICS | OTHER_METRICS | LINE_METRICS
RULES = CHART / "monitoring/rules.yaml"
ALERTS = {rule["alert"]: rule["expr"] for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"]}
DASHBOARD = json.loads((CHART / "monitoring/dashboard.json").read_text())
PANEL_QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]

LAG = 'npfocus_lag_records{partition="0"}'
OLD_PROFILE = 'npfocus_profile_info{profile_id="old"}'
NEW_PROFILE = 'npfocus_profile_info{profile_id="new"}'
# Two hours of one worker, a sample a minute, in promtool's notation: start+step x repeats.
HEALTHY = {
    "up{}": "1x120",
    "npfocus_ready{}": "0x2 1x117",
    "npfocus_readings_total{}": "0+6000x120",
    LAG: "500x120",
    "npfocus_checkpoint_age_seconds{}": "9x120",
    'npfocus_lines{state="watching"}': "950x120",
    'npfocus_lines{state="silent"}': "50x120",
    OLD_PROFILE: "1x120",
    "npfocus_dead_letters_total{}": "0x120",
    "npfocus_readings_over_cap_total{}": "0x120",
    "npfocus_misrouted_readings_total{}": "0x120",
    "npfocus_unreadable_lines_total{}": "0x120",
    "npfocus_profiles_refused_total{}": "0x120",
}
ONCE = "0x110 1x9"
EVERY_15_MINUTES = " ".join(f"{poll * 1000}x14" for poll in range(9))
GONE = dict.fromkeys(HEALTHY, "_x120")


def both(changes):
    return changes, changes


# What differs for each of two workers, and every alert that must then be firing at the end.
CASES = {
    "all is well": ({}, {}, []),
    "a worker restarts": ({"up{}": "1x116 0x1 1x1", "npfocus_ready{}": "1x116 _x1 0x1"}, {}, []),
    "a slow collector": (*both({"npfocus_readings_total{}": EVERY_15_MINUTES, LAG: "0x120"}), []),
    "a worker with no partitions": ({"npfocus_readings_total{}": "0x120", LAG: "_x120"}, {}, []),
    "one bad record": ({"npfocus_dead_letters_total{}": ONCE}, {}, []),
    "a short backlog": ({LAG: "0x110 900000x9"}, {}, []),
    "a new profile everywhere": (
        *both({OLD_PROFILE: "1x50 stale", NEW_PROFILE: "_x50 1x70"}),
        [],
    ),
    "one worker is down": (GONE | {"up{}": "0x120"}, {}, ["WorkerDown"]),
    "nothing is scraped": (GONE, GONE, ["NoWorkerReady"]),
    "one never recovers": (
        {"npfocus_ready{}": "0x120", "npfocus_checkpoint_age_seconds{}": "0+60x120"},
        {},
        ["WorkerNotReady"],
    ),
    "neither recovers": (*both({"npfocus_ready{}": "0x120"}), ["NoWorkerReady", "WorkerNotReady"]),
    "checkpoints stop": ({"npfocus_checkpoint_age_seconds{}": "9x100 60+60x19"}, {}, ["CheckpointStale"]),
    "a growing backlog": ({LAG: "0+1000x120"}, {}, ["FallingBehind"]),
    "the collector stops": (
        *both({"npfocus_readings_total{}": "0+6000x60 360000x59", LAG: "0x120"}),
        ["NoReadings"],
    ),
    "a site goes quiet": ({'npfocus_lines{state="silent"}': "50x60 400x59"}, {}, ["LinesSilent"]),
    "a broken producer": ({"npfocus_dead_letters_total{}": "0+1x120"}, {}, ["DeadLetters"]),
    "too many lines": ({"npfocus_readings_over_cap_total{}": ONCE}, {}, ["LineCapReached"]),
    "another partitioner": ({"npfocus_misrouted_readings_total{}": ONCE}, {}, ["MisroutedReadings"]),
    "damaged state": ({"npfocus_unreadable_lines_total{}": ONCE}, {}, ["UnreadableLines"]),
    "damage before the first scrape": (
        {"npfocus_unreadable_lines_total{}": "_x110 3x10"},
        {},
        ["UnreadableLines"],
    ),
    "damage long ago": ({"npfocus_unreadable_lines_total{}": "3x120"}, {}, []),
    "a bad profile": ({"npfocus_profiles_refused_total{}": ONCE}, {}, ["ProfileRefused"]),
    "two profiles": (
        {OLD_PROFILE: "_x120", NEW_PROFILE: "1x120"},
        {},
        ["ProfilesDiffer"],
    ),
}


CONSUMER_LAG = "npfocus_consumer_lag_records{}"
MISSING = 'npfocus_bridge_missing_readings_total{reason="out_of_range"}'
MIXED = "npfocus_bridge_mixed_readings_total{}"
FAILING = "npfocus_forwarder_failing{}"
MEMBER_FAILURES = "npfocus_forwarder_member_failures_total{}"
SET_ASIDE = "npfocus_forwarder_set_aside_total{}"
HEALTHY_CONSUMER = {"up{}": "1x120", "npfocus_consumer_ready{}": "0x1 1x118", CONSUMER_LAG: "0x120"}
HEALTHY_BRIDGE = HEALTHY_CONSUMER | {
    "npfocus_consumer_records_total{}": "0+6000x120",
    "npfocus_bridge_readings_total{}": "0+6000x120",
    MISSING: "0+600x120",
    MIXED: "0x120",
    "npfocus_bridge_dead_letters_total{}": "0x120",
}
HEALTHY_FORWARDER = HEALTHY_CONSUMER | {
    "npfocus_consumer_records_total{}": "3x120",
    FAILING: "0x120",
    MEMBER_FAILURES: "0x120",
    SET_ASIDE: "0x120",
}
# What differs for the bridge and for a forwarder beside a healthy worker, and the alerts as above.
CONSUMER_CASES = {
    "all is well": ({}, {}, []),
    "a restart": (*both({"up{}": "1x114 0x2 1x2"}), []),
    "a short outage of the pager": ({}, {FAILING: "0x117 1x2", MEMBER_FAILURES: ONCE}, []),
    "one bad record and one tag that flips": (
        {"npfocus_bridge_dead_letters_total{}": ONCE, MIXED: ONCE},
        {},
        [],
    ),
    "the bridge is down": ({"up{}": "1x100 0x19"}, {}, ["BridgeOrForwarderDown"]),
    "a forwarder keeps crashing": ({}, {"up{}": "1x100" + " 0 0 0 1" * 5}, ["BridgeOrForwarderDown"]),
    "no brokers": ({}, {"npfocus_consumer_ready{}": "1x100 0x19"}, ["BridgeOrForwarderNotReady"]),
    "a growing backlog": ({CONSUMER_LAG: "0+1000x120"}, {}, ["BridgeOrForwarderBehind"]),
    "the pager is down": ({}, {FAILING: "0x60 1x59", CONSUMER_LAG: "0x60 5x59"}, ["ForwarderFailing"]),
    "one notification is refused": ({}, {SET_ASIDE: ONCE}, ["NotificationSetAside"]),
    "one is refused before the first scrape": ({}, {SET_ASIDE: "_x110 1x9"}, ["NotificationSetAside"]),
    "one was refused long ago": ({}, {SET_ASIDE: "0x9 1x110"}, []),
    "one member is down": ({}, {MEMBER_FAILURES: "0+2x120"}, ["AlertmanagerMemberFailing"]),
    "a tag was renamed": ({"npfocus_bridge_dead_letters_total{}": "0+1x120"}, {}, ["BridgeDeadLetters"]),
    "hundredths without a scale": ({MISSING: "0+6000x120"}, {}, ["BridgeReadingsMissing"]),
    "lanes under one id": ({MIXED: EVERY_15_MINUTES}, {}, ["BridgeMixesLines"]),
}

# What differs for a worker and for `npfocus incidents`. Every case of a forwarder applies to the latter too.
INCIDENTS_CASES = {
    name: ({}, forwarder, alerts)
    for name, (bridge, forwarder, alerts) in CONSUMER_CASES.items()
    if not bridge
} | {
    "a growing backlog": ({}, {CONSUMER_LAG: "0+1000x120"}, ["BridgeOrForwarderBehind"]),
}


def test_the_rules_pass_promtool():
    run("promtool", "check", "rules", "--lint-fatal", RULES)


@pytest.mark.parametrize("case", CASES)
def test_a_situation_raises_its_alerts_and_no_others(case, tmp_path):
    *workers, expected = CASES[case]
    assert_alerts([("npfocus", HEALTHY | changes) for changes in workers], expected, tmp_path)


@pytest.mark.parametrize("case", CONSUMER_CASES)
def test_a_situation_of_the_bridge_or_a_forwarder_raises_its_alerts_and_no_others(case, tmp_path):
    bridge, forwarder, expected = CONSUMER_CASES[case]
    processes = [
        ("npfocus", HEALTHY),
        ("npfocus-bridge", HEALTHY_BRIDGE | bridge),
        ("npfocus-to-webhook", HEALTHY_FORWARDER | forwarder),
    ]
    assert_alerts(processes, expected, tmp_path)


@pytest.mark.parametrize("case", INCIDENTS_CASES)
def test_a_situation_of_npfocus_incidents_raises_its_alerts_and_no_others(case, tmp_path):
    worker, incidents, expected = INCIDENTS_CASES[case]
    processes = [("npfocus", HEALTHY | worker), ("npfocus-incidents", HEALTHY_FORWARDER | incidents)]
    assert_alerts(processes, expected, tmp_path)


def assert_alerts(processes, expected, tmp_path):
    series = [
        {"series": name.replace("{", f'{{job="{job}",instance="{instance}",'), "values": values}
        for instance, (job, metrics) in enumerate(processes)
        for name, values in metrics.items()
    ]
    firing = {
        "expr": 'group by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "2h",
        "exp_samples": [{"labels": f'{{alertname="Npfocus{name}"}}', "value": 1} for name in expected],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [firing]}
    (tmp_path / "test.yaml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": [test]}))
    run("promtool", "test", "rules", tmp_path / "test.yaml")


def test_every_alert_is_raised_by_some_situation():
    cases = [*CASES.values(), *CONSUMER_CASES.values(), *INCIDENTS_CASES.values()]
    assert {f"Npfocus{name}" for *_, expected in cases for name in expected} == set(ALERTS)


def test_every_alert_has_its_section_in_the_runbook():
    sections = re.findall(r"^#+ (Npfocus\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert set(sections) == set(ALERTS)


def test_the_dashboards_queries_are_promql(tmp_path):
    queries = [re.sub(r"\$__\w+", "5m", query) for query in PANEL_QUERIES]
    rules = [{"record": f"panel_{i}", "expr": query} for i, query in enumerate(queries)]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump({"groups": [{"name": "panels", "rules": rules}]}))
    assert f"{len(queries)} rules found" in run("promtool", "check", "rules", tmp_path / "rules.yaml")


@pytest.mark.parametrize("queries", [list(ALERTS.values()), PANEL_QUERIES], ids=["rules", "dashboard"])
def test_queries_use_only_real_metrics_and_their_labels(queries):
    for query in queries:
        names = re.findall(r"npfocus_\w+", query)
        assert names or re.search(r"\bup\{", query)
        assert set(names) <= set(METRICS)
        grouped = re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", query)))
        labels = {*grouped, *re.findall(r'(\w+)=~?"', query)} - {"job", "namespace", "instance"}
        assert labels <= {label for name in names for label in METRICS[name]._labelnames}


def test_the_dashboard_shows_every_metric_of_a_worker_and_of_grouping():
    grouping = {name for name in OTHER_METRICS if name.startswith("npfocus_grouped_")}
    assert set(re.findall(r"npfocus_\w+", " ".join(PANEL_QUERIES))) >= {*WORKER_METRICS, *grouping}


def test_the_manual_lists_every_metric_of_the_bridge_and_the_forwarders():
    manual = (ROOT / "docs/monitoring.md").read_text()
    assert set(re.findall(r"npfocus_(?:bridge|forwarder|consumer|grouped)_\w+", manual)) == set(OTHER_METRICS)
