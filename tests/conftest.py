import os

import pytest
from hypothesis import settings

from tests.broker.kafka import KafkaUnavailable

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    from tests.s3 import seaweedfs

    with seaweedfs(tmp_path_factory.mktemp("s3")) as store:
        yield store


def pytest_configure(config):
    config.addinivalue_line("markers", "docker: needs a Docker engine")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    return (yield from _skip_without_kafka())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    return (yield from _skip_without_kafka())


def _skip_without_kafka():
    try:
        return (yield)
    except KafkaUnavailable as error:
        pytest.skip(str(error))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip_in_ci((yield))


def _refuse_skip_in_ci(report):
    """CI installs every tool, so a skip there would hide a test that no longer runs."""
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI. {report.longrepr[2]}"
    return report
