"""The fixed streams behind the fixtures in this folder. A fixture holds the first part of one."""

EPOCH = 1_700_000_000
WINDOW = 1000
EVENTS, SAVED_AT = 500, EPOCH + 3500


def share(t, step, prime):
    return (t * step % prime + 1) / (prime + 2)


def hint_of(kind, t):
    """An event's fields, and its label."""
    a, b, c = (round(share(t, step, 97), 3) for step in (37, 53, 71))
    y = share(t, 29, 101) < a * a
    if kind == "classes":
        probs = {"cat": a / (a + b + c), "dog": b / (a + b + c), "fox": c / (a + b + c)}
        return {"probs": probs}, "cat" if y else "dog" if t % 3 else "fox"
    if kind == "several":
        return {"hints": {"a": a, "b": b} if t % 4 else {"a": a}, "weight": 1 + t % 3}, int(y)
    groups = {"shop": f"shop {t % 5}", "device": [None, "ios", "Zürich"][t % 3]}
    return {"hint": a, "segment": "xy"[t % 2], **groups}, int(y)


def events(kind, positives_alone=False):
    """Hints and labels on separate rows. Some labels are early, and some ids look like floats."""
    rows = []
    for t in range(EVENTS):
        fields, y = hint_of(kind, t)
        name, time = [t, f"{t}.0", f"00{t}", f"t{t}"][t % 4], EPOCH + 10 * t
        rows.append({"id": name, "time": time, **fields})
        wait = -25 if t % 11 == 9 else 200 * share(t, 13, 89) if y in (1, "cat") else 900
        if y or not positives_alone:
            rows.append({"id": name, "time": time + int(wait), "label": y})
    return sorted(rows, key=lambda row: row["time"])


def carried(label_times):
    """Rows that carry their labels."""
    rows = []
    for t in range(EVENTS):
        fields, y = hint_of("one", t)
        time = EPOCH + 10 * t
        later = {"label_time": time + (50 if y else 700)} if label_times else {}
        rows.append({"id": t, "time": time, **fields, "label": y, **later})
    return rows


CONTEXT = ["--context", "shop", "--context", "device"]
TIMEOUT = ["--label-timeout", str(WINDOW)]
RUNS = {
    "context": (events("one", True), [*TIMEOUT, *CONTEXT, "--on-timeout", "negative"]),
    "classes": (events("classes"), TIMEOUT),
    "several": (events("several"), [*TIMEOUT, "--method", "calibeat+k2"]),
    "label-times": (carried(True), TIMEOUT),
    "delay": (carried(False), ["--delay", "20"]),
}


def parts(name):
    """The rows that a fixture has taken, and the rest."""
    rows = RUNS[name][0]
    return [r for r in rows if r["time"] < SAVED_AT], [r for r in rows if r["time"] >= SAVED_AT]


def answers(models, name):
    """What loaded models say to some events of that stream."""
    said = []
    for t in range(12):
        fields, _ = hint_of(name if name in ("classes", "several") else "one", t)
        hint = fields.get("hint", fields.get("hints"))
        more = {"segment": fields.get("segment"), "context": fields, "probs": fields.get("probs")}
        answer = models.predict(hint, id=t, **more)
        said += answer.values() if isinstance(answer, dict) else [answer]
    return said
