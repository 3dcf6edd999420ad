"""Run a batch through its segments' models, with one call for each segment."""

from collections.abc import Iterator
from zlib import crc32

import numpy as np

from streamrecal.engine.event import Batch, Counts
from streamrecal.engine.segments import Segments


def run(batch: Batch, segments: Segments, counts: Counts) -> np.ndarray | None:
    groups = list(group_rows(batch.segments))
    if not segments.has_room(sum(segment not in segments.models for segment, _ in groups)):
        return None
    salts = None
    if batch.ids is not None:
        salts = np.fromiter(map(crc32, map(str.encode, batch.ids)), np.uint64, len(batch.ids))
    predictions = np.empty(len(batch.labels))
    for segment, rows in groups:
        model = segments.models.get(segment)
        if model is None:
            model = segments.new_model(segment)
        predictions[rows] = model.replay(
            batch.names,
            batch.hints[rows],
            batch.labels[rows],
            None if batch.weights is None else batch.weights[rows],
            None if salts is None else salts[rows],
        )
        segments.add(segment, model)
    counts.predicted += len(predictions)
    counts.learned += int(np.count_nonzero(~np.isnan(batch.labels)))
    return predictions


def group_rows(names: list[str] | None) -> Iterator[tuple[str, np.ndarray | slice]]:
    """Each segment with the positions of its rows, in order."""
    if names is None:
        yield "", slice(None)
        return
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    if len(codes) == 1:
        yield names[0], slice(None)
        return
    coded = np.fromiter(map(codes.__getitem__, names), np.intp, len(names))
    order = np.argsort(coded, kind="stable")
    start = 0
    for name, end in zip(codes, np.bincount(coded).cumsum().tolist(), strict=True):
        yield name, order[start:end]
        start = end
