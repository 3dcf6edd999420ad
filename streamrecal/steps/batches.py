"""A table through a model, in the compiled loop."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from streamrecal.core.paper.compression import MixStage
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.core.runtime.unit import several_outputs
from streamrecal.errors import InputError
from streamrecal.inputs import arrays, leaks, naming
from streamrecal.steps.tables import Table


def hint_table(model: ChainModel, X: Any, names: Sequence[Hashable] | None = None) -> Table:
    """A table whose columns have the names that the model knows them by."""
    table, units = Table(X, names), model.first_units()
    known = list(dict.fromkeys(name for unit in units for name in unit.on or unit.rows))
    if table.unnamed or (names is None and _only_numbered(table, known)):
        if known:
            table.rename(_names_among(known, table))
    elif not any(unit.on for unit in units):
        context = {name: table.columns[name] for name in model.context if name in table.columns}
        hints = {name: column for name, column in table.columns.items() if name not in context}
        table.columns = units[0].understood(hints) | context
    return table


def _only_numbered(table: Table, known: list[Hashable]) -> bool:
    """Say whether this is a frame that was made from an array of the known hints."""
    own = list(table.columns)
    return table.frame is not None and own == list(range(len(known))) and set(own).isdisjoint(known)


def _names_among(known: list[Hashable], table: Table) -> list[Hashable]:
    own = list(table.columns)
    if len(known) == len(own):
        return own if set(own) == set(known) else known
    if table.series_name is not None:
        return [table.series_name]
    if set(own).isdisjoint(known):
        raise InputError(
            f"The model knows the hints {known}, and got {len(own)} columns. Name them, in a dict "
            f"or with replay's names=. {naming.ONE_COLUMN}"
        )
    return own


def hints_read(model: ChainModel, table: Table) -> list[Hashable]:
    """The names of the columns that are hints to this model."""
    read = {name for unit in model.first_units() for name in unit.pick(table.columns)}
    return [name for name in table.columns if name in read and name not in model.context]


def check_known(model: ChainModel, table: Table) -> None:
    for unit in model.first_units():
        unit.check_known(unit.pick(table.columns))


def check_not_classes(model: ChainModel, table: Table, labelled: bool) -> None:
    """Object to new hints that are one model's class probabilities."""
    names = hints_read(model, table)
    unit = model.first_units()[0]
    if len(names) < 2 or unit.on or unit.unnamed or all(name in unit.rows for name in names):
        return
    columns = [table.columns[name] for name in names]
    # Classifiers that are cold all say the same.
    if not naming.sum_to_one(columns) or (columns[0] == columns[1:]).all():
        return
    found = f"The {len(names)} columns sum to 1 in every row"
    # Hints of 0 and 1 may sum to 1 by chance, and with labels a compressor finds the right one.
    excused = labelled and (len(names) > 2 or isinstance(unit.stage, MixStage))
    if table.unnamed and not excused:
        raise InputError(
            f"{found}, as class probabilities do. {naming.CLASS_ADVICE} If they are different "
            "models' hints, name them."
        )
    naming.warn_of_rivals(found)


def checked_labels(model: ChainModel, table: Table, y: Any) -> arrays.Floats:
    """The table's labels, which must not be among its hints. One that is not yet known is NaN."""
    labels = arrays.label_vector(y, table.size, gaps=True, outcomes=model.units[0].outcomes)
    if not any(unit.on for unit in model.first_units()):
        hints = {name: table.columns[name] for name in hints_read(model, table)}
        name = None if table.bare else getattr(y, "name", None)
        leaks.check_label_is_no_hint(hints, labels, name, table.frame is not None)
    return labels


def learn_hints(step: Any, model: ChainModel, X: Any, y: Any, w: Any) -> None:
    table = hint_table(model, X)
    WiredTable(model, table).learn(step, y, w)
    if table.unnamed:
        for unit in model.units:
            unit.provisional = True


def private(model: ChainModel) -> ChainModel:
    """A copy to predict with. A prediction writes to scratch space, which threads cannot share."""
    return ChainModel(list(map(copy.copy, model.units)), model.order)


def transform_hints(model: ChainModel, X: Any) -> Any:
    table = hint_table(model, X)
    return table.like(WiredTable(private(model), table).transform())


def predict_probas(model: ChainModel, X: Any) -> Any:
    table = hint_table(model, X)
    p = WiredTable(private(model), table).predict()
    return table.like({False: 1.0 - p, True: p})


def predict_labels(model: ChainModel, X: Any) -> Any:
    table = hint_table(model, X)
    p = WiredTable(private(model), table).predict()
    return table.like_series((p > 1.0 - p).tolist())


class WiredTable:
    """The columns that a model reads, checked and wired to it. Other columns are not looked at."""

    def __init__(self, model: ChainModel, table: Table) -> None:
        self.model = model
        self.table = table
        names = hints_read(model, table)
        self.hints = table.hints(names)
        if model.context:
            self.hints = np.column_stack([self.hints, *map(table.keys, model.context)])
        self.wiring = model.wiring_for(tuple(names))

    def transform(self) -> dict[Hashable, arrays.Floats]:
        out = np.empty((self.table.size, len(self.wiring.outputs)))
        self._run(None, None, out, 0)
        return dict(zip(self.wiring.outputs, out.T, strict=True))

    def predict(self) -> arrays.Floats:
        out = self._single_output()
        self._run(None, None, out, 0)
        return out

    def learn(self, step: Any, y: Any, w: Any) -> None:
        self._teach(step, y, w, None, 0)

    def replay(self, step: Any, y: Any, w: Any, delay: int) -> arrays.Floats:
        out = self._single_output()
        self._teach(step, y, w, out, delay)
        return out

    def _teach(self, step: Any, y: Any, w: Any, out: arrays.Floats | None, delay: int) -> None:
        weights = arrays.weight_vector(w, self.table.size)
        labels = checked_labels(self.model, self.table, y)
        self._run(labels, weights, out, delay)
        leaks.watch_order(step, labels, self.hints[:, 0], delay)

    def _run(self, labels: Any, weights: Any, out: arrays.Floats | None, delay: int) -> None:
        check_not_classes(self.model, self.table, labels is not None)
        if out is not None:
            check_known(self.model, self.table)
        self.wiring.replay(self.table.size, self.hints, labels, weights, out, delay)

    def _single_output(self) -> arrays.Floats:
        if len(self.wiring.outputs) > 1:
            raise several_outputs(len(self.wiring.outputs))
        return np.empty(self.table.size)
