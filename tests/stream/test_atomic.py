"""The drafts of killed runs are cleared, and no others."""

import os
import subprocess
import sys

from streamrecal.stream.atomic import AtomicFile

WRITER = """
import sys
from streamrecal.stream.atomic import AtomicFile
with AtomicFile(sys.argv[1]) as file:
    file.stream.write(b"whole")
    print(flush=True)
    sys.stdin.read()
"""


def writer(path):
    command = [sys.executable, "-c", WRITER, path]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    process.stdout.readline()
    return process


def test_a_killed_runs_draft_is_cleared_and_a_live_runs_is_not(tmp_path):
    others = {".notes.0123abcd.tmp", ".out.csv.tmp"}
    with writer(tmp_path / "out.csv"), writer(tmp_path / "monday.csv") as killed:
        for name in (*others, ".out.csv.0123abcd.tmp"):
            (tmp_path / name).touch()
        killed.kill()
        killed.wait()
        assert len(os.listdir(tmp_path)) == 5
        with AtomicFile(tmp_path / "out.csv"), AtomicFile(tmp_path / "tuesday.csv"):
            pass
        assert len(os.listdir(tmp_path)) == 5
    assert set(os.listdir(tmp_path)) == {"out.csv", "tuesday.csv", *others}
    assert (tmp_path / "out.csv").read_bytes() == b"whole"
