"""Random faults against a group of workers under load, and the check that none did harm."""

import itertools
import json
import random
import signal
import threading
import time
from collections import Counter
from dataclasses import dataclass

from streamrecal.connectors.kafka.connection import CLIENTS
from streamrecal.engine.saved.summary import describe

from .broker import BrokerCluster
from .rig import wait_for
from .streams import apart, combined

KINDS = ("sigkill", "sigstop", "join", "leave", "broker restart")
CLUSTER_KINDS = (*KINDS, "leader kill", "coordinator kill")
SESSION_TIMEOUT = 3
LABEL_LAG = 300
CHUNK = 10


@dataclass(frozen=True)
class Setup:
    """What is struck. `workers` is the fewest in the group, which at times has one more."""

    joined: bool
    clients: tuple[str, ...] = CLIENTS
    partitions: int = 4
    workers: int = 2
    shards: int | None = None
    max_held: int | None = None
    """If given, so few that the workers sample."""


class Feeder(threading.Thread):
    """Produces about 400 events a second until it is finished, through outages too."""

    def __init__(self, rig):
        super().__init__(daemon=True)
        self.events = 0
        self._rig = rig
        self._producer = rig.producer(**{"reconnect.backoff.max.ms": 500})
        self._labels = []
        self._done = threading.Event()

    def run(self):
        while not self._done.wait(0.025):
            events = combined(CHUNK, self.events, segments=3)
            self.events += CHUNK
            if self._rig.labels:
                events, labels = apart(events, LABEL_LAG)
                self._labels += labels
                self._send(self._rig.labels, self._labels[:-LABEL_LAG])
                del self._labels[:-LABEL_LAG]
            self._send(self._rig.input, events)

    def finish(self):
        self._done.set()
        self.join()
        self._send(self._rig.labels, self._labels)
        self._labels = []
        assert self._producer.flush(120) == 0

    def _send(self, topic, events):
        for event in events:
            self._producer.produce(topic, json.dumps(event), str(event["id"]))
        self._producer.poll(0)


class Chaos:
    """Workers of the clients in turn share one group. No fault may make one exit."""

    def __init__(self, rig, broker, setup, seed):
        self.done = Counter()
        self._rig, self._broker, self._rng = rig, broker, random.Random(seed)
        self._setup = setup
        self._clients = itertools.cycle(setup.clients)
        self.workers = []
        self.everyone = []

    def spawn(self):
        options = {"session_timeout": SESSION_TIMEOUT, "commit_interval": 0.005}
        options |= {"shards": self._setup.shards, "broker_timeout": 10}
        options |= {"max_held": self._setup.max_held}
        worker = self._rig.spawn(client=next(self._clients), **options)
        self.workers.append(worker)
        self.everyone.append(worker)
        self._await(lambda: "joins the group" in worker.log, "a worker to start")

    def fill(self):
        while len(self.workers) < self._setup.workers:
            self.spawn()

    def strike(self, kind):
        """The commit interval is so short that a worker is often inside a transaction."""
        self._await_progress()
        time.sleep(self._rng.random() * 0.5)
        victim = self._rng.choice(self.workers)
        if kind == "sigkill":
            self.workers.remove(victim)
            victim.end()
        elif kind == "sigstop":
            victim.send_signal(signal.SIGSTOP)
            time.sleep(SESSION_TIMEOUT + 0.5 + 2 * self._rng.random())
            victim.send_signal(signal.SIGCONT)
        elif kind == "join":
            self.spawn()
        elif kind == "leave":
            self.workers.remove(victim)
            victim.stop()
        elif isinstance(self._broker, BrokerCluster):
            self._strike_node(kind)
        else:
            self._broker.stop()
            self._broker.start()
        self.fill()
        if len(self.workers) > self._setup.workers + 1:
            self.workers.pop(0).stop()
        self.done[kind] += 1

    def _strike_node(self, kind):
        """The group must commit without the node, which then comes back during the next faults."""
        cluster, rig = self._broker, self._rig
        cluster.wait_until_whole()
        self._await_progress()
        if kind == "coordinator kill":
            topic = "__transaction_state"
        else:
            topic = self._rng.choice([rig.input, rig.output, rig.changelog, "__consumer_offsets"])
        node = self._rng.choice(cluster.leaders(topic))
        if kind == "broker restart":
            node.stop()
        else:
            node.kill()
        self._await(lambda: node not in cluster.leaders(topic), "another leader")
        self._await_progress()
        node.launch()

    def _await_progress(self):
        before = self._rig.committed()
        self._await(lambda: self._rig.committed() != before, "a commit")

    def _await(self, condition, what):
        def alive_and_true():
            for worker in self.workers:
                assert worker.poll() is None, f"a worker exited:\n{worker.log}"
            return condition()

        wait_for(alive_and_true, what)


def run_faults(rig, broker, kinds, setup, seed, tell=lambda line: None):
    """Raises AssertionError on any loss, duplicate or changed value. Returns what happened."""
    joined = setup.joined
    rig.labels = f"{rig.group}-labels" if joined else None
    for topic in filter(None, (rig.input, rig.labels)):
        rig.cluster.create(topic, setup.partitions, len(broker.address.split(",")), {})
    chaos, feeder = Chaos(rig, broker, setup, seed), Feeder(rig)
    feeder.start()
    rig.callback(feeder.finish)
    chaos.fill()
    for number, kind in enumerate(kinds, 1):
        began = time.monotonic()
        chaos.strike(kind)
        tell(f"fault {number}, {kind}: {time.monotonic() - began:.1f} s")
    feeder.finish()
    rig.wait_until_caught_up()
    for worker in chaos.workers:
        worker.stop()

    outputs, count = rig.outputs(), feeder.events
    assert sorted(output["id"] for output in outputs) == list(range(count))
    counts, state = rig.counts(), rig.state()
    expected = {"predicted": count, "learned": count, "held": 0, "duplicate_hints": 0}
    expected |= {"duplicate_labels": 0, "joined": count if joined else 0}
    if setup.max_held:
        # Each hint was learned or left out, and each label joined, was left out, or waits.
        assert 0 < counts["unsampled_hints"] < count
        expected["learned"] -= counts["unsampled_hints"] + counts["withheld"]
        expected |= {"held": counts["held"], "labels": count}
        expected["joined"] -= counts["unsampled_labels"] + counts["held"]
    assert {name: counts[name] for name in expected} == expected
    learned = sum(sum(describe(r.items()).segments.values()) for r in state.values())
    assert learned == counts["learned"] + counts["imputed"]
    assert rig.read(rig.dead_letters) == []
    # A shard with several partitions takes their records as they come, which no rerun repeats.
    if not joined and setup.shards in (None, setup.partitions):
        calm = f"{rig.group}-calm"
        rig.run(group=calm, output=calm, client="librdkafka")
        undisturbed = sorted(message.value() for message in rig.read(calm))
        assert sorted(message.value() for message in rig.read(rig.output)) == undisturbed
    return {
        "faults": dict(chaos.done),
        "events": count,
        "aborted outputs": len(rig.read(rig.output, "read_uncommitted")) - count,
        "recoveries": sum(worker.log.count("Resuming from") for worker in chaos.everyone),
    }
