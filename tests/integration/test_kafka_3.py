"""The main test of the worker, on a Kafka 3 broker."""

import pytest

from .broker import MavenBroker, java_and_maven_found
from .conftest import without_broker
from .test_worker import test_a_restart_on_the_other_client_gives_the_values_of_calibrate

__all__ = ["test_a_restart_on_the_other_client_gives_the_values_of_calibrate"]

pytestmark = pytest.mark.broker


@pytest.fixture(scope="module")
def broker():
    if not java_and_maven_found():
        without_broker("The Kafka 3 broker needs Java 17 and Maven.")
    with MavenBroker(version="3.9.1") as broker:
        yield broker


@pytest.fixture
def client():
    """The test goes on with the other one."""
    return "kafka-python"
