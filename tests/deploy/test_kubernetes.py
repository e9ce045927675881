"""The chart on a real API server. That admits its pods and judges its upgrades, but runs no container."""

import shutil
import uuid

import pytest

import npfocus
from tests.command import eventually
from tests.deploy.kubernetes import kubernetes
from tests.deploy.tools import CHART, EVERYTHING

# The chart, and everything.yaml, as they were released.
LAST_RELEASE = EVERYTHING.with_name("chart-0.3.0.tar.gz")
# These need operators, or a priority class.
LEFT_OUT = (
    "strimzi.enabled=false,keda.enabled=false,serviceMonitor.enabled=false,prometheusRule.enabled=false"
)
VALUES = f"--set={LEFT_OUT},pods.priorityClassName=,image.tag="
COMPONENTS = {"worker", "bridge", "to-alertmanager", "to-webhook", "incidents", "backtest"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with kubernetes(tmp_path_factory.mktemp("kubernetes")) as cluster:
        yield cluster


@pytest.fixture
def namespace(cluster):
    name = f"optical-{uuid.uuid4().hex[:8]}"
    cluster.kubectl("create", "namespace", name)
    levels = (f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn"))
    cluster.kubectl("label", "namespace", name, *levels)
    return f"--namespace={name}"


def admitted(cluster, namespace, version):
    """The components that have a pod of this version."""
    pods = cluster.get("pods", namespace)["items"]
    return {
        pod["metadata"]["labels"]["app.kubernetes.io/component"]
        for pod in pods
        if pod["spec"]["containers"][0]["image"].endswith(f":{version}")
    }


def password(cluster, namespace):
    return cluster.get("secret", "npfocus-http", namespace)["data"]["password"]


def test_every_pod_is_admitted_under_the_restricted_level(cluster, namespace):
    result = cluster.helm("install", "npfocus", CHART, namespace, "--values", EVERYTHING, VALUES)
    assert "PodSecurity" not in result.stderr
    cluster.kubectl("create", "job", "now", "--from=cronjob/npfocus-calibration", namespace)
    eventually(lambda: admitted(cluster, namespace, npfocus.__version__) == COMPONENTS | {"calibration"})
    assert "violates PodSecurity" in cluster.attempt("run", "plain", "--image=npfocus", namespace).stderr


@pytest.mark.parametrize("values", ["--reuse-values", "--reset-then-reuse-values"], ids=["reuse", "reset"])
def test_the_last_release_upgrades_with_its_volumes_and_a_password_that_lasts(
    cluster, namespace, values, tmp_path
):
    shutil.unpack_archive(LAST_RELEASE, tmp_path)
    cluster.helm(
        "install",
        "npfocus",
        tmp_path / "helm",
        namespace,
        "--values",
        tmp_path / "tests/deploy/everything.yaml",
        VALUES,
    )
    eventually(lambda: admitted(cluster, namespace, "0.3.0") == COMPONENTS)

    def claims():
        return {claim["metadata"]["uid"] for claim in cluster.get("pvc", namespace)["items"]}

    eventually(lambda: len(claims()) == 2)
    before = claims()
    assert "PodSecurity" not in cluster.helm("upgrade", "npfocus", CHART, namespace, values).stderr
    # A pod that is pending never becomes ready, so no controller would go on to replace it.
    cluster.kubectl("delete", "pods", "--all", namespace)
    eventually(lambda: admitted(cluster, namespace, npfocus.__version__) == COMPONENTS)
    first = password(cluster, namespace)
    cluster.helm("upgrade", "npfocus", CHART, namespace, values, "--set=worker.replicas=2,settings.MAX_DB=27")
    assert (claims(), password(cluster, namespace)) == (before, first)
