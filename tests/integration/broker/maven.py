"""Apache Kafka run from its Maven artifacts, for machines with Java and no Docker."""

import base64
import hashlib
import os
import secrets
import shutil
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

from .node import SETTINGS, free_port, wait_until_serving

POM = Path(__file__).with_name("pom.xml")
CACHE = Path(__file__).parents[3] / ".cache"
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
STARTED = b"Kafka Server started"


def java_and_maven_found():
    return bool(shutil.which("java") and (shutil.which("mvn") or _jar_folder().exists()))


def _jar_folder():
    return CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"


def _run(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")


def fetch_jars():
    """The folder of Kafka's jars. It appears whole or not at all."""
    folder = _jar_folder()
    if not folder.exists():
        CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            jars = Path(scratch, "jars")
            options = ["-DincludeScope=runtime", f"-DoutputDirectory={jars}"]
            _run("mvn", "--batch-mode", "--quiet", "--file", POM, COPY_JARS, *options)
            if not folder.exists():
                jars.rename(folder)
    return folder


class MavenBroker:
    """One node. With `secure=True` it has a second listener, with TLS and SASL/PLAIN."""

    def __init__(self, port=None, *, secure=False):
        self.address = f"127.0.0.1:{port or free_port()}"
        self.secure_address = f"127.0.0.1:{free_port()}" if secure else None
        self.username, self.password = "worker", secrets.token_hex(12)
        self._process = None

    def __enter__(self):
        self._jars = fetch_jars()
        self._home = Path(tempfile.mkdtemp(prefix="streamrecal-broker-"))
        self.ca_file = self._home / "ca.pem"
        self._properties = self._home / "server.properties"
        try:
            self._properties.write_text("".join(f"{k}={v}\n" for k, v in self._settings().items()))
            cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            format_disk = ["format", "--standalone", f"--cluster-id={cluster}"]
            _run(*self._java("kafka.tools.StorageTool"), *format_disk, "-c", self._properties)
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self._process:
            self._process.kill()
            self._process.wait()
        shutil.rmtree(self._home, ignore_errors=True)

    def start(self):
        log = self._home / "broker.log"
        with log.open("wb") as sink:
            command = [*self._java("kafka.Kafka"), self._properties]
            self._process = subprocess.Popen(command, stdout=sink, stderr=subprocess.STDOUT)

        def check_alive():
            if self._process.poll() is not None:
                raise RuntimeError(f"The broker stopped:\n{log.read_text()[-3000:]}")

        deadline = time.monotonic() + 120
        while STARTED not in log.read_bytes() and time.monotonic() < deadline:
            check_alive()
            time.sleep(0.1)
        wait_until_serving(self.address, check_alive)

    def stop(self):
        """Shut down, keeping the data for the next `start`."""
        self._process.terminate()
        self._process.wait(120)

    def _java(self, main):
        classpath = f"{self._jars}{os.sep}*"
        # The quick compiler and the serial collector leave a small machine's cores to the tests.
        tuning = ["-Xmx768m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
        return [
            "java",
            *tuning,
            "-Dorg.slf4j.simpleLogger.showDateTime=true",
            "-cp",
            classpath,
            main,
        ]

    def _settings(self):
        controller = f"127.0.0.1:{free_port()}"
        listeners = f"PLAINTEXT://{self.address},CONTROLLER://{controller}"
        if self.secure_address:
            listeners += f",SASL_SSL://{self.secure_address}"
        return {
            **SETTINGS,
            **(self._security() if self.secure_address else {}),
            "node.id": 1,
            "process.roles": "broker,controller",
            "controller.quorum.bootstrap.servers": controller,
            "controller.listener.names": "CONTROLLER",
            "listeners": listeners,
            "advertised.listeners": listeners,
            "listener.security.protocol.map": (
                "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL"
            ),
            "log.dirs": (self._home / "data").as_posix(),
        }

    def _security(self):
        store = self._home / "broker.p12"
        key = ["-alias", "broker", "-keystore", store, "-storepass", self.password]
        subject = ["-dname", "CN=127.0.0.1", "-ext", "SAN=ip:127.0.0.1"]
        _run("keytool", "-genkeypair", "-keyalg", "EC", *subject, *key)
        _run("keytool", "-exportcert", "-rfc", "-file", self.ca_file, *key)
        return {
            "ssl.keystore.type": "PKCS12",
            "ssl.keystore.location": store.as_posix(),
            "ssl.keystore.password": self.password,
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": (
                "org.apache.kafka.common.security.plain.PlainLoginModule required "
                f'user_{self.username}="{self.password}";'
            ),
        }
