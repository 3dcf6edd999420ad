"""Kafka in a container, through testcontainers."""

import shutil
import subprocess

from .node import SETTINGS, free_port, wait_until_serving

IMAGE = "confluentinc/cp-kafka:7.6.0"


def docker_runs():
    if not shutil.which("docker"):
        return False
    try:
        return not subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode
    except subprocess.TimeoutExpired:
        return False


class ContainerBroker:
    def __init__(self, port=None):
        self._port = port or free_port()
        self.address = f"127.0.0.1:{self._port}"

    def __enter__(self):
        from testcontainers.community.kafka import KafkaContainer

        self._container = KafkaContainer(IMAGE).with_kraft()
        # A fixed port on loopback: Docker would choose a new one at each restart.
        self._container.ports[str(self._container.port)] = ("127.0.0.1", self._port)
        for name, value in SETTINGS.items():
            self._container.with_env("KAFKA_" + name.upper().replace(".", "_"), str(value))
        self._container.start(timeout=120)
        return self

    def __exit__(self, *_):
        self._container.stop()

    def start(self):
        self._container.get_wrapped_container().start()
        wait_until_serving(self.address, check_alive=lambda: None)

    def stop(self):
        """Shut down, keeping the data for the next `start`."""
        self._container.get_wrapped_container().stop(timeout=5)
