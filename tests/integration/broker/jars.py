"""Apache Kafka's jars, from Maven."""

import fcntl
import hashlib
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

VERSION = "4.3.2"
POM = Path(__file__).with_name("pom.xml")
CACHE = Path(__file__).parents[3] / ".cache"
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


def java_and_maven_found():
    return bool(shutil.which("java") and (shutil.which("mvn") or _jar_folder(VERSION).exists()))


def _jar_folder(version):
    return CACHE / f"kafka-{version}-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")


@contextmanager
def download_folder():
    """For one process at a time: two Mavens that fetch the same file can spoil it."""
    CACHE.mkdir(exist_ok=True)
    with open(CACHE / "maven.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            yield scratch


def fetch_jars(version):
    """The folder of Kafka's jars. It appears whole or not at all."""
    folder = _jar_folder(version)
    if not folder.exists():
        with download_folder() as scratch:
            jars = Path(scratch, "jars")
            options = [f"-Dkafka.version={version}", f"-DoutputDirectory={jars}"]
            options.append("-DincludeScope=runtime")
            run("mvn", "--batch-mode", "--quiet", "--file", POM, COPY_JARS, *options)
            if not folder.exists():
                jars.rename(folder)
    return folder
