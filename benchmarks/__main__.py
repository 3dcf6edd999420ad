"""`make bench`: quality, speed and memory in one run."""

import argparse
import sys
from pathlib import Path

from benchmarks import (
    alarms,
    classes,
    declines,
    delays,
    groups,
    quality,
    ranking,
    speed,
    streams,
    year,
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with peers.csv and its streams")
    parser.add_argument(
        "--only",
        choices=["quality", "ranking", "delays", "groups", "classes", "year", "alarms", "speed"],
    )
    args = parser.parse_args()
    if args.data and not (args.data / "peers.csv").is_file():
        parser.error(f"{args.data} has no peers.csv. docs/benchmarks.md describes the folder.")
    agree = True
    if args.only in (None, "quality"):
        late = "Brier score over that of online beta scaling"
        if args.data:
            group = list(streams.peer_streams(args.data))
            agree = quality.check_baselines(group)
            quality.immediate("The streams of peers.csv", group)
            quality.late(f"The same with late labels: {late}", group)
            quality.late(f"The same through the label join: {late}", group, quality.joined_score)
            quality.many_hints(args.data)
        group = list(streams.river_streams())
        quality.immediate("River's data sets", group)
        quality.late(f"The same with late labels: {late}", group)
        quality.rare_events()
        quality.steadiness()
    if args.only in (None, "ranking"):
        ranking.rare_events()
    if args.only in (None, "delays"):
        if args.data:
            delays.real(args.data / "delays")
            delays.versions(args.data / "versions")
        delays.open_windows()
        delays.hostile_feeds()
    if args.data and args.only in (None, "groups"):
        groups.real(args.data / "groups")
    if args.data and args.only in (None, "classes"):
        classes.real(args.data / "classes")
    if args.only in (None, "year"):
        year.report()
        declines.false_alarms(args.data)
    if args.only in (None, "alarms"):
        alarms.report(args.data)
    if args.only in (None, "speed"):
        speed.through_a_stream()
        speed.against_logistic_regression()
        speed.growth()
        speed.with_context()
        speed.with_classes()
    if not agree:
        print("A baseline differs from peers.csv by more than 2%.", file=sys.stderr)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
