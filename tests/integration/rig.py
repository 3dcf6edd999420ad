"""One test's topics, group and workers on a running broker."""

import json
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
import uuid
from collections import Counter
from contextlib import ExitStack, closing

import confluent_kafka
import confluent_kafka.admin
from prometheus_client.parser import text_string_to_metric_families

from streamrecal.connectors import kafka
from streamrecal.connectors.kafka import bookmark, changelog
from streamrecal.connectors.kafka.cluster import Cluster
from streamrecal.connectors.kafka.connection import Connection
from streamrecal.engine.saved.summary import describe

COMMAND = [sys.executable, "-m", "streamrecal.connectors.cli.main"]
PATIENCE = 90
"""Seconds before a wait fails. A passing test never waits this long."""


def wait_for(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def fetch(port, path):
    """The status and body of a loopback page, or (None, "") if nothing listens yet."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{port}{path}", timeout=PATIENCE) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return None, ""


def metrics(port):
    """Each series, as {"name": value} or {"name:label": value}."""
    return {
        ":".join([sample.name, *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(fetch(port, "/metrics")[1])
        for sample in family.samples
    }


class WorkerThread(threading.Thread):
    def __init__(self, worker):
        super().__init__(daemon=True)
        self.worker, self.error = worker, None

    def run(self):
        try:
            self.worker.run()
        except BaseException as error:
            self.error = error

    def finish(self):
        self.join(PATIENCE)
        assert not self.is_alive(), "the worker did not end"
        error, self.error = self.error, None
        if error:
            raise error

    def stop(self):
        self.worker.stop()
        self.finish()


class WorkerProcess(subprocess.Popen):
    def __init__(self, command, log_path, env=None):
        self._log_path = log_path
        with log_path.open("wb") as sink:
            super().__init__(command, stdout=sink, stderr=sink, env=env)

    @property
    def log(self):
        return self._log_path.read_text()

    def stop(self):
        self.send_signal(signal.SIGTERM)
        assert self.wait(PATIENCE) == 0, self.log

    def end(self):
        self.kill()
        self.wait()


class Rig(ExitStack):
    def __init__(self, address, folder, client="kafka-python"):
        super().__init__()
        self.address, self.folder, self.client = address, folder, client
        self.group = f"g{uuid.uuid4().hex[:10]}"
        self.input, self.output = f"{self.group}-in", f"{self.group}-out"
        self.changelog = f"{self.group}-changelog"
        self.dead_letters = f"{self.group}-dead-letters"
        self.labels = None
        self.connection = Connection(bootstrap_servers=address, broker_timeout=60)
        self.cluster = self.enter_context(closing(Cluster(self.connection)))
        self.config = {"bootstrap.servers": address, "log_level": 0}
        self.admin = confluent_kafka.admin.AdminClient(self.config)
        self._producers = {}

    def create(self, partitions=1, labels=False):
        self.topic(self.input, partitions)
        if labels:
            self.labels = self.topic(f"{self.group}-labels", partitions)
        return self

    def topic(self, name, partitions=1, config=None):
        return self.cluster.create(name, partitions, 1, config or {}).name

    def places(self, topic):
        return [(topic, number) for number in range(self.cluster.topic(topic).partitions)]

    def producer(self, **config):
        settings = {"partitioner": "murmur2_random", "enable.idempotence": True, **config}
        key = json.dumps(settings)
        if key not in self._producers:
            self._producers[key] = confluent_kafka.Producer({**self.config, **settings})
            self._producers[key].list_topics(self.input, PATIENCE)  # Connects at once.
        return self._producers[key]

    def forget_producers(self):
        """They would go on for minutes with a topic's old partitions."""
        self._producers.clear()

    def send(self, topic, events, **config):
        """Events are dicts, keyed by their id if they have one."""
        producer = self.producer(**config)
        for count, event in enumerate(events, 1):
            key = str(event["id"]) if "id" in event else None
            producer.produce(topic, json.dumps(event), key)
            if count % 50_000 == 0:
                producer.flush(PATIENCE)
        assert producer.flush(PATIENCE) == 0

    def send_raw(self, topic, value, key=None, **more):
        self.producer().produce(topic, value, key, **more)
        assert self.producer().flush(PATIENCE) == 0

    def reader(self, topic, isolation="read_committed"):
        settings = {"group.id": "reader", "enable.auto.commit": False, "fetch.wait.max.ms": 20}
        settings |= {"isolation.level": isolation, "enable.partition.eof": True}
        settings |= {"fetch.queue.backoff.ms": 10, "auto.offset.reset": "earliest"}
        consumer = confluent_kafka.Consumer({**self.config, **settings})
        first = confluent_kafka.OFFSET_BEGINNING
        consumer.assign([confluent_kafka.TopicPartition(*p, first) for p in self.places(topic)])
        return closing(consumer)

    def read(self, topic, isolation="read_committed"):
        """All that was written before this call, once its transactions have ended."""
        ends, messages = self.cluster.ends(self.places(topic)), []
        unread = {number for (_, number), end in ends.items() if end}
        deadline = time.monotonic() + PATIENCE
        with self.reader(topic, isolation) as consumer:
            while unread:
                assert time.monotonic() < deadline, f"could not read {topic} to its end"
                for message in consumer.consume(10_000, 0.02):
                    if not message.error():
                        messages.append(message)
                    elif message.offset() >= ends.get((topic, message.partition()), 0):
                        unread.discard(message.partition())
        return messages

    def outputs(self):
        return [json.loads(message.value()) for message in self.read(self.output)]

    def committed(self):
        return {place: entry.offset for place, entry in self.cluster.committed(self.group).items()}

    def wait_until_caught_up(self):
        places = [p for topic in (self.input, self.labels) if topic for p in self.places(topic)]
        ends = self.cluster.ends(places)

        def caught_up():
            committed = self.committed()
            return all(committed.get(place, -1) >= end for place, end in ends.items())

        wait_for(caught_up, "the group to commit all its input")

    def state(self):
        """The engine's records in the changelog, by partition."""
        ends = self.cluster.ends(self.places(self.changelog))
        reader = Connection(bootstrap_servers=self.address, client="librdkafka")
        stored = changelog.read(reader, self.cluster, self.group, ends)
        for shard, records in stored.items():
            bookmark.take(records, shard)
        return stored

    def counts(self):
        """The saved counts and the held events, summed over partitions."""
        totals = Counter()
        for summary in filter(None, (describe(r.items()) for r in self.state().values())):
            totals.update(summary.counts, held=summary.held, segments=len(summary.segments))
        return totals

    def members(self):
        """The partitions of each member of a stable group, or None while it rebalances."""
        group = self.admin.describe_consumer_groups([self.group])[self.group]
        if group.exception():
            return None
        if group.result().state.name not in ("STABLE", "EMPTY"):
            return None
        assigned = (member.assignment.topic_partitions for member in group.result().members)
        return sorted(sorted({place.partition for place in places}) for places in assigned)

    def options(self, **changes):
        return {
            "bootstrap_servers": self.address,
            "group": self.group,
            "input": self.input,
            "labels": self.labels,
            "output": self.output,
            "client": self.client,
            **changes,
        }

    def start(self, step=None, **changes):
        """A worker in a thread of this process."""
        thread = WorkerThread(kafka.Worker(kafka.Settings(**self.options(**changes)), step))
        thread.start()
        self.callback(thread.stop)
        return thread

    def run(self, step=None, **changes):
        self.start(step, exit_at_end=True, **changes).finish()

    def spawn(self, env=None, **changes):
        """A worker in a process of its own, from the command line."""
        flags = []
        for name, value in self.options(**changes).items():
            if value is not None:
                flags += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
        log_path = self.folder / f"worker-{uuid.uuid4().hex[:6]}.log"
        process = WorkerProcess([*COMMAND, "worker", *flags], log_path, env)
        self.callback(process.end)
        return process
