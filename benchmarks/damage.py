"""Damage each kind of stored data at random, and count what becomes of it. It needs Linux."""

import argparse
import sys
from collections import Counter

from streamrecal.core.model import COMPILED
from tests.damage import samples, trials

BATCH = 500


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.damage", description=__doc__)
    parser.add_argument("--tries", type=int, default=50_000, help="over all the kinds")
    parser.add_argument("--first", type=int, default=0, help="the first seed of each kind")
    parser.add_argument("--only", choices=trials.KINDS)
    args = parser.parse_args()
    stored, kinds = samples.everything(), [args.only] if args.only else list(trials.KINDS)
    seeds = range(args.first, args.first + args.tries // len(kinds))
    print(f"{'Compiled' if COMPILED else 'Uncompiled'}:\n")
    print("| Stored data | tries | " + " | ".join(trials.SOUND) + " | faults |")
    print("|---" * (len(trials.SOUND) + 3) + "|")
    faults = 0
    for kind in kinds:
        counts: Counter[str] = Counter()
        for start in range(0, len(seeds), BATCH):
            for seed, outcome in trials.outcomes(stored, kind, seeds[start : start + BATCH]):
                counts[outcome if outcome in trials.SOUND else "faults"] += 1
                if outcome not in trials.SOUND:
                    print(f"{kind}, seed {seed}: {outcome}", file=sys.stderr)
        cells = [len(seeds), *(counts[name] for name in (*trials.SOUND, "faults"))]
        print(f"| {kind} | " + " | ".join(f"{cell:,}" for cell in cells) + " |", flush=True)
        faults += counts["faults"]
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
