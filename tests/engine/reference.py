"""The engine's join in plain Python, with dicts and no index, to compare the compiled one against.

Hints come from the input, and labels from the labels source. It learns each label on arrival, which
is what the engine does when labels come in the order of their hints.
"""

from collections import Counter, defaultdict
from zlib import crc32

from streamrecal.core.model import Inputs

from .streams import BLUEPRINT


class PlainEngine:
    def __init__(self, timeout, on_timeout, blueprint=BLUEPRINT):
        self.timeout, self.negative = timeout, on_timeout == "negative"
        self.models = defaultdict(blueprint.new)
        self.counts = Counter()
        self.times = {}
        self.waiting, self.early, self.finished = {}, {}, {}

    def take(self, event):
        is_hint = bool(event.keys() & {"hint", "hints", "probs"})
        self.times[is_hint] = event["time"]
        if len(self.times) == 2:
            self.close_windows(min(self.times.values()))
        return self.take_hint(event) if is_hint else self.take_label(event)

    def close_windows(self, now):
        for name, time in list(self.early.items()):
            if now > time + self.timeout:
                del self.early[name]
                self.counts["unmatched_labels"] += 1
        for name, (hint, *_) in list(self.waiting.items()):
            if now > hint["time"] + self.timeout:
                del self.waiting[name]
                self.finished[name] = hint["time"], False
                assumed = self.negative and "probs" not in hint
                self.counts["assumed_negative" if assumed else "expired_hints"] += 1

    def take_hint(self, event):
        name, model = event["id"], self.models[event.get("segment")]
        named = event.get("hints") or event.get("probs") or {"hint": event["hint"]}
        x = Inputs(tuple(named), list(named.values()), "probs" in event, crc32(str(name).encode()))
        prediction = model.predict(x)
        self.counts["predicted"] += 1
        if "label" in event:
            model.learn(x, event["label"], event.get("weight", 1), -1)
        elif name in self.early:
            del self.early[name]
            self.finished[name] = event["time"], True
            self.counts["joined"] += 1
        elif name in self.waiting or (
            name in self.finished and event["time"] <= self.finished[name][0] + self.timeout
        ):
            self.counts["duplicate_hints"] += 1
        else:
            self.waiting[name] = event, x, model.count
        return prediction

    def take_label(self, event):
        name = event["id"]
        self.counts["labels"] += 1
        if name in self.waiting:
            hint, x, learned = self.waiting.pop(name)
            model = self.models[hint.get("segment")]
            model.learn(x, event["label"], hint.get("weight", 1), model.count - learned)
            self.finished[name] = hint["time"], True
            self.counts["joined"] += 1
        elif name in self.finished:
            self.counts["duplicate_labels" if self.finished[name][1] else "late_labels"] += 1
        elif name in self.early:
            self.counts["duplicate_labels"] += 1
        else:
            self.early[name] = event["time"]
            self.counts["early_labels"] += 1
