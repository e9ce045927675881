import pytest

from tests.broker.kafka import Kafka


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    with Kafka(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture(scope="session")
def brokers(kafka):
    return kafka.brokers
