"""Speed and memory of `streamrecal calibrate`, and of the engine with many held events.

python -m benchmarks.files [speed] [memory] [scaling] [join] [segments]
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np

from streamrecal.formats.json_codec import JsonCodec
from streamrecal.stream.stream import Stream

COPY_LOOP = """
import csv, sys
with open(sys.argv[1], newline="") as source, open(sys.argv[2], "w", newline="") as target:
    writer = csv.writer(target)
    for row in csv.reader(source):
        writer.writerow(row)
"""
JSON_LOOP = """
import json, sys
with open(sys.argv[1]) as source, open(sys.argv[2], "w") as target:
    for line in source:
        target.write(json.dumps(json.loads(line)) + "\\n")
"""
# A child's peak as its parent sees it includes the parent's own, so the child reports it.
CALIBRATE = """
import re, sys
from streamrecal.connectors.cli.main import main
sys.argv[1:] = ["calibrate", sys.argv[1], "-o", *sys.argv[2:]]
assert main() == 0
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
LAYOUTS = {
    "hint, label": ("hint,label", "{p!r},{y}"),
    "six digits": ("hint,label", "{p:.6f},{y}"),
    "with id, time, 20 segments": (
        "id,time,segment,hint,label",
        "e{i},2024-03-01T12:00:00Z,shop{s},{p:.6f},{y}",
    ),
    "with quoted text": ("name,hint,label", '"Shop {s}, North",{p:.6f},{y}'),
    "semicolons, decimal commas": ("hint;label", "0,{digits:06};{y}"),
    "hints and labels to join": ("id,time,hint,label", "{i},{i},{p:.6f},\n{late},{i},,{y}"),
    "ids, no labels yet": ("id,hint,label", "e{i},{p:.6f},"),
    "10,000 segments": ("segment,hint,label", "{many},{p:.6f},{y}"),
    "with label_time": ("time,label_time,hint,label", "{i},{later},{p:.6f},{y}"),
    "JSON lines": ("", '{{"id": {i}, "hint": {p:.6f}, "label": {y}}}'),
    "three hints": ("hint_a,hint_b,hint_c,label", "{p!r},{q!r},{r!r},{y}"),
}


def write_scores(path: Path, layout: str, rows: int) -> None:
    header, line = LAYOUTS[layout]
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        print(header, file=file, end="\n" if header else "")
        for start in range(0, rows, 100_000):
            hints = rng.random(min(100_000, rows - start))
            labels = (rng.random(len(hints)) < hints**2).astype(int)
            for i, (p, y) in enumerate(zip(hints.tolist(), labels.tolist(), strict=True), start):
                others = {"q": p * p, "r": p**0.5, "digits": int(p * 1e6), "late": i - 100}
                others["later"] = i + (1 + i % 500) * (1 if y else 4)
                file.write(line.format(i=i, s=i % 20, many=i % 10_000, p=p, y=y, **others) + "\n")


def run_script(script: str, scores: Path, *options: str) -> tuple[float, float, str]:
    """A whole process's seconds on the clock and on the CPU, and what it printed."""
    start, before = time.perf_counter(), os.times()
    command = [sys.executable, "-c", script, scores, scores.with_name("out"), *options]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    after = os.times()
    cpu = sum(after[2:4]) - sum(before[2:4])
    return time.perf_counter() - start, cpu, done.stdout


def speed(scores: Path, rows: int) -> None:
    print(f"calibrate beside a csv or json copy loop, {rows:,} rows, best of 3, start included")
    for layout in LAYOUTS:
        write_scores(scores, layout, rows)
        scripts = COPY_LOOP if LAYOUTS[layout][0] else JSON_LOOP, CALIBRATE
        runs = [[run_script(one, scores)[:2] for one in scripts] for _ in range(3)]
        loop, ours = np.min(runs, axis=0)
        print(
            f"  {layout:28} {ours[0]:5.2f} s against {loop[0]:5.2f} s: "
            f"{ours[0] / loop[0]:.2f}x (CPU time {ours[1] / loop[1]:.2f}x)"
        )


def memory(scores: Path, rows: int) -> None:
    print("calibrate's peak memory")
    for count in (1_000_000, 10_000_000):
        write_scores(scores, "with id, time, 20 segments", count)
        print(f"  {count:>10,} rows: {int(run_script(CALIBRATE, scores)[2]) / 1000:.0f} MB")


def write_pair(scores: Path, rows: int) -> list[str]:
    """The labels are in a file of their own, in another order."""
    labels, rng = scores.with_name("labels.csv"), np.random.default_rng(0)
    write_scores(scores, "ids, no labels yet", rows)
    lines = (f"e{i},{i % 2}\n" for i in rng.permutation(rows).tolist())
    labels.write_text("id,outcome\n" + "".join(lines))
    return ["--labels", str(labels), "--label", "outcome"]


def write_workbook(scores: Path, rows: int) -> list[str]:
    import openpyxl

    book, rng = openpyxl.Workbook(write_only=True), np.random.default_rng(0)
    sheet = book.create_sheet()
    sheet.append(["id", "hint", "label"])
    for i, (p, draw) in enumerate(rng.random((rows, 2)).tolist()):
        sheet.append([f"e{i}", p, int(draw < p)])
    book.save(scores)
    return []


def write_array(scores: Path, rows: int) -> list[str]:
    write_scores(scores, "JSON lines", rows)
    scores.write_text(f"[{','.join(scores.read_text().splitlines())}]")
    return []


def write_unordered(scores: Path, rows: int) -> list[str]:
    write_scores(scores, "with id, time, 20 segments", rows)
    return ["--shuffle"]


def scaling(scores: Path, rows: int) -> None:
    print("CPU time and peak memory as the rows grow, start included")
    for name, write, most in (
        ("--labels", write_pair, 2 * rows),
        ("--shuffle", write_unordered, 2 * rows),
        ("a JSON array", write_array, 2 * rows),
        ("a workbook", write_workbook, rows // 5),
    ):
        for count in (10, most // 4, most // 2, most):
            _, cpu, peak = run_script(CALIBRATE, scores, *write(scores, count))
            print(f"  {name:14} {count:>10,} rows: {cpu:5.1f} s, {int(peak) / 1000:4.0f} MB")


def new_engine() -> Stream:
    return Stream(label_timeout=1e6, two_sources=True, incremental=True)


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def join(scores: Path, rows: int) -> None:
    print("held events, with UUIDs as ids and a commit every 1,000")
    engine, codec, commits = new_engine(), JsonCodec(), []
    empty = resident_megabytes()
    for first in range(0, 1_000_000, 1000):
        numbers = range(first, first + 1000)
        records = [b'{"id":"%s","hint":0.25}' % str(uuid.UUID(int=i)).encode() for i in numbers]
        engine.take(codec.decode(records, [1_700_000_000_000 + i for i in numbers]))
        start = time.process_time()
        engine.changes()
        commits.append(1000 * (time.process_time() - start))
    print(f"  {engine.status.held:,} held take {resident_megabytes() - empty:.0f} MB")
    first, last = statistics.median(commits[:50]), statistics.median(commits[-50:])
    print(f"  a commit takes {first:.2f} ms at first, and {last:.2f} ms at the end")
    saved, start = list(engine.snapshot()), time.process_time()
    new_engine().restore(saved)
    print(f"  a restore takes {time.process_time() - start:.1f} s")


def segments(scores: Path, rows: int) -> None:
    engine, codec, empty = new_engine(), JsonCodec(), resident_megabytes()
    records = [b'{"hint":0.25,"label":1,"segment":%d}' % i for i in range(10_000)]
    for _ in range(10):
        engine.take(codec.decode(records))
    used, start = resident_megabytes() - empty, time.process_time()
    size = sum(len(value or b"") for _, value in engine.changes())
    print(
        f"{engine.segments:,} segments take {used:.0f} MB; saving them all takes "
        f"{time.process_time() - start:.2f} s and {size / 1e6:.0f} MB"
    )


def main() -> None:
    parts = {part.__name__: part for part in (segments, join, speed, memory, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--rows", type=int, default=1_000_000, help="for speed and scaling")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in args.parts or parts:
            parts[name](Path(folder, "scores.csv"), args.rows)


if __name__ == "__main__":
    main()
