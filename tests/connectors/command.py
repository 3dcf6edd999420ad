"""Run the command inside the test's process, on small files of scores."""

import contextlib
import csv
import io
import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamrecal.connectors.cli.main import main
from streamrecal.connectors.jobs import repeats
from streamrecal.stream.files import read_state

PROGRAM = [sys.executable, "-m", "streamrecal.connectors.cli.main"]


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        if self.out.startswith("{"):
            return [json.loads(line) for line in self.out.split("\n")[:-1]]
        return list(csv.DictReader(io.StringIO(self.out, newline="")))

    @property
    def calibrated(self):
        assert self.status == 0, self.err
        return [float(row["calibrated"]) for row in self.rows]


def run(*args):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
    out.flush()
    return Result(status, out.buffer.getvalue().decode(), err.getvalue())


def calibrate(content, *args, name="scores.csv"):
    """Write `content` to a file in the working directory, and calibrate it."""
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return run("calibrate", name, *args)


def learning_in(path):
    """A state file's records, but for its notes on the runs that made it."""
    return [record for record in read_state(path) if record[0] != repeats.KEY]


def scores(n=200, seed=0):
    """Rows from an overconfident model."""
    rng = np.random.default_rng(seed)
    return [
        {
            "hint": round(hint, 3),
            "label": int(rng.random() < 0.3 + 0.4 * hint),
            "segment": ["Zürich", "Lyon"][i % 2],
        }
        for i, hint in enumerate(rng.random(n).tolist())
    ]


def as_csv(rows, **dialect):
    text = io.StringIO()
    columns = list({name: None for row in rows for name in row})
    writer = csv.DictWriter(text, columns, **{"lineterminator": "\n", **dialect})
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_json_lines(rows):
    return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)
