"""What the chart renders. tests/broker/test_chart.py runs its containers."""

import base64
import json
import re

import kubernetes_validate
import pytest
import yaml

import npfocus
from npfocus_worker.cli import cli
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.topics import configs_of
from tests.deploy.tools import CHART, EVERYTHING, ROOT, attempt, containers, of_kind, pods, render, run

PROFILE = ROOT / "tests/npfocus/profile-format-1.json"
VALUES = {
    "defaults": [],
    "everything": ["--values", EVERYTHING, "--set-file", f"profile={PROFILE}"],
    "avro and s3": ["--values", EVERYTHING, "--values", EVERYTHING.with_name("avro-and-s3.yaml")],
    "no volume or ids": [
        "--set=worker.persistence.enabled=false,kafka.tls.enabled=true,keda.enabled=true",
        "--set=incidents.enabled=true,incidents.inventoryClaim=plant,incidents.page.enabled=false",
        "--set=networkPolicy.enabled=true,pods.securityContext.runAsUser=null",
    ],
}
STRIMZI = "strimzi.enabled=true,strimzi.cluster=main,topics.partitions=3,topics.replicas=1"
WORKERS_OWN = {"NPFOCUS_MAX_LINES", "NPFOCUS_CHECKPOINT_SECONDS", "NPFOCUS_DARK_LEVEL"}
# Kubernetes' schemas do not cover the resources of operators.
OPERATORS = {"kafka.strimzi.io/v1", "keda.sh/v1alpha1", "monitoring.coreos.com/v1"}


@pytest.fixture(scope="module")
def everything():
    return render(*VALUES["everything"])


def variables(container):
    return {variable["name"]: variable.get("value") for variable in container["env"]}


def selected(labels, candidates):
    return {
        name for name, found in candidates.items() if labels.items() <= found["metadata"]["labels"].items()
    }


@pytest.mark.parametrize("values", VALUES)
def test_the_chart_passes_strict_lint(values):
    run("helm", "lint", "--strict", CHART, *VALUES[values])


@pytest.mark.parametrize("kubernetes", ["1.27", "1.37"])
@pytest.mark.parametrize("values", VALUES)
def test_resources_follow_the_schemas_of_kubernetes(values, kubernetes):
    built_in = [resource for resource in render(*VALUES[values]) if resource["apiVersion"] not in OPERATORS]
    assert of_kind(built_in, "StatefulSet")
    for resource in built_in:
        kubernetes_validate.validate(resource, kubernetes, strict=True)


def test_the_defaults_need_no_operator_and_everything_uses_every_template():
    assert {resource["kind"] for resource in render()} == {
        "StatefulSet",
        "Service",
        "PodDisruptionBudget",
        "Secret",
    }
    text = run("helm", "template", CHART, *VALUES["everything"])
    assert [path.name for path in CHART.glob("templates/*.yaml") if f"/{path.name}\n" not in text] == []


def test_the_chart_deploys_this_release():
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["version"] == npfocus.__version__
    assert pods(render())["worker"]["spec"]["containers"][0]["image"] == f"npfocus:{npfocus.__version__}"


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        ("worker.replica=3", "replica"),
        ("settings.TOLERENCE=1", "TOLERENCE"),
        ("appId=two words", "appId"),
        ("profile=profile.json", "profile"),
        ("kafka.sasl.mechanism=PLAIN", "passwordSecret"),
        ("kafka.sasl.username=npfocus", "mechanism"),
        ("bridge.enabled=true", "sourceTopic"),
        ("bridge.scale=0", "scale"),
        ("forwarders.webhook.enabled=true", "url"),
        ("incidents.inventory=inventory.csv", "inventory"),
        ("incidents.alertmanagerUrl=http://a.invalid,incidents.webhookUrl=http://b.invalid", "webhookUrl"),
        ("strimzi.enabled=true,strimzi.cluster=main", "partitions"),
        (f"{STRIMZI},strimzi.config.readings.segment\\.ms=1", "readings needs a retention.ms"),
        (f"{STRIMZI},strimzi.config.reading.retention\\.ms=1", "reading"),
        ("serviceMonitor.enabled=true,serviceMonitor.lines=true", "incidents.enabled"),
        ("rules=rules.toml", "rules"),
        ("keda.enabled=true,keda.minReplicas=9", "keda.minReplicas"),
    ],
)
def test_a_mistake_in_the_values_is_refused_by_name(mistake, named):
    result = attempt("helm", "template", CHART, "--set", mistake)
    assert result.returncode != 0
    assert named in result.stderr


def test_every_setting_of_the_worker_can_be_given_and_no_other(everything):
    schema = json.loads((CHART / "values.schema.json").read_text())
    offered = {f"NPFOCUS_{name}" for name in schema["properties"]["settings"]["properties"]}
    (worker,) = pods(everything)["worker"]["spec"]["containers"]
    known = {parameter.envvar for parameter in cli.get_command(None, "worker").params}
    assert offered | set(variables(worker)) == known - {"NPFOCUS_NO_HTTP_PASSWORD"} | {"POD_NAME"}
    assert variables(worker)["NPFOCUS_MAX_LINES"] == "1000000"


def test_a_setting_that_is_false_reaches_the_workers():
    (worker,) = pods(render("--set=settings.ADAPTIVE=false"))["worker"]["spec"]["containers"]
    assert variables(worker)["NPFOCUS_ADAPTIVE"] == "false"


def test_every_pod_is_locked_down(everything):
    assert len(pods(everything)) == 7
    for pod in pods(everything).values():
        spec = pod["spec"]
        assert spec["securityContext"]["runAsNonRoot"]
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert spec["automountServiceAccountToken"] is spec["enableServiceLinks"] is False
        for container in containers(pod):
            assert container["securityContext"] == {
                "allowPrivilegeEscalation": False,
                "readOnlyRootFilesystem": True,
                "capabilities": {"drop": ["ALL"]},
            }


def test_selectors_find_what_they_are_meant_to(everything):
    def spec(kind):
        return of_kind(everything, kind)[0]["spec"]

    services = {service["metadata"]["name"]: service for service in of_kind(everything, "Service")}
    assert selected(spec("PodDisruptionBudget")["selector"]["matchLabels"], pods(everything)) == {"worker"}
    assert {name: selected(s["spec"]["selector"], pods(everything)) for name, s in services.items()} == {
        "npfocus": {"worker"},
        "npfocus-peers": {"worker"},
        "npfocus-incidents": {"incidents"},
        **{f"npfocus-{component}": {component} for component in ("bridge", "to-alertmanager", "to-webhook")},
    }
    assert selected(spec("NetworkPolicy")["podSelector"]["matchLabels"], pods(everything)) == set(
        pods(everything)
    )
    assert services[spec("StatefulSet")["serviceName"]]["spec"]["clusterIP"] == "None"

    # The workers' second Service would have every worker scraped, and so counted, twice.
    selector = spec("ServiceMonitor")["selector"]
    (exclusion,) = selector["matchExpressions"]
    assert exclusion["operator"] == "NotIn"
    excluded = selected({exclusion["key"]: exclusion["values"][0]}, services)
    assert selected(selector["matchLabels"], services) - excluded == set(services) - {"npfocus-peers"}
    ports = {service["spec"]["ports"][0]["name"] for service in services.values()}
    assert ports == {spec("ServiceMonitor")["endpoints"][0]["port"]}


def test_the_bridge_gets_its_dark_and_off_values_as_they_were_written(everything):
    (bridge,) = pods(everything)["bridge"]["spec"]["containers"]
    dark = [f"--dark-value={value}" for value in ("0", "-2147483648", "no link")]
    assert bridge["args"][1:] == [*dark, "--off-value=2", "--off-value=down, by order"]


def test_the_bridge_and_the_inventory_get_their_settings_and_the_registrys_secrets():
    rendered = pods(render(*VALUES["avro and s3"]))
    (bridge,), (incidents,) = (containers(rendered[name]) for name in ("bridge", "incidents"))
    for container in bridge, incidents:
        known = {parameter.envvar for parameter in cli.get_command(None, container["name"]).params}
        assert {name for name in variables(container) if name.startswith("NPFOCUS_")} - known <= WORKERS_OWN
    given = variables(bridge) | variables(incidents)
    names = [
        "TIME_FIELD",
        "OFFSET",
        "SIGNED_BITS",
        "SCHEMA_REGISTRY_URL",
        "INVENTORY",
        "INVENTORY_LINE",
        "ENCODING",
    ]
    assert [given[f"NPFOCUS_{name}"] for name in names] == [
        *("time", "-30", "16", "https://registry.invalid"),
        *("s3://optics/plant.csv", "Device,Name", "cp1251"),
    ]
    folders = {mount["name"]: mount["mountPath"] for mount in bridge["volumeMounts"]}
    files = {
        volume["secret"]["secretName"]: f"{folders[volume['name']]}/{volume['secret']['items'][0]['path']}"
        for volume in rendered["bridge"]["spec"]["volumes"]
        if "secret" in volume
    }
    assert files == {
        "registry-user": given["NPFOCUS_SCHEMA_REGISTRY_CREDENTIALS_FILE"],
        "registry-ca": given["NPFOCUS_SCHEMA_REGISTRY_CA_FILE"],
    }


def test_only_the_pods_with_an_address_in_s3_get_its_keys_and_they_need_no_claim():
    rendered = pods(render(*VALUES["avro and s3"]))
    needed = {"AWS_ENDPOINT_URL", "AWS_REGION", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"}
    given = {name: needed & variables(pod["spec"]["containers"][0]).keys() for name, pod in rendered.items()}
    with_s3 = dict.fromkeys(["backtest", "calibration", "incidents"], needed)
    assert {name: found for name, found in given.items() if found} == with_s3
    assert "persistentVolumeClaim" not in json.dumps([rendered[name] for name in with_s3])


def test_probes_listen_where_the_workers_do():
    on_ipv6 = pods(render("--values", EVERYTHING, "--set-literal", "settings.HTTP_HOST=::"))
    assert variables(on_ipv6["to-webhook"]["spec"]["containers"][0])["NPFOCUS_METRICS_HOST"] == "::"


def test_a_releases_rules_watch_that_release_alone(tmp_path):
    (rules,) = of_kind(render("--set=prometheusRule.enabled=true", release="east"), "PrometheusRule")
    for rule in rules["spec"]["groups"][0]["rules"]:
        scopes = ('{job="east-npfocus",namespace="optical"', '{namespace="optical",job=~"east-npfocus-')
        assert rule["expr"].count("{") == sum(map(rule["expr"].count, scopes)) > 0
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules["spec"]))
    run("promtool", "check", "rules", tmp_path / "rules.yaml")


def test_strimzi_keeps_the_topics_that_npfocus_would_create(everything):
    names = Topics("app_East", "app.Readings", "app_alerts")
    resources = of_kind(everything, "KafkaTopic")
    single = names.summaries, names.offsets, names.profiles, names.grouped_incidents
    given = {
        names.readings: {"retention.ms": "7776000000", "compression.type": "zstd"},
        names.alerts: {"retention.ms": "-1"},
        names.dead_letters: {"retention.ms": "86400000"},
    }
    assert {
        r["spec"]["topicName"]: (r["spec"]["partitions"], r["spec"].get("config")) for r in resources
    } == {name: (1 if name in single else 3, (configs_of(names) | given)[name]) for name in names.every}
    for resource in resources:
        assert resource["metadata"]["annotations"] == {"helm.sh/resource-policy": "keep"}
        assert resource["metadata"]["labels"]["strimzi.io/cluster"] == "main"


def test_keda_owns_the_replica_count_and_reads_the_workers_lag(everything):
    (workers,) = of_kind(everything, "StatefulSet")
    (scaler,) = of_kind(everything, "ScaledObject")
    (authentication,) = of_kind(everything, "TriggerAuthentication")
    (trigger,) = scaler["spec"]["triggers"]
    assert "replicas" not in workers["spec"]
    assert scaler["spec"]["scaleTargetRef"]["name"] == workers["metadata"]["name"]
    assert trigger["authenticationRef"]["name"] == authentication["metadata"]["name"]
    expected = {"consumerGroup": "app_East", "topic": "app.Readings", "lagThreshold": "2000000"}
    assert expected.items() <= trigger["metadata"].items()
    references = authentication["spec"]["secretTargetRef"] + authentication["spec"]["env"]
    assert {reference["parameter"] for reference in references} == {
        "ca",
        "cert",
        "key",
        "username",
        "password",
    }


def test_an_upgrade_changes_nothing_that_kubernetes_holds_fixed(everything):
    upgraded = render(*VALUES["everything"], "--set=image.tag=next,pods.labels.team=other")
    (before,), (after,) = of_kind(everything, "StatefulSet"), of_kind(upgraded, "StatefulSet")
    for field in ("selector", "serviceName", "volumeClaimTemplates"):
        assert before["spec"][field] == after["spec"][field]
    assert "labels" not in after["spec"]["volumeClaimTemplates"][0]["metadata"]
    assert (
        of_kind(everything, "Job")[0]["metadata"]["name"] != of_kind(upgraded, "Job")[0]["metadata"]["name"]
    )


def test_a_new_profile_restarts_the_workers_alone(everything):
    changed = pods(render("--values", EVERYTHING, "--set-literal", "profile={}"))
    assert {name for name, pod in pods(everything).items() if pod != changed[name]} == {"worker", "backtest"}


def test_the_incidents_pod_gets_each_glob_of_subscribers_and_each_label(everything):
    [container] = pods(everything)["incidents"]["spec"]["containers"]
    assert container["args"] == [
        "incidents",
        "--subscribers=*/onu*",
        "--subscribers=cpe-[0-9]*",
        "--label=namespace=noc",
    ]


def test_a_new_inventory_restarts_nothing(everything):
    changed = pods(render(*VALUES["everything"], "--set-literal", "incidents.inventory=line,duct\na,1"))
    assert changed == pods(everything)


def test_new_rules_reach_the_workers_and_both_jobs(everything):
    changed = pods(render(*VALUES["everything"], "--set-literal", "rules=# None.\n"))
    restarted = {name for name, pod in pods(everything).items() if pod != changed[name]}
    assert restarted == {"worker", "backtest", "calibration"}


def test_strimzi_is_given_no_topic_whose_retention_it_could_shorten():
    topics = of_kind(render(f"--set={STRIMZI}"), "KafkaTopic")
    assert [topic["spec"]["config"]["cleanup.policy"] for topic in topics] == ["compact"] * 6


def test_a_webhooks_url_is_only_in_a_secret(everything):
    def url_of(resources, component):
        [found] = [
            each for each in containers(pods(resources)[component])[0]["env"] if "WEBHOOK" in each["name"]
        ]
        return found["valueFrom"]["secretKeyRef"]["name"]

    assert "pager.invalid" not in json.dumps(everything)
    secrets = {each["metadata"]["name"]: each["data"] for each in of_kind(everything, "Secret")}
    assert base64.b64decode(secrets[url_of(everything, "to-webhook")]["url"]) == b"https://pager.invalid/hook"
    own = render("--set=incidents.enabled=true,incidents.webhookUrlSecret=hook,http.noPassword=true")
    assert (url_of(own, "incidents"), of_kind(own, "Secret")) == ("hook", [])


def test_the_workers_the_console_and_their_scraper_share_one_password(everything):
    def secret_of(pod):
        return next(each["secret"]["secretName"] for each in pod["spec"]["volumes"] if each["name"] == "http")

    [_, lines] = of_kind(everything, "ServiceMonitor")[0]["spec"]["endpoints"]
    names = [secret_of(pods(everything)[name]) for name in ("worker", "incidents")]
    assert [*names, lines["basicAuth"]["password"]["name"]] == ["npfocus-http"] * 3
    assert secret_of(pods(render("--set=http.passwordSecret=ours"))["worker"]) == "ours"


def test_the_bridge_can_read_from_prometheus():
    values = "bridge.enabled=true,bridge.lineTags={instance},bridge.prometheus.url=https://prometheus.invalid"
    values += (
        ",bridge.prometheus.query=rx_dbm,bridge.prometheus.tokenSecret=token,bridge.prometheus.caSecret=ca"
    )
    given = variables(containers(pods(render(f"--set={values}"))["bridge"])[0])
    known = {parameter.envvar for parameter in cli.get_command(None, "bridge").params}
    assert {"NPFOCUS_QUERY", "NPFOCUS_PROMETHEUS_TOKEN_FILE", "NPFOCUS_PROMETHEUS_CA_FILE"} <= given.keys()
    assert given.keys() - known == {"POD_NAME"}
    assert not given.keys() & {"NPFOCUS_RX_POWER", "NPFOCUS_SCALE", "NPFOCUS_SOURCE_TOPIC"}


def test_the_longest_release_name_gives_names_that_kubernetes_accepts():
    resources = render(*VALUES["everything"], release="r" * 53)
    assert len({(resource["kind"], resource["metadata"]["name"]) for resource in resources}) == len(resources)
    for resource in resources:
        longest = 52 if resource["kind"] in ("CronJob", "StatefulSet") else 63
        assert len(resource["metadata"]["name"]) <= longest


def test_the_manuals_examples_render_together(tmp_path):
    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/deploying.md").read_text(), re.DOTALL)
    for number, example in enumerate(examples):
        (tmp_path / f"{number}.yaml").write_text(example)
    resources = render(*(f"--values={tmp_path}/{number}.yaml" for number in range(len(examples))))
    assert len(pods(resources)) == 7
    for job in ("calibration", "backtest"):
        subcommand, *arguments = pods(resources)[job]["spec"]["containers"][0]["args"]
        assert cli.get_command(None, subcommand).make_context(subcommand, arguments).params["sources"]
