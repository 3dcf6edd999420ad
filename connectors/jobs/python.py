"""`streamrecal.calibrate` and `streamrecal.report.create`: the two commands, for data frames."""

import contextlib
import dataclasses
import os
import warnings
from typing import Any

import numpy as np

from streamrecal.engine.batch import Results
from streamrecal.errors import SettingError
from streamrecal.formats.fields import MEANINGS, REPEATED
from streamrecal.formats.keywords import in_python, python_terms
from streamrecal.serving.frames import NO_COLUMN, Frame
from streamrecal.stream.stream import Stream

from .calibration import Calibration
from .document import Report
from .frame_input import InputFrame
from .reporting import Reporting
from .settings import JobSettings

_OF_THE_JOB = (
    "delay",
    "shuffle",
    "keep_order",
    "on_error",
    "rejects",
    "label_id",
    "label_default",
)


def calibrate(
    frame: Any,
    step: Any = None,
    *,
    state: str | os.PathLike[str] | None = None,
    labels: Any = None,
    **settings: Any,
) -> Any:
    """The same pandas, Polars or Arrow frame, with a column `calibrated` added.

    Rows are taken in order, and each is predicted before its label is learned. The values are those
    of `streamrecal calibrate`. A row with no prediction, such as a label's, has a missing value.

    Parameters
    ----------
    frame
        A row for each event, oldest first.
    step
        The model, as for `Stream`. By default, `AutoCalibrator()`.
    state
        A state file to go on from, if it exists, and to save to. If the rows have ids, repeating
        the last call gives the same values, and learns nothing twice.
    labels
        A frame of labels with their ids, for these rows or for those that wait in `state`.
    **settings
        The command's other flags, with underscores, such as `hint="score"`, `label="fraud"`,
        `segment="country"`, `label_timeout="30d"`, `shuffle=True` and `on_error="skip"`.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"score": [0.9] * 2000, "fraud": [0, 1, 1, 0, 0, 1, 0, 1] * 250})
    >>> out = calibrate(frame, hint="score", label="fraud")
    >>> list(out), round(float(out.calibrated.tail(500).mean()), 1)
    (['score', 'fraud', 'calibrated'], 0.5)
    """
    with python_terms(), contextlib.ExitStack() as closer:
        table = Frame(frame)
        job = Calibration(_settings(table, step, state, labels, settings), closer)
        results = Results(np.full(table.rows, np.nan), {}, {})
        for part, _ in job.steps():
            if part is not None:
                _put(results, np.array(part.keep, int) + part.chunk.numbers[0], part.predictions)
        source = job.input.source
        assert isinstance(source, InputFrame)
        out = table.with_predictions(results, source.table.reader.fields, source.table.positions)
        job.save()
    for text in job.warnings():
        warnings.warn(_sentence(text), stacklevel=2)
    return out


def create(
    frame: Any,
    step: Any = None,
    *,
    state: str | os.PathLike[str] | None = None,
    labels: Any = None,
    counts: bool | None = None,
    title: str = "Calibration report",
    **settings: Any,
) -> Report:
    """The report of `streamrecal report`, on a pandas, Polars or Arrow frame.

    It takes the arguments of `streamrecal.calibrate`, but does not change `state`. `counts` says
    whether each weight is a number of separate events.

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"score": [0.9] * 2000, "fraud": [0, 1, 1, 0, 0, 1, 0, 1] * 250})
    >>> create(frame, hint="score", label="fraud").verdict.kind
    'miscalibrated'
    """
    with python_terms(), contextlib.ExitStack() as closer:
        settings["calibrated"] = NO_COLUMN
        job = Reporting(_settings(Frame(frame), step, state, labels, settings), closer, counts)
        report = job.report(title)
    found = list(map(_sentence, report.warnings))
    for text in found:
        warnings.warn(text, stacklevel=2)
    return dataclasses.replace(report, warnings=found, reword=in_python)


def _settings(
    frame: Frame, step: Any, state: Any, labels: Any, given: dict[str, Any]
) -> JobSettings:
    given = {name: value for name, value in given.items() if value is not None}
    given |= {role: _names(role, given[role]) for role in MEANINGS if role in given}
    Stream(step, **{n: v for n, v in given.items() if n not in _OF_THE_JOB})  # It checks them.
    if "label_default" in given:
        given["label_default"] = str(given["label_default"])
    for name, path in (("state", state), ("rejects", given.get("rejects"))):
        given[name] = None if path is None else os.fspath(path)
    labels = None if labels is None else Frame(labels)
    return JobSettings.of(file=frame, step=step, labels=labels, **given)


def _names(role: str, names: Any) -> Any:
    """Columns' names as text, since those of a pandas frame may be numbers."""
    if role in REPEATED and isinstance(names, list | tuple):
        return [_names(role, name) for name in names]
    if not isinstance(names, str | int):
        raise SettingError(f"{role} is a {type(names).__name__}. Give the name of a column.")
    return str(names)


def _put(results: Results, rows: np.ndarray, predictions: Any) -> None:
    if dict in set(map(type, predictions)):
        pairs = zip(rows.tolist(), predictions, strict=True)
        results.classes.update((row, one) for row, one in pairs if isinstance(one, dict))
        predictions = [None if isinstance(one, dict) else one for one in predictions]
    results.predictions[rows] = np.array(predictions, float)


def _sentence(text: str) -> str:
    return in_python(text[0].upper() + text[1:])
