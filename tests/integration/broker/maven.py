"""Apache Kafka run from its Maven artifacts, for machines with Java and no Docker."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from .jars import VERSION, fetch_jars, run
from .node import CLUSTER_ID, SETTINGS, free_port, wait_until_serving

STARTED = b"Kafka Server started"


class MavenBroker:
    """One node, which is broker and controller. It is the whole quorum unless told otherwise."""

    def __init__(self, port=None, *, version=VERSION, number=1):
        self.address = f"127.0.0.1:{port or free_port()}"
        self.listeners = {"PLAINTEXT": self.address, "CONTROLLER": f"127.0.0.1:{free_port()}"}
        self.voter = f"{number}@{self.listeners['CONTROLLER']}"
        self.settings = {
            **SETTINGS,
            "node.id": number,
            "process.roles": "broker,controller",
            "controller.quorum.voters": self.voter,
            "controller.listener.names": "CONTROLLER",
            "listener.security.protocol.map": (
                "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL"
            ),
        }
        self.java_options, self.class_folders = [], []
        self._version = version
        self._home = self._process = None

    def __enter__(self):
        try:
            self.format()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        if self._home:
            shutil.rmtree(self._home, ignore_errors=True)

    def format(self):
        self._jars = fetch_jars(self._version)
        self._home = Path(tempfile.mkdtemp(prefix="streamrecal-broker-"))
        self._properties, self._log = self._home / "server.properties", self._home / "broker.log"
        listeners = {name: f"{name}://{address}" for name, address in self.listeners.items()}
        settings = self.settings | {
            "listeners": ",".join(listeners.values()),
            "advertised.listeners": ",".join(v for k, v in listeners.items() if k != "CONTROLLER"),
            "log.dirs": (self._home / "data").as_posix(),
        }
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        tool = self._java("kafka.tools.StorageTool")
        run(*tool, "format", "--cluster-id", CLUSTER_ID, "--config", self._properties)

    def start(self):
        self.launch()
        self.wait_until_started()

    def launch(self):
        with self._log.open("wb") as sink:
            command = [*self._java("kafka.Kafka"), self._properties]
            self._process = subprocess.Popen(command, stdout=sink, stderr=subprocess.STDOUT)

    def wait_until_started(self):
        def check_alive():
            if self._process.poll() is not None:
                raise RuntimeError(f"The broker stopped:\n{self._log.read_text()[-3000:]}")

        deadline = time.monotonic() + 120
        while STARTED not in self._log.read_bytes() and time.monotonic() < deadline:
            check_alive()
            time.sleep(0.1)
        wait_until_serving(self.address, check_alive)

    def stop(self):
        """Shut down, keeping the data for the next `start`."""
        self._process.terminate()
        self._process.wait(120)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def _java(self, main):
        # The quick compiler and the serial collector leave a small machine's cores to the tests.
        tuning = ["-Xmx768m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
        options = ["-Dorg.slf4j.simpleLogger.showDateTime=true", *self.java_options]
        classes = os.pathsep.join([f"{self._jars}{os.sep}*", *map(str, self.class_folders)])
        return ["java", *tuning, *options, "-cp", classes, main]
