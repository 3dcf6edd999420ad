"""Apache's own image of the Kafka release that `MavenBroker` runs, through testcontainers."""

import shutil
import subprocess

from .jars import VERSION
from .node import CLUSTER_ID, SETTINGS, free_port, wait_until_serving

IMAGE = f"apache/kafka:{VERSION}"


def docker_runs():
    if not shutil.which("docker"):
        return False
    try:
        return not subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode
    except subprocess.TimeoutExpired:
        return False


def environment(address):
    """The image makes a setting of each KAFKA_ variable.

    The broker sends transaction markers to itself, so it has a listener inside the container too.
    """
    inside = "INSIDE://127.0.0.1:19092"
    settings = SETTINGS | {
        "node.id": 1,
        "process.roles": "broker,controller",
        "controller.quorum.voters": "1@127.0.0.1:19093",
        "controller.listener.names": "CONTROLLER",
        "inter.broker.listener.name": "INSIDE",
        "listeners": f"OUTSIDE://:9092,{inside},CONTROLLER://127.0.0.1:19093",
        "advertised.listeners": f"OUTSIDE://{address},{inside}",
        "listener.security.protocol.map": "OUTSIDE:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "log.dirs": "/tmp/kafka-logs",
    }
    variables = {f"KAFKA_{k.upper().replace('.', '_')}": str(v) for k, v in settings.items()}
    return variables | {"CLUSTER_ID": CLUSTER_ID}


class ContainerBroker:
    def __init__(self, port=None):
        self._port = port or free_port()
        self.address = f"127.0.0.1:{self._port}"

    def __enter__(self):
        # Its `KafkaContainer` runs scripts that only Confluent's images have.
        from testcontainers.core.container import DockerContainer

        self._container = DockerContainer(IMAGE).with_envs(**environment(self.address))
        # A fixed port on loopback: Docker would choose a new one at each restart.
        self._container.ports["9092"] = ("127.0.0.1", self._port)
        try:
            self._container.start()
            wait_until_serving(self.address, self._check_alive)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._container.stop()

    def start(self):
        self._container.get_wrapped_container().start()
        wait_until_serving(self.address, self._check_alive)

    def stop(self):
        """Shut down, keeping the data for the next `start`."""
        self._container.get_wrapped_container().stop(timeout=30)

    def _check_alive(self):
        container = self._container.get_wrapped_container()
        container.reload()
        if container.status == "exited":
            raise RuntimeError(f"The broker stopped:\n{container.logs().decode()[-3000:]}")
