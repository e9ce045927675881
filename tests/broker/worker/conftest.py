from itertools import islice

import pytest

from tests.broker.deployment import Deployment
from tests.broker.readings import eventful_polls


@pytest.fixture
def deployment(connection, topics, tmp_path):
    with Deployment(connection, topics, tmp_path) as deployment:
        yield deployment
        deployment.show_logs()


@pytest.fixture
def polls():
    """polls(n) is the next n polls of 60 lines."""
    endless = eventful_polls(60, 10**9)
    return lambda count: list(islice(endless, count))
