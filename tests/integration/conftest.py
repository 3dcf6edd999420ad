import os

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient

from streamrecal.connectors.kafka.connection import CLIENTS

from .broker import NoBroker, any_broker
from .registry import NoRegistry, any_registry
from .registry.desk import Desk
from .rig import Rig


def without_broker(reason):
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def broker():
    try:
        broker = any_broker()
    except NoBroker as error:
        without_broker(str(error))
    with broker:
        yield broker


@pytest.fixture(scope="session")
def registry():
    """Its URL. Its compatibility is Confluent's default, where its own is to check nothing."""
    try:
        server = any_registry()
    except NoRegistry as error:
        without_broker(str(error))
    with server:
        SchemaRegistryClient({"url": server.url}).set_compatibility(level="BACKWARD")
        yield server.url


@pytest.fixture
def desk(registry):
    return Desk(registry)


@pytest.fixture(params=CLIENTS)
def client(request):
    return request.param


@pytest.fixture
def rig(broker, tmp_path, request):
    """Uses each client in turn if the test also asks for `client`."""
    client = request.getfixturevalue("client") if "client" in request.fixturenames else CLIENTS[0]
    with Rig(broker.address, tmp_path, client) as rig:
        yield rig
