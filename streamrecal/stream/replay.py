"""A whole stream through a model, in one call."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from streamrecal.core.paper import toplabel
from streamrecal.errors import InputError, SettingError
from streamrecal.inputs import arrays, leaks
from streamrecal.steps import options, wrapped
from streamrecal.steps.base import RowClassifier, overrides
from streamrecal.steps.batches import WiredTable, hint_table
from streamrecal.steps.chains import model_of
from streamrecal.steps.classes import ClassCalibrator, replay_vectors
from streamrecal.steps.tables import Table, label_list
from streamrecal.steps.toplabel import TopLabel, class_matrix
from streamrecal.stream.timed import Timing, replay_timed, replay_timed_vectors, warn_of_pending


def replay(
    model: Any,
    hints: Any,
    labels: Any,
    delay: int = 0,
    *,
    weights: Any = None,
    names: Sequence[Hashable] | None = None,
    times: Any = None,
    label_times: Any = None,
    label_timeout: Any = None,
    on_timeout: str = "drop",
) -> arrays.Floats:
    """Predict event t, then learn event t − delay, for each t. Return the probabilities of True.

    The result and the trained model equal those of that loop, bit for bit. So the last `delay`
    labels are not learned. A model made of our steps alone runs compiled and without the GIL, and
    is unchanged if an event is refused. Any other runs in a Python loop.

    With `times` and `label_times`, each label comes at its own time instead, and is learned as
    `streamrecal calibrate` and the worker would learn it, with the same results.

    Either way, labels that are still pending when the call ends are lost, with a warning if they
    are many. To go on from one call to the next, use a `Stream`.

    Parameters
    ----------
    model
        A step or a pipeline. A `ClassCalibrator` or a `TopLabel` takes a column for each class, and
        returns one for each.
    hints
        An array of shape (n,) or (n, m), a dict of columns, or a data frame.
    labels
        n binary labels. For a `TopLabel`, classes: the column names, or else column numbers.
        One that is None or NaN is not learned.
    delay
        How many events late each label is. An `AutoCalibrator` should get the same `delay`.
    weights
        n weights.
    names
        The names of the columns. Without them, an array's columns stand for the hints that the
        model knows or picks, in order; a new model takes its names from the next event it learns.
    times, label_times
        When each event happened, in order, and when its label became known: seconds since 1970,
        dates or `datetime64`. A label of NaN never comes. One with no time comes as its window
        ends.
    label_timeout
        How long an event waits for its label: seconds, "30d" or a `timedelta`. By default, the
        longest delay.
    on_timeout
        What an event with no label by then becomes: "drop", or "negative".

    Examples
    --------
    >>> from streamrecal import Calibeater
    >>> replay(Calibeater(), [0.9, 0.9, 0.9, 0.9], [1, 0, 0, 0], delay=1)
    array([0.9, 0.9, 1. , 0.5])
    """
    lag = options.delay(delay)
    timing = None
    if times is not None or label_times is not None:
        timing = Timing(times, label_times, label_timeout, on_timeout)
    if timing is not None and lag:
        raise SettingError("Give a delay or label_times, not both.")
    if timing is None and (label_timeout is not None or on_timeout != "drop"):
        raise SettingError("label_timeout and on_timeout need times and label_times.")
    if isinstance(model, TopLabel):
        if overrides(model, ClassCalibrator if isinstance(model, ClassCalibrator) else TopLabel):
            raise SettingError(f"replay cannot run {model}, which overrides its parent's methods.")
        table = model._table(hints) if names is None else Table(hints, names)
        out = _replay_classes(model, table, labels, lag, weights, timing)
    else:
        out = _replay_binary(model, hints, names, labels, lag, weights, timing)
    warn_of_pending(min(lag, len(out)), len(out), stacklevel=3)
    return out


def _replay_binary(
    model: Any,
    hints: Any,
    names: Sequence[Hashable] | None,
    labels: Any,
    delay: int,
    weights: Any,
    timing: Timing | None,
) -> arrays.Floats:
    chain = model_of(model)
    if chain is not None:
        table = hint_table(chain, hints, names)
    elif issubclass(type(model), RowClassifier) and names is None:
        table = model._table(hints)
    else:
        table = Table(hints, names)
    if timing is not None:
        out = replay_timed(model, table, labels, weights, timing)
    elif chain is None:
        out = _replay_loop(model, table, labels, delay, weights)
    else:
        out = WiredTable(chain, table).replay(model, labels, weights, delay)
    if chain is not None and table.unnamed:
        for unit in chain.units:
            unit.forget_names()
    return out


def _replay_loop(model: Any, table: Table, labels: Any, delay: int, weights: Any) -> arrays.Floats:
    outcomes = arrays.label_vector(labels, table.size, gaps=True)
    ys = outcomes.tolist()
    ws = arrays.weight_vector(weights, table.size)
    out = np.empty(table.size)
    late = table.rows()
    for t, x in enumerate(table.rows()):
        out[t] = wrapped.positive(model.predict_proba_one(x))
        if t >= delay:
            due, y = next(late), ys[t - delay]
            if not math.isnan(y):
                model.learn_one(due, bool(y), **({} if ws is None else {"w": float(ws[t - delay])}))
    leaks.watch_order(model, outcomes, delay=delay)
    return out


def _replay_classes(
    model: TopLabel, table: Table, labels: Any, delay: int, weights: Any, timing: Timing | None
) -> arrays.Floats:
    classes = list(table.columns)
    if len(classes) < 2:
        raise InputError("TopLabel needs a column for each class, and got one column.")
    probs = class_matrix(table)
    given = label_list(labels, table.size)
    ys, reader = model._labels.after(classes, given, probs)
    if not isinstance(model, ClassCalibrator):
        top = probs.argmax(axis=1)
        found = np.fromiter(ys, object, len(ys))
        right = np.fromiter(classes, object)[top] == found
        if ys is not given:
            right = np.where([y is None for y in ys], np.nan, right)
        hints = probs.max(axis=1)
        p = _replay_binary(model.step, hints, ["hint"], right, delay, weights, timing)
        out = toplabel.lift_rows(probs, top, p)
    elif timing is None:
        out = replay_vectors(model._model, classes, probs, ys, delay, weights)
    else:
        out = replay_timed_vectors(model._model, classes, probs, ys, weights, timing)
    model._labels = reader
    if timing is None:
        leaks.watch_order(model, ys, delay=delay)
    return out
