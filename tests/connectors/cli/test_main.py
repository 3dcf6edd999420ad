import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import streamrecal
from streamrecal.connectors.cli import progress
from streamrecal.core import model

from ..command import PROGRAM, calibrate, run

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.mark.parametrize(("compiled", "word"), [(True, "compiled"), (False, "uncompiled")])
def test_it_says_whether_the_core_is_compiled(compiled, word, monkeypatch):
    monkeypatch.setattr(model, "COMPILED", compiled)
    assert run("--version").out == f"streamrecal {streamrecal.__version__} ({word} core)\n"
    assert ("not compiled" in calibrate("hint,label\n0.5,1\n").err) != compiled


def test_no_command_is_wrong_usage():
    assert run().status == run("frobnicate").status == 2


def test_help_imports_no_metrics_and_no_plotting():
    script = """
import contextlib, sys
from streamrecal.connectors.cli.main import main
for command in ([], ["calibrate"], ["report"], ["demo"]):
    with contextlib.suppress(SystemExit):
        main([*command, "--help"])
assert not {"river.metrics", "matplotlib", "pyarrow"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("usage: streamrecal") == 4


@pytest.mark.parametrize(
    ("header", "row"), [(b"hint,label\n", b"0.5,1\n"), (b"", b'{"hint": 0.5, "label": 1}\n')]
)
def test_a_live_pipe_is_answered_row_by_row(header, row):
    with subprocess.Popen([*PROGRAM, "calibrate", "-"], bufsize=0, **PIPES) as process:
        process.stdin.write(header + row)
        assert b"calibrated" in process.stdout.readline()
        process.stdin.write(row)
        assert b"0.5" in process.stdout.readline()
        _, err = process.communicate()
    assert b"2 rows" in err


def test_a_closed_pipe_ends_quietly_and_saves_no_state():
    Path("scores.csv").write_text("hint,label\n" + "0.5,1\n" * 100_000)
    with subprocess.Popen(
        [*PROGRAM, "calibrate", "scores.csv", "--state", "s"], **PIPES
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
    assert os.listdir() == ["scores.csv"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_quietly_and_leaves_files_alone(stop):
    Path("out.csv").write_text("old")
    with subprocess.Popen(
        [*PROGRAM, "calibrate", "-", "-o", "out.csv"],
        bufsize=0,
        # A shell's background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **PIPES,
    ) as process:
        process.stdin.write(b"hint,label\n" + b"0.5,1\n" * 100_000)
        while len(os.listdir()) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
        assert (process.wait(), process.stderr.read()) == (128 + stop, b"")
    assert (os.listdir(), Path("out.csv").read_text()) == (["out.csv"], "old")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_a_failure_and_saves_no_state():
    result = calibrate("hint,label\n0.5,1\n", "-o", "/dev/full", "--state", "s")
    assert (result.status, result.err) == (1, "streamrecal: No space left on device.\n")
    assert os.listdir() == ["scores.csv"]


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_AFTER", 0)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    line = progress.Progress()
    line.show(12_000, 0.5)
    line.clear()
    assert sys.stderr.getvalue() == (f"\r12,000 rows, 50%\r{' ' * 16}\r" if terminal else "")


def test_standard_output_by_name_is_appended_to():
    Path("scores.csv").write_text("hint,label\n")
    Path("log").write_text("old\n")
    with open("log", "a") as log:
        subprocess.run([*PROGRAM, "calibrate", "scores.csv", "-o", "/dev/stdout"], stdout=log)
    assert Path("log").read_text() == "old\nhint,label,calibrated\n"
