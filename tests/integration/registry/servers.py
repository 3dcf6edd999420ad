"""Apicurio Registry, which serves Confluent's API and keeps its schemas in memory."""

import contextlib
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path

from ..broker import free_port
from ..broker.jars import CACHE, download_folder, run
from ..rig import fetch

VERSION = "2.3.1.Final"
ARTIFACT = f"io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
IMAGE = f"apicurio/apicurio-registry-mem:{VERSION}"
COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy"
FOLDER = CACHE / f"apicurio-{VERSION}"
API = "/apis/ccompat/v6"


def is_fetched():
    return FOLDER.exists()


def fetch_jar():
    """Its folder appears whole or not at all."""
    if not is_fetched():
        with download_folder() as scratch:
            options = [f"-Dartifact={ARTIFACT}", f"-DoutputDirectory={scratch}"]
            run("mvn", "--batch-mode", "--quiet", COPY, *options)
            with tarfile.open(next(Path(scratch).glob("*.tar.gz"))) as archive:
                archive.extractall(Path(scratch, "app"), filter="data")
            if not is_fetched():
                Path(scratch, "app").rename(FOLDER)
    return next(FOLDER.glob("*-runner.jar"))


class _Registry(contextlib.ExitStack):
    def __init__(self, port=None):
        super().__init__()
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}{API}"

    def __enter__(self):
        try:
            self._launch()
            deadline = time.monotonic() + 300
            while fetch(self.port, f"{API}/subjects")[0] != 200:
                self._check_alive()
                if time.monotonic() > deadline:
                    raise TimeoutError(f"The registry at {self.url} did not start.")
                time.sleep(0.2)
        except BaseException:
            self.close()
            raise
        return self

    def _check_alive(self):
        pass


class MavenRegistry(_Registry):
    def _launch(self):
        jar = fetch_jar()
        home = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="streamrecal-registry-")))
        self._log = home / "registry.log"
        tuning = ["-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
        options = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={self.port}"]
        with self._log.open("wb") as sink:
            command = ["java", *tuning, *options, "-jar", jar]
            self._process = subprocess.Popen(command, stdout=sink, stderr=sink, cwd=home)
        self.callback(self._process.wait)
        self.callback(self._process.kill)

    def _check_alive(self):
        if self._process.poll() is not None:
            raise RuntimeError(f"The registry stopped:\n{self._log.read_text()[-3000:]}")


class ContainerRegistry(_Registry):
    def _launch(self):
        from testcontainers.core.container import DockerContainer

        container = DockerContainer(IMAGE)
        container.ports["8080"] = ("127.0.0.1", self.port)
        self.enter_context(container)
