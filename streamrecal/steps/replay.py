"""A whole stream through a model, in one call."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from streamrecal.core.paper import toplabel
from streamrecal.core.runtime import arrays
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.errors import InputError
from streamrecal.steps import options, wrapped
from streamrecal.steps.batches import WiredTable
from streamrecal.steps.chains import model_of
from streamrecal.steps.tables import Table
from streamrecal.steps.toplabel import TopLabel


def replay(
    model: Any,
    hints: Any,
    labels: Any,
    delay: int = 0,
    *,
    weights: Any = None,
    names: Sequence[Hashable] | None = None,
) -> arrays.Floats:
    """Predict event t, then learn event t − delay, for each t. Return the probabilities of True.

    The result and the trained model equal those of that loop, bit for bit. So the last `delay`
    labels are not learned. A model made of our steps alone runs compiled and without the GIL, and
    is unchanged if an event is refused. Any other runs in a Python loop.

    Parameters
    ----------
    model
        A step or a pipeline. A `TopLabel` takes a column for each class, and returns one for each.
    hints
        An array of shape (n,) or (n, m), a dict of columns, or a data frame.
    labels
        n binary labels. For a `TopLabel`, classes: the column names, or else column numbers.
    delay
        How many events late each label is. An `AutoCalibrator` should get the same `delay`.
    weights
        n weights.
    names
        The names of the columns. Without them, an array's columns stand for the hints that the
        model knows or picks, in order; a new model takes its names from the next event it learns.

    Examples
    --------
    >>> from streamrecal import Calibeater
    >>> replay(Calibeater(), [0.9, 0.9, 0.9, 0.9], [1, 0, 0, 0], delay=1)
    array([0.9, 0.9, 1. , 0.5])
    """
    lag = options.delay(delay)
    if isinstance(model, TopLabel):
        table = model._table(hints) if names is None else Table(hints, names)
        return _replay_classes(model, table, labels, lag, weights)
    table = Table(hints, names)
    anonymous = table.bare and names is None
    chain = model_of(model)
    if chain is None:
        return _replay_loop(model, table, labels, lag, weights)
    known = _known_names(chain, len(table.columns)) if anonymous else None
    if known is not None:
        table = Table(hints, known)
    out = WiredTable(chain, table).replay(labels, weights, lag)
    if anonymous and known is None:
        for unit in chain.units:
            unit.forget_names()
    return out


def _known_names(chain: ChainModel, size: int) -> list[Hashable] | None:
    units = chain.first_units()
    names = list(dict.fromkeys(name for unit in units for name in unit.on or unit.rows))
    if names and len(names) != size:
        raise InputError(f"The model knows the hints {names}, and got {size} columns. Pass names=.")
    return names or None


def _replay_loop(model: Any, table: Table, labels: Any, delay: int, weights: Any) -> arrays.Floats:
    ys = arrays.label_vector(labels, table.size).astype(bool).tolist()
    ws = arrays.weight_vector(weights, table.size)
    out = np.empty(table.size)
    late = table.rows()
    for t, x in enumerate(table.rows()):
        out[t] = wrapped.positive(model.predict_proba_one(x))
        if t >= delay:
            weight = {} if ws is None else {"w": float(ws[t - delay])}
            model.learn_one(next(late), ys[t - delay], **weight)
    return out


def _replay_classes(
    model: TopLabel, table: Table, labels: Any, delay: int, weights: Any
) -> arrays.Floats:
    classes = list(table.columns)
    if len(classes) < 2:
        raise InputError("TopLabel needs a column for each class, and got one column.")
    probs = table.hints(classes)
    totals = probs.sum(axis=1)
    if table.size:
        worst = int(np.abs(totals - 1).argmax())
        toplabel.check_sum(totals[worst], f"Row {worst}: the")
    ys = arrays.vector(labels, table.size, "labels").tolist()
    for y in set(ys):
        toplabel.check_class(y)
    if ys and set(ys).isdisjoint(classes):
        raise InputError(f"No label is one of the columns' classes, such as {classes[0]!r}.")
    top = probs.argmax(axis=1)
    right = np.fromiter(classes, object)[top] == np.fromiter(ys, object)
    p = replay(model.step, probs.max(axis=1), right, delay, weights=weights, names=["hint"])
    return toplabel.lift_rows(probs, top, p)
