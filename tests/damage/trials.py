"""One try: damage a sample, open it, and use all of it. A batch of tries runs in a fork."""

import contextlib
import json
import logging
import os
import pickle
import random
import resource
import signal
import traceback
import warnings
from pathlib import Path

import numpy as np

import streamrecal as sr
from streamrecal.connectors.kafka import bookmark
from streamrecal.connectors.kafka.editions import Editions
from streamrecal.engine.saved import records
from streamrecal.engine.saved.summary import describe
from streamrecal.errors import InputError, StateError
from streamrecal.serving.models import Models
from streamrecal.steps.pickling import Pickled
from streamrecal.stream import moving

from . import mutations, samples, traffic

REFUSED, OPENED = "refused", "opened"
UNREADABLE = "refused by pickle"
"""Python could not make a call of the bytes, so no check of ours could see them."""
REFUSED_LATER = "refused once saved again"
SOUND = (REFUSED, UNREADABLE, OPENED, REFUSED_LATER)
_CPU_SECONDS, _MEMORY = 30, 4 << 30


def check(values):
    values = np.array(list(values), float)
    assert ((values >= 0) & (values <= 1)).all(), "a value is no probability"


def serve(models, kind):
    rng = random.Random(0)
    for segment, version in list(models.versions)[:3]:
        for p in (0.0, 0.03, 0.4, 0.8, 1.0):
            fields, _ = traffic.hint_of(rng, kind, lambda p=p: p)
            more = {"context": {"shop": rng.randrange(6)}, "probs": fields.get("probs")}
            with contextlib.suppress(InputError):  # A changed setting may call for other hints.
                hint = fields.get("hint", fields.get("hints"))
                said = models.predict(hint, segment=segment, model_version=version or None, **more)
                check(said.values() if isinstance(said, dict) else [said])


def go_on(stream, sample):
    """Predict, learn, close every window, and save."""
    with contextlib.suppress(StateError):  # This saves and loads, after a journal's learning.
        serve(stream.models(), sample.kind)
    stream.take_outcomes()
    for last in (False, True):
        results = stream.take(sample.batch)
        is_event = sample.batch.hints.codes >= 0
        is_event[list(results.errors)] = False
        check(results.predictions[is_event])
        check(p for shares in results.classes.values() for p in shares.values())
        if not last:
            stream.deliver_all()
            stream.advance(traffic.EPOCH + 10**6)
    with contextlib.suppress(InputError):
        check([stream.predict(0.5, id="last", time=traffic.EPOCH + 10**6)])
    check(stream.take_outcomes().published)
    stream.warnings()
    saved = list(stream.snapshot())
    try:
        sr.Stream.of_state(saved, stream.recipe)
    except StateError:
        return REFUSED_LATER
    return OPENED


def state_file(rng, sample):
    data = b"".join(records.to_file_bytes(mutations.records(rng, sample.data).items()))
    try:
        state = records.from_file_bytes(data)
        describe(state)
        moving.checked(state)
        stream = sr.Stream.of_state(state)
    except StateError:
        return REFUSED
    return go_on(stream, sample)


def changelog(rng, sample):
    stored, like = mutations.records(rng, sample.data), sample.stream
    delay = samples.STREAMS.get(sample.name, [{}])[0].get("delay", 0)
    stream = sr.Stream(like.recipe, base=like.settings, delay=delay, incremental=True)
    try:
        bookmark.take(stored, 0)
        describe(stored.items())
        stream.restore(stored.items())
    except StateError:
        return REFUSED
    outcome = go_on(stream, sample)
    stream.changes(checkpoint=True)
    return outcome


def models_topic(rng, sample):
    """The damaged models follow the sound ones, which must go on serving."""
    editions, stored = Editions(), mutations.publication(rng, sample.data)
    for record in sorted(sample.data.items(), reverse=True):
        editions.take(*record)
    good = editions.newest().edition
    try:
        if any([editions.take(*record) for record in sorted(stored.items(), reverse=True)]):
            serve(Models(editions.newest().edition), sample.kind)
            return OPENED
    except StateError:
        pass
    serve(Models(good), sample.kind)
    return REFUSED


class _WithState:
    def __init__(self, state):
        self.state = state

    def __reduce__(self):
        return object.__new__, (sr.Stream,), self.state


def pickled(rng, sample):
    if sample.stream is not None and rng.random() < 0.3:  # Its records have checksums.
        state = sample.stream.__getstate__()
        state["state"] = list(mutations.records(rng, dict(state["state"])).items())
        data = pickle.dumps(_WithState(state))
    else:
        data = mutations.pickled(rng, sample.data)
    try:
        thing = pickle.loads(data)
    except StateError:
        return REFUSED
    except Exception as error:
        if _is_pickles_own(error):
            return UNREADABLE
        raise
    if not isinstance(thing, sr.Stream | Models | Pickled):
        return UNREADABLE  # It ended early, with one of its parts.
    if sample.stream is not None:
        return go_on(thing, sample)
    if isinstance(thing, Models):
        serve(thing, sample.kind)
        return OPENED
    with contextlib.suppress(InputError):  # A changed name may call for other hints.
        check(samples.teach(thing, sample.kind, 12, 1))
        getattr(thing, "weights", None)
    try:
        pickle.loads(pickle.dumps(thing))
    except StateError:
        return REFUSED_LATER
    return OPENED


def _is_pickles_own(error):
    """Whether it came before any code of ours ran, or from the very call of a constructor."""
    files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)[1:]]
    ours = [name for name in files if "streamrecal" in Path(name).parts and "moved" not in name]
    return not ours or (
        len(ours) == 1 and isinstance(error, TypeError) and "argument" in str(error)
    )


KINDS = {
    "state file": state_file,
    "changelog": changelog,
    "models topic": models_topic,
    "pickle": pickled,
}


def attempt(stored, kind, seed):
    """The outcome of one try. Whatever is not `SOUND` is a fault."""
    rng = random.Random(f"{kind} {seed}")
    sample = rng.choice(stored[kind])
    try:
        return KINDS[kind](rng, sample)
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(last.filename).name}:{last.lineno}"
        return f"{type(error).__name__} at {place}, for {sample.name}: {error!s:.100}"


def outcomes(stored, kind, seeds):
    """Each seed, with its outcome. After a crash or a hang, a new fork takes the rest."""
    seeds = list(seeds)
    while seeds:
        reader, writer = os.pipe()
        if not (child := os.fork()):
            try:
                _work(stored, kind, seeds, writer)
            finally:
                os._exit(0)
        os.close(writer)
        with open(reader) as lines:
            found = [json.loads(line) for line in lines]
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status or len(found) < len(seeds):
            fault = "a hang" if status == -signal.SIGPROF else f"a crash, with status {status}"
            found = [*found[: len(seeds) - 1], fault]
        yield from zip(seeds, found, strict=False)
        seeds = seeds[len(found) :]


def _work(stored, kind, seeds, writer):
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + _MEMORY,) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    warnings.simplefilter("ignore")
    logging.disable()
    for seed in seeds:
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
        os.write(writer, json.dumps(attempt(stored, kind, seed)).encode() + b"\n")
