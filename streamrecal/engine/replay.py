"""Run a batch through its segments' models."""

import math
from typing import Any
from zlib import crc32

import numpy as np

from streamrecal.engine.event import Batch, Counts, hints_by_row
from streamrecal.engine.segments import Segments

_FEWEST_ROWS_A_CALL = 16
"""With fewer rows for each segment, a loop over the rows is quicker than a call for each."""


def run(batch: Batch, segments: Segments, counts: Counts) -> np.ndarray | None:
    names = [""] if batch.segments is None else dict.fromkeys(batch.segments)
    new = [name for name in names if name not in segments.models]
    if not segments.has_room(len(new)):
        return None
    for name in new:
        segments.add(name, segments.new_model(name))
    segments.changed.update(names)
    salts = None
    if batch.ids is not None:
        salts = np.fromiter(map(crc32, map(str.encode, batch.ids)), np.uint64, len(batch.ids))

    if batch.segments is None or len(names) == 1:
        model = segments.models[next(iter(names))]
        predictions = model.replay(batch.names, batch.hints, batch.labels, batch.weights, salts)
    elif len(names) * _FEWEST_ROWS_A_CALL > len(batch.labels):
        predictions = _by_row(batch, salts, list(map(segments.models.__getitem__, batch.segments)))
    else:
        codes = {name: code for code, name in enumerate(names)}
        coded = np.fromiter(map(codes.__getitem__, batch.segments), np.intp, len(batch.labels))
        predictions = _by_segment(batch, salts, coded, [segments.models[name] for name in names])
    counts.predicted += len(predictions)
    counts.learned += int(np.count_nonzero(~np.isnan(batch.labels)))
    return predictions


def _by_segment(
    batch: Batch, salts: np.ndarray | None, codes: np.ndarray, models: list[Any]
) -> np.ndarray:
    predictions = np.empty(len(codes))
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    for model, rows in zip(models, groups, strict=True):
        predictions[rows] = model.replay(
            batch.names,
            batch.hints[rows],
            batch.labels[rows],
            None if batch.weights is None else batch.weights[rows],
            None if salts is None else salts[rows],
        )
    return predictions


def _by_row(batch: Batch, salts: np.ndarray | None, models: list[Any]) -> np.ndarray:
    predictions = []
    for model, hints, label, weight, salt in zip(
        models,
        hints_by_row(batch.names, batch.hints),
        batch.labels.tolist(),
        [1.0] * len(models) if batch.weights is None else batch.weights.tolist(),
        [0] * len(models) if salts is None else salts.tolist(),
        strict=True,
    ):
        predictions.append(model.predict(hints, salt))
        if not math.isnan(label):
            model.learn(hints, label > 0, weight)
    return np.array(predictions)
