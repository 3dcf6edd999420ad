"""A real schema registry on loopback, for the tests, the benchmarks and `make registry`."""

import shutil

from ..broker import docker_runs
from .servers import ContainerRegistry, MavenRegistry, is_fetched

__all__ = ["NoRegistry", "any_registry"]


class NoRegistry(Exception):
    """This machine has no way to run a registry."""


def any_registry(port=None):
    """A registry to start with `with`: in Docker where an engine runs, otherwise on Java."""
    if docker_runs():
        return ContainerRegistry(port)
    if shutil.which("java") and (shutil.which("mvn") or is_fetched()):
        return MavenRegistry(port)
    raise NoRegistry(
        "A schema registry needs either a running Docker engine, or Java 17 and Maven "
        "(on Debian: apt-get install default-jre-headless maven)."
    )
