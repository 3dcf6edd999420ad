"""The demo through a broker, for `make demo-kafka`. Its one argument is HOST:PORT."""

import json
import sys
import uuid
from contextlib import closing

import kafka
import numpy as np

from streamrecal.errors import StreamrecalError
from streamrecal.report.scored import Scored
from streamrecal.report.summary import Summary

from ..kafka import logs
from ..kafka.cluster import Cluster
from ..kafka.follower import Follower
from ..kafka.libraries import load_client
from ..kafka.settings import Settings
from ..kafka.worker import Worker
from .demo import DESCRIPTION, demo_stream


def run(address: str) -> None:
    name = f"demo-{uuid.uuid4().hex[:6]}"
    settings = Settings(
        bootstrap_servers=address,
        group=name,
        input=f"{name}-scores",
        output=f"{name}-calibrated",
        models=f"{name}-models",
        shards=1,
        exit_at_end=True,
    )
    logs.configure()
    with closing(Cluster(settings)) as cluster:
        cluster.create(settings.input, partitions=1, replicas=-1, config={})
        print(DESCRIPTION, f"Its scores go to the topic {settings.input}.", file=sys.stderr)
        with kafka.KafkaProducer(bootstrap_servers=address, linger_ms=100) as producer:
            for hint, label in demo_stream():
                producer.send(settings.input, json.dumps({"hint": hint, "label": label}).encode())
        Worker(settings).run()
        outputs = _read_output(settings, cluster)
    summary = Summary()
    hints, published, labels = (
        np.array([row[name] for row in outputs], float) for name in ("hint", "calibrated", "label")
    )
    summary.add(Scored.from_columns(["hint"], hints[:, None], published, labels))
    print(f"\nRead back from {settings.output}:\n{summary.table()}")
    with Follower(bootstrap_servers=address, topic=f"{name}-models") as models:
        print(f"\nA Follower of {settings.models} predicts in this process:")
        print(f"  models.predict(0.9) = {models.predict(0.9):.4f}")


def _read_output(settings: Settings, cluster: Cluster) -> list[dict]:
    place = (settings.output, 0)
    end = cluster.ends([place])[place]
    outputs: list[dict] = []
    with closing(load_client(settings.client).reader(settings, settings.group)) as reader:
        reader.read_from({place: 0})
        while reader.position(place) < end:
            for records in reader.poll(0.1, 10_000).values():
                outputs += map(json.loads, records.values)
    return outputs


if __name__ == "__main__":
    try:
        (address,) = sys.argv[1:]
        run(address)
    except StreamrecalError as error:
        sys.exit(f"streamrecal: {error}")
