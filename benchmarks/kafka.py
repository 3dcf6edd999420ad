"""The worker's figures, on a broker that this starts: python -m benchmarks.kafka WHAT."""

import argparse
import random
import tempfile
from pathlib import Path

from streamrecal.connectors.kafka import logs
from streamrecal.connectors.kafka.connection import CLIENTS

from tests.integration.broker import any_broker
from tests.integration.faults import KINDS, run_faults
from tests.integration.rig import Rig

from . import kafka_speed, kafka_state

MEASURES = {
    "throughput": kafka_speed.throughput,
    "latency": kafka_speed.latency,
    "resume": kafka_state.resume,
    "held": kafka_state.held,
    "segments": kafka_state.segments,
    "negatives": kafka_state.negatives,
}


def faults(new_rig, broker, count, seed):
    for joined in (True, False):
        kinds = [KINDS[number % len(KINDS)] for number in range(count)]
        random.Random(seed + joined).shuffle(kinds)
        with new_rig(CLIENTS[0]) as rig:
            report = run_faults(rig, broker, kinds, joined=joined, seed=seed)
        print("two topics" if joined else "one topic", "exactly once:", report, flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.kafka", description=__doc__)
    parser.add_argument("what", nargs="+", choices=[*MEASURES, "faults"])
    parser.add_argument("--client", action="append", choices=CLIENTS, help="default: each")
    parser.add_argument("--faults", type=int, default=35, help="in each of the two fault runs")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    logs.configure(level="warning")
    with any_broker() as broker, tempfile.TemporaryDirectory() as folder:

        def new_rig(client):
            return Rig(broker.address, Path(folder), client)

        for what in args.what:
            if what == "faults":
                faults(new_rig, broker, args.faults, args.seed)
                continue
            for client in args.client or CLIENTS:
                for line in MEASURES[what](lambda client=client: new_rig(client)):
                    print(f"{what}, {client}: {line}", flush=True)


if __name__ == "__main__":
    main()
