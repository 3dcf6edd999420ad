"""A real Apache Kafka broker on loopback, for the tests, the benchmarks and `make broker`."""

from .cluster import BrokerCluster
from .container import ContainerBroker, docker_runs
from .jars import java_and_maven_found
from .maven import MavenBroker
from .node import free_port

__all__ = ["BrokerCluster", "ContainerBroker", "MavenBroker", "NoBroker", "any_broker", "free_port"]


class NoBroker(Exception):
    """This machine has no way to run a broker."""


def any_broker(port=None):
    """A broker to start with `with`: in Docker where an engine runs, otherwise on Java."""
    if docker_runs():
        return ContainerBroker(port)
    if java_and_maven_found():
        return MavenBroker(port)
    raise NoBroker(
        "A Kafka broker needs either a running Docker engine, or Java 17 and Maven "
        "(on Debian: apt-get install default-jre-headless maven)."
    )
