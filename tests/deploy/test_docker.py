"""The image, the Compose stack, and the workflow that builds the image."""

import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

from npfocus_worker.cli import cli
from tests.broker.kafka import VERSION as KAFKA_VERSION
from tests.broker.kafka import docker_runs
from tests.deploy.tools import ROOT, run

DOCKERFILE = ROOT / "docker/Dockerfile"
COMPOSE = ROOT / "docker/compose.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def test_the_dockerfile_passes_hadolint():
    run("hadolint", "--failure-threshold", "style", DOCKERFILE)


def test_the_image_pins_each_dependency_within_its_bounds_and_names_no_registry():
    rows = [
        row for row in (ROOT / "docker/constraints.txt").read_text().splitlines() if not row.startswith("#")
    ]
    pinned = dict(re.fullmatch(r"([a-z0-9-]+)==([\w.]+)", row).groups() for row in rows)
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    to_run = settings["project"]["dependencies"] + settings["project"]["optional-dependencies"]["avro"]
    for needed in map(Requirement, settings["build-system"]["requires"] + to_run):
        assert pinned[needed.name.lower()] in needed.specifier


def test_the_workflow_passes_actionlint():
    run("actionlint", *(ROOT / ".github/workflows").iterdir())


def test_the_stack_follows_the_compose_specification():
    run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)


def test_the_stack_runs_the_kafka_that_is_tested_and_publishes_only_on_loopback():
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{KAFKA_VERSION}"
    hosts = {port.split(":")[0] for service in SERVICES.values() for port in service.get("ports", [])}
    assert hosts == {"127.0.0.1"}


@pytest.mark.parametrize("name", [name for name, service in SERVICES.items() if "build" in service])
def test_a_service_uses_only_options_that_its_command_has(name, monkeypatch):
    subcommand, *arguments = SERVICES[name]["command"]
    command = cli.get_command(None, subcommand)
    for variable, value in SERVICES[name]["environment"].items():
        assert variable in {parameter.envvar for parameter in command.params}
        monkeypatch.setenv(variable, re.sub(r"\$\{\w+:-(.*)\}", r"\1", value))
    options = command.make_context(subcommand, arguments).params
    assert options["brokers"] == "kafka:19092"
    if "restart" in SERVICES[name]:
        port = options.get("metrics_port") or options["http_port"]
        assert f":{port}/readyz" in SERVICES[name]["healthcheck"]["test"][-1]


@pytest.mark.docker
def test_the_image_runs_its_demo_unprivileged_and_has_no_compiler():
    if not docker_runs():
        pytest.skip("building the image needs a Docker engine")
    image = run("docker", "build", "--quiet", "--file", DOCKERFILE, ROOT).strip()
    locked = ["run", "--rm", "--read-only", "--tmpfs=/tmp", "--cap-drop=ALL", "--network=none"]
    script = "id -u; for compiler in cc gcc clang; do command -v $compiler; done; true"
    assert run("docker", *locked, "--entrypoint=sh", image, "-c", script) == "10001\n"
    assert re.search(r"[1-9]\d* caught", run("docker", *locked, image, "demo", timeout=300))
