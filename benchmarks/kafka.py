"""The worker's figures, on a broker that this starts: python -m benchmarks.kafka WHAT."""

import argparse
import random
import sys
import tempfile
from functools import partial
from pathlib import Path

from streamrecal.connectors.kafka import logs
from streamrecal.connectors.kafka.connection import CLIENTS
from tests.integration.broker import BrokerCluster, any_broker
from tests.integration.faults import CLUSTER_KINDS, KINDS, Setup, run_faults
from tests.integration.rig import Rig

from . import kafka_compression, kafka_shards, kafka_speed, kafka_state

MEASURES = {
    "throughput": kafka_speed.throughput,
    "sampling": partial(kafka_speed.throughput, sampling=True),
    "compression": kafka_compression.compression,
    "latency": kafka_speed.latency,
    "shard-rate": kafka_shards.shard_rate,
    "shard-quality": kafka_shards.shard_quality,
    "resume": kafka_state.resume,
    "held": kafka_state.held,
    "segments": kafka_state.segments,
    "negatives": kafka_state.negatives,
}
FAULT_RUNS = {"faults": True, "faults-one-topic": False}


def faults(rig, broker, args, joined):
    known = KINDS if args.brokers == 1 else CLUSTER_KINDS
    kinds = [known[number % len(known)] for number in range(args.faults)]
    random.Random(args.seed + joined).shuffle(kinds)
    setup = Setup(
        joined,
        tuple(args.client or CLIENTS),
        args.partitions,
        args.workers,
        args.shards,
        args.max_held,
    )
    with rig:
        return run_faults(rig, broker, kinds, setup, args.seed, partial(print, file=sys.stderr))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.kafka", description=__doc__)
    parser.add_argument("what", nargs="+", choices=[*MEASURES, *FAULT_RUNS])
    parser.add_argument("--client", action="append", choices=CLIENTS, help="default: each")
    parser.add_argument("--brokers", type=int, choices=(1, 3), default=1, help="3 needs Java")
    parser.add_argument("--logs", type=Path, metavar="FOLDER", help="keep the workers' logs here")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the real streams")
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="a release, for segments")
    add = parser.add_argument_group("a fault run").add_argument
    add("--faults", type=int, default=35, help="how many")
    add("--seed", type=int, default=0)
    add("--partitions", type=int, default=Setup.partitions)
    add("--workers", type=int, default=Setup.workers)
    add("--shards", type=int, help="default: one for each partition")
    add("--max-held", type=int, help="so few that the workers sample, such as 30")
    args = parser.parse_args()
    if "shard-quality" in args.what and not args.data:
        parser.error("shard-quality needs --data")
    measures = MEASURES | {"shard-quality": partial(kafka_shards.shard_quality, folder=args.data)}
    measures["segments"] = partial(kafka_state.segments, other=args.against)
    logs.configure(level="warning")
    brokers = any_broker() if args.brokers == 1 else BrokerCluster(args.brokers)
    with brokers as broker, tempfile.TemporaryDirectory() as scratch:
        folder = args.logs or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)

        def new_rig(client):
            return Rig(broker.address, folder, client)

        for what in args.what:
            if what in FAULT_RUNS:
                report = faults(new_rig(CLIENTS[0]), broker, args, FAULT_RUNS[what])
                print(f"{what}: exactly once, through {report}", flush=True)
                continue
            for client in args.client or CLIENTS:
                for line in measures[what](lambda client=client: new_rig(client)):
                    print(f"{what}, {client}: {line}", flush=True)


if __name__ == "__main__":
    main()
