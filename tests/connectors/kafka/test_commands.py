"""`streamrecal worker` and `streamrecal state`, as far as they go with no broker."""

import json
import socket
import subprocess
import sys

import pytest

from streamrecal.connectors.cli.main import main


@pytest.fixture
def nobody():
    """An address that is ours, and at which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def worker(address, *flags):
    command = [sys.executable, "-m", "streamrecal.connectors.cli.main", "worker", *flags]
    command += ["--bootstrap-servers", address, "--broker-timeout=1"]
    command += ["--group=g", "--input=in", "--output=out"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    (line,) = done.stderr.splitlines()
    return done.returncode, line


def test_an_unreachable_broker(nobody):
    status, line = worker(nobody)
    assert status == 1
    assert line.startswith(f"streamrecal: Cannot reach Kafka at {nobody} within 1 s")
    status, line = worker(nobody, "--log-format=json", "--client=librdkafka")
    assert (status, json.loads(line)["level"]) == (1, "error")


def test_files_are_checked_before_connecting(nobody, tmp_path):
    path = tmp_path / "broken"
    path.write_text("neither a state nor a certificate")
    status, line = worker(nobody, f"--warm-start={path}")
    assert (status, line.startswith(f"streamrecal: {path}: this is not a")) == (2, True)
    status, line = worker(nobody, "--security-protocol=ssl", f"--ssl-ca-file={path}")
    assert (status, f"Cannot load --ssl-ca-file {path}" in line) == (2, True)


def test_state_shows_a_file(tmp_path, capsys):
    scores, state = tmp_path / "scores.jsonl", str(tmp_path / "model.state")
    events = [{"hint": 0.5, "label": 1, "segment": f"s{n % 12}\x1b"} for n in range(25)]
    scores.write_text("".join(json.dumps(e) + "\n" for e in [*events, {"id": 1, "hint": 0.5}]))
    assert main(["calibrate", str(scores), "--state", state]) == 0
    capsys.readouterr()

    assert main(["state", state, "--json"]) == 0
    (shown,) = json.loads(capsys.readouterr().out)
    assert (shown["held"], shown["counts"]["learned"], shown["segments"]["s0\x1b"]) == (1, 25, 3)
    assert main(["state", state]) == 0
    text = capsys.readouterr().out
    assert "'s0\\x1b' has learned 3" in text
    assert "and 3 more" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Name a state file"),
        (["no-such.state"], "cannot be read"),
        (["f", "--group=g"], "both"),
    ],
)
def test_state_with_nothing_to_show(words, message, capsys):
    assert main(["state", *words]) == 2
    assert message in capsys.readouterr().err
