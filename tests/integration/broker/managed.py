"""A real broker with the limits of managed services."""

import os
from pathlib import Path

from .jars import VERSION, fetch_jars, run
from .maven import MavenBroker

LARGEST_REQUEST = 1_046_528
"""Azure Event Hubs closes a connection that sends more, and so does this broker."""


class ManagedBroker(MavenBroker):
    """`Policy.java` says which topics it refuses to create."""

    def __init__(self, folder):
        super().__init__()
        jars = f"{fetch_jars(VERSION)}{os.sep}*"
        run(
            "javac",
            "-proc:none",
            "-cp",
            jars,
            "-d",
            folder,
            Path(__file__).with_name("Policy.java"),
        )
        self.class_folders.append(folder)
        self.settings |= {
            "create.topic.policy.class.name": "Policy",
            "socket.request.max.bytes": LARGEST_REQUEST,
        }
