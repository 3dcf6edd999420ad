"""What both kinds of broker share: their settings, a port, and the wait until they serve."""

import socket
import time

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

CLUSTER_ID = "c3RyZWFtcmVjYWwtdGVzdA"
SETTINGS = {
    # One node cannot hold more than one copy.
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    # The rest shortens waits that tests would otherwise sit through.
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "log.cleaner.backoff.ms": 200,
    "log.cleaner.dedupe.buffer.size": 16 << 20,
    "log.initial.task.delay.ms": 0,
}


def free_port(wanted=0):
    """A loopback port that nothing listens on. OSError if the one wanted is taken."""
    with socket.socket() as probe:
        if wanted:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind(("127.0.0.1", wanted))
        return probe.getsockname()[1]


def wait_until_serving(address, check_alive, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        check_alive()
        try:
            admin = KafkaAdminClient(bootstrap_servers=address, bootstrap_timeout_ms=2000)
            try:
                admin.list_topics()
                return
            finally:
                admin.close()
        except (KafkaError, OSError):
            time.sleep(0.2)
    raise TimeoutError(f"The broker at {address} did not answer within {seconds} s.")
