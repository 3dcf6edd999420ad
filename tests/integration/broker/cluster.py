"""Several nodes on loopback, which outlive the loss of any one."""

import time
from contextlib import ExitStack, suppress

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from .maven import MavenBroker

SETTINGS = {
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "min.insync.replicas": 2,
    # A dead node is replaced after three seconds, where the default is nine.
    "broker.session.timeout.ms": 3000,
    "broker.heartbeat.interval.ms": 300,
    # A node that has come back soon leads again.
    "leader.imbalance.check.interval.seconds": 10,
}


class BrokerCluster(ExitStack):
    def __init__(self, size=3):
        super().__init__()
        self.nodes = {number: MavenBroker(number=number) for number in range(1, size + 1)}
        self.address = ",".join(node.address for node in self.nodes.values())
        voters = ",".join(node.voter for node in self.nodes.values())
        for node in self.nodes.values():
            node.settings |= SETTINGS | {"controller.quorum.voters": voters}

    def __enter__(self):
        try:
            for node in self.nodes.values():
                self.push(node).format()
            for node in self.nodes.values():
                node.launch()
            self.wait_until_whole()
        except BaseException:
            self.close()
            raise
        return self

    def leaders(self, topic):
        """The node that leads each partition, once all have one."""
        found = self._partitions(lambda partitions: all(p.leader > 0 for p in partitions), topic)
        return [self.nodes[partition.leader] for partition in found]

    def wait_until_whole(self):
        """Until every node serves and every copy is in step, so that one may be lost."""
        for node in self.nodes.values():
            node.wait_until_started()
        self._partitions(lambda partitions: all(len(p.isrs) == len(p.replicas) for p in partitions))

    def _partitions(self, are_ready, topic=None):
        admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0})
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            with suppress(KafkaException):
                topics = admin.list_topics(topic, timeout=2).topics.values()
                partitions = [p for found in topics for p in found.partitions.values()]
                if are_ready(partitions):
                    return partitions
            time.sleep(0.1)
        raise TimeoutError("The cluster did not recover within 120 s.")
