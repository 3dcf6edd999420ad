"""Seeded events that reach every part of the state, from ordinary to extreme but valid."""

import json

from streamrecal.formats.json_codec import JsonCodec

EPOCH = 1_700_000_000
EXTREME_HINTS = (0.0, 1.0, 5e-324, 1e-300, 1e-17, 1e-7, 0.5, 1 - 1e-16)
EXTREME_WEIGHTS = (0, 5e-324, 1e-300, 1e-160, 1e-9, 1, 1, 1e4, 1e9, 1e15)


def hint_of(rng, kind, chance):
    """The fields of a hint of this kind, and a label. `chance` draws a probability."""
    p = chance()
    if kind == "classes":
        rest = chance()
        probs = {"cat": p, "dog": (1 - p) * rest, rng.choice(["fox", "owl"]): (1 - p) * (1 - rest)}
        return {"probs": probs}, rng.choice(["cat", "cat", "dog", "fox"])
    label = int(rng.random() < p * p)
    if kind == "many":
        return {"hints": {"a": p} | {name: chance() for name in "bc" if rng.random() < 0.7}}, label
    return {"hint": p}, label


def events(rng, count, kind="one", start=0, wait=60, extras=(), extreme=False):
    """Hints a second apart from `start` on, with labels about `wait` seconds later, in time order.

    `extras` may have "segment", "version", "weight", "carried", "scheduled" and "declined".
    """
    hints = rng.sample(EXTREME_HINTS, rng.randint(1, 4))
    weights = rng.sample(EXTREME_WEIGHTS, rng.randint(1, 3)) if extreme else (0.5, 1, 1, 2, 900)
    odd_share, constant = rng.choice([0.02, 0.5, 1]) * extreme, rng.choice([None, None, 0, 1])

    def chance():
        return rng.choice(hints) if rng.random() < odd_share else round(rng.random(), 2)

    found = []
    for t in range(start, start + count):
        fields, label = hint_of(rng, kind, chance)
        if extreme and constant is not None and kind != "classes":
            label = constant
        time = EPOCH + t
        if extreme and rng.random() < 0.01:
            time += rng.choice([-EPOCH + 1, -1e4, 1e4, 1e9, 9e10])
        name = t - rng.randrange(40) * (rng.random() < 0.05)
        fields |= {"id": name, "time": time, "shop": rng.randrange(6)}
        fields |= {"segment": rng.choice("ab")} if "segment" in extras else {}
        fields |= {"model_version": 4 * t // (3 * count)} if "version" in extras else {}
        fields |= {"weight": rng.choice(weights)} if "weight" in extras else {}
        due = time + rng.expovariate(1 / wait) - 2
        if "declined" in extras and fields.get("hint", 0) > 0.7:
            label = 0
        if "scheduled" in extras:
            fields |= {"label": label, "label_time": due}
        elif "carried" in extras and rng.random() < 0.7:
            fields["label"] = label
        else:
            for again in range(rng.choice([0, 1, 1, 1, 1, 1, 1, 2])):
                said = "censored" if rng.random() < 0.03 else hint_of(rng, kind, chance)[1]
                own = {"id": name, "time": due + again, "label": said if again else label}
                if "weight" in extras and rng.random() < 0.3:
                    own["weight"] = rng.choice(weights)
                found.append((t + due - time + again, own))
        found.append((t, fields))
    return [fields for _, fields in sorted(found, key=lambda pair: pair[0])]


def batch_for(stream, rows):
    return JsonCodec(stream.settings.reader()).decode([json.dumps(row).encode() for row in rows])
