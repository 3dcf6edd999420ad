"""No output lands on a state file, or on a file that the run reads."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.connectors.command import PROGRAM, as_csv, calibrate, run, scores


@pytest.fixture(autouse=True)
def files(in_a_temporary_folder):
    assert calibrate(as_csv(scores()), "--state", "other.state").status == 0
    os.symlink("other.state", "link.csv")
    os.link("scores.csv", "twin.csv")


def contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("target", ["other.state", "link.csv"])
@pytest.mark.parametrize(
    "command",
    [
        "calibrate scores.csv -o",
        "calibrate scores.csv --on-error skip --rejects",
        "report scores.csv -o",
        "export other.state -o",
    ],
)
def test_a_state_file_is_not_replaced(command, target):
    before, result = contents(), run(*command.split(), target)
    assert result.status == 2
    assert f"{target} is the state file of a model" in result.err
    assert contents() == before


@pytest.mark.parametrize(
    ("command", "target"),
    [
        ("calibrate scores.csv", "scores.csv"),
        ("calibrate -", "scores.csv"),
        ("report scores.csv -o -", "twin.csv"),
        ("calibrate scores.csv -o /dev/stdout", "twin.csv"),
        ("state other.state", "other.state"),
    ],
)
def test_standard_output_is_not_appended_to_them(command, target):
    before = contents()
    with open("scores.csv") as given, open(target, "a") as out:
        done = subprocess.run(
            [*PROGRAM, *command.split()], stdin=given, stdout=out, stderr=subprocess.PIPE
        )
    assert done.returncode == 2
    assert b"redirected to" in done.stderr
    assert contents() == before


def test_the_output_may_be_redirected_into_the_folder_that_is_read():
    os.mkdir("day")
    os.rename("scores.csv", "day/part-0.csv")
    with open("day/z.csv", "w") as out:
        subprocess.run([*PROGRAM, "calibrate", "day"], stdout=out, check=True)
    assert Path("day/z.csv").read_text() == run("calibrate", "day/part-0.csv").out
