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
FAULT_RUNS = {"faults": True, "faults-one-topic": False}


def faults(rig, broker, count, seed, joined):
    kinds = [KINDS[number % len(KINDS)] for number in range(count)]
    random.Random(seed + joined).shuffle(kinds)
    with rig:
        return run_faults(rig, broker, kinds, joined=joined, seed=seed)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.kafka", description=__doc__)
    parser.add_argument("what", nargs="+", choices=[*MEASURES, *FAULT_RUNS])
    parser.add_argument("--client", action="append", choices=CLIENTS, help="default: each")
    parser.add_argument("--faults", type=int, default=35, help="how many in a fault run")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    logs.configure(level="warning")
    with any_broker() as broker, tempfile.TemporaryDirectory() as folder:

        def new_rig(client):
            return Rig(broker.address, Path(folder), client)

        for what in args.what:
            if what in FAULT_RUNS:
                report = faults(
                    new_rig(CLIENTS[0]), broker, args.faults, args.seed, FAULT_RUNS[what]
                )
                print(f"{what}: exactly once, through {report}", flush=True)
                continue
            for client in args.client or CLIENTS:
                for line in MEASURES[what](lambda client=client: new_rig(client)):
                    print(f"{what}, {client}: {line}", flush=True)


if __name__ == "__main__":
    main()
