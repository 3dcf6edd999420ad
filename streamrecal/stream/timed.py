"""A replay in which each label comes at its own time, through a `Stream`."""

import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from streamrecal.core.model import Inputs, Model, context_text
from streamrecal.engine.batch import CLASS_NAME, Batch, Hints, Results
from streamrecal.errors import InputError, LimitError, SettingError
from streamrecal.formats import columns
from streamrecal.formats.spelling import Spelling
from streamrecal.inputs import arrays
from streamrecal.steps import wrapped
from streamrecal.steps.batches import check_known, check_not_classes, checked_labels, hints_read
from streamrecal.steps.chains import model_of
from streamrecal.steps.tables import Table
from streamrecal.stream.stream import Stream
from streamrecal.stream.warning import in_python

_MANY_PENDING, _PENDING_SHARE = 10, 0.1  # chosen, not tuned


class Timing(NamedTuple):
    """The arguments of `replay` that say when things happened."""

    times: Any
    label_times: Any
    label_timeout: Any
    on_timeout: str


def replay_timed(
    step: Any, table: Table, labels: Any, weights: Any, timing: Timing
) -> arrays.Floats:
    chain = model_of(step)
    names = list(table.columns) if chain is None else hints_read(chain, table)
    model = _AnyModel(step, weights is not None) if chain is None else chain
    context = () if chain is None else chain.context
    batch = Batch(Hints.of_matrix(names, table.hints(names)))
    if chain is None:
        batch.columns["label"] = arrays.label_vector(labels, table.size, gaps=True)
    else:
        check_not_classes(chain, table, labelled=True)
        check_known(chain, table)
        batch.columns["label"] = checked_labels(chain, table, labels)
    if context:
        texts = ([context_text(cell, name) for cell in table.cells(name)] for name in context)
        batch.columns["context"] = list(zip(*texts, strict=True))
    before = [(unit, unit.__getstate__()) for unit in (chain.units if chain else ())]
    try:
        return _run(_Given(model, context), batch, weights, timing).predictions
    except BaseException:
        for unit, state in before:
            unit.__setstate__(state)
        raise


def replay_timed_vectors(
    model: Model,
    classes: list[Any],
    probs: arrays.Floats,
    labels: list[Any],
    weights: Any,
    timing: Timing,
) -> arrays.Floats:
    """For checked labels, and a checked column for each class."""
    batch = Batch(Hints.of_matrix(classes, probs, classes=True))
    kinds = np.array([np.nan if label is None else CLASS_NAME for label in labels])
    batch.columns = {"label": kinds, "label_class": labels}
    shares = _run(_Given(model, ()), batch, weights, timing).classes.values()
    return np.array([list(one.values()) for one in shares]).reshape(probs.shape)


def _run(recipe: "_Given", batch: Batch, weights: Any, timing: Timing) -> Results:
    if timing.times is None or timing.label_times is None:
        raise SettingError("Give both times and label_times, or neither.")
    times = _milliseconds(timing.times, len(batch), "times")
    label_times = _milliseconds(timing.label_times, len(batch), "label_times")
    _check_order(times, label_times)
    batch.columns |= {"time": times, "label_time": label_times}
    batch.columns["weight"] = arrays.weight_vector(weights, len(batch))
    timeout = timing.label_timeout
    if timeout is None:
        timeout = float(np.nanmax(label_times - times, initial=1.0)) / 1000
    stream = Stream(
        recipe, max_held=64 * len(batch) + 64, label_timeout=timeout, on_timeout=timing.on_timeout
    )
    batch.has_label_times = True
    results = stream.take(batch)
    for row, error in results.errors.items():
        raise type(error)(f"Row {row}: {in_python(str(error))}")
    if refused := stream.status.counts.unlearnable:
        raise LimitError(f"The model refused {refused:,} labels, which were past its limits.")
    for warning in stream.warnings():
        warnings.warn(warning.text, stacklevel=5)
    status = stream.status
    waiting = status.held if timing.on_timeout == "negative" else status.delayed
    warn_of_pending(status.queued + waiting, len(batch), stacklevel=6)
    return results


def warn_of_pending(pending: int, events: int, stacklevel: int) -> None:
    """Every replay loses its last few labels. Many are a sign of a stream cut into calls."""
    if pending >= max(_MANY_PENDING, _PENDING_SHARE * events):
        warnings.warn(
            f"The labels of {pending:,} of {events:,} events were still pending when the replay "
            "ended, and were dropped. To carry them over from one call to the next, use a "
            "streamrecal.Stream.",
            stacklevel=stacklevel,
        )


def _milliseconds(values: Any, rows: int, what: str) -> arrays.Floats:
    raw = arrays.vector(values, rows, what)
    if raw.dtype.kind == "M":
        return np.where(np.isnat(raw), np.nan, raw.astype("datetime64[ms]").astype(np.int64))
    # NaN, NaT and infinity all say "never".
    cells = [None if cell != cell or cell == np.inf else cell for cell in raw.tolist()]
    errors: columns.Errors = {}
    times = columns.times(cells, what, Spelling(), errors) if rows else np.empty(0)
    for row, error in errors.items():
        raise InputError(f"Row {row}: {error}")
    return times


def _check_order(times: arrays.Floats, label_times: arrays.Floats) -> None:
    if (absent := np.isnan(times)).any():
        raise InputError(f"Row {absent.argmax()} has no time.")
    if len(times) and times[-1] < times[0]:
        raise InputError("The last row is older than the first. Sort the rows by their times.")
    if 2 * np.count_nonzero(label_times < times) > len(times):
        raise InputError("Most label_times are before their times. Give times, not delays.")


class _Given:
    """A `Recipe` for one model that exists already, and is not saved."""

    def __init__(self, model: Model, context: tuple[str, ...]) -> None:
        self.context = context
        self.description: dict[str, Any] = {}
        self._model = model

    def new(self) -> Model:
        return self._model

    def load(self, data: bytes, pages: Any) -> Model:
        raise SettingError("A replay has no saved state.")

    def mismatch(self, stored: Any) -> str | None:
        return "a replay has no saved state"


class _AnyModel(Model):
    """Any River classifier of hints, as the engine's model."""

    def __init__(self, step: Any, weighted: bool) -> None:
        self._step = step
        self._weighted = weighted
        self._count = 0

    def predict(self, x: Inputs) -> float:
        return wrapped.positive(self._step.predict_proba_one(_as_dict(x)))

    def learn(self, x: Inputs, y: float, w: float, age: int) -> None:
        self._step.learn_one(_as_dict(x), bool(y), **({"w": w} if self._weighted else {}))
        self._count += 1

    def learned(self) -> int:
        return self._count


def _as_dict(x: Inputs) -> dict[Hashable, float]:
    return dict(zip(x.names, x.read(), strict=True))
