"""A worker's settings. Each has one name, as a keyword, a TOML key, a flag and a variable."""

import math
import re
from dataclasses import dataclass

from streamrecal.engine.settings import check_choice
from streamrecal.errors import SettingError
from streamrecal.formats.paths import path_of
from streamrecal.stream.settings import StreamSettings

from .codecs import Codecs
from .connection import Connection, is_in_the_clear
from .registry.access import RegistryAccess
from .registry.client import Registry
from .registry.schemas import Schemas
from .registry.subjects import STRATEGIES, Subjects
from .tokens import oauth_tokens

OUTPUT_FORMATS = ("input", "json")

_TOPIC_NAME = re.compile(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}")


def changelog_of(group: str) -> str:
    return f"{group}-changelog"


def check_topic_name(flag: str, name: str) -> None:
    if not _TOPIC_NAME.fullmatch(name):
        raise SettingError(
            f"{flag} gives the topic name {name!r}. Kafka takes up to 249 letters, digits, "
            "dots, hyphens and underscores."
        )


@dataclass(frozen=True, kw_only=True)
class Settings(Connection, RegistryAccess, StreamSettings):
    """Everything that `streamrecal worker` can be told. Durations are in seconds.

    >>> Settings(bootstrap_servers="127.0.0.1:9092", group="g", input="in", output="out").owned
    ('out', 'g-changelog', 'g-dead-letters')
    """

    group: str
    input: str
    output: str
    labels: str | None = None
    dead_letters: str | None = None
    output_format: str = "input"
    subject_strategy: str = "topic"
    shards: int | None = None
    models: str | None = None
    models_interval: float = 5.0

    warm_start: str | None = None
    idle_timeout: float = 300.0
    commit_interval: float = 0.1
    session_timeout: float = 10.0
    exit_at_end: bool = False
    metrics_port: int | None = None
    metrics_host: str = "127.0.0.1"

    def __post_init__(self) -> None:
        Connection.__post_init__(self)
        RegistryAccess.__post_init__(self)
        StreamSettings.__post_init__(self)
        check_choice("output format", self.output_format, OUTPUT_FORMATS)
        check_choice("subject strategy", self.subject_strategy, STRATEGIES)
        if self.schema_registry_oauth:
            self._check_registry_oauth()
        if not self.group:
            raise SettingError("--group is empty. Name the consumer group.")
        topics = {
            "--input": self.input,
            "--labels": self.labels,
            "--output": self.output,
            "--group": self.changelog,
            "--dead-letters": self.dead_letter_topic,
            "--models": self.models,
        }
        seen: dict[str, str] = {}
        for flag, name in topics.items():
            if name is not None:
                check_topic_name(flag, name)
                if seen.setdefault(name, flag) != flag:
                    raise SettingError(
                        f"{seen[name]} and {flag} both give the topic {name}. Each needs its own."
                    )
        for flag, value, low, high in (
            ("--commit-interval", self.commit_interval, 0.001, 60),
            ("--models-interval", self.models_interval, 0.01, 86_400),
            ("--session-timeout", self.session_timeout, 1, 300),
            ("--idle-timeout", self.idle_timeout, 0, math.inf),
        ):
            if not low <= value <= high:
                raise SettingError(f"{flag} is {value:g} s. It must be from {low:g} to {high:g} s.")
        if self.shards is not None and self.shards < 1:
            raise SettingError(f"--shards is {self.shards}. It must be 1 or more.")
        if self.metrics_port is not None and not 0 <= self.metrics_port < 65536:
            raise SettingError(f"--metrics-port is {self.metrics_port}, which is not a port.")

    def _check_registry_oauth(self) -> None:
        urls = [url.geturl() for url in self.registry_urls]
        if not urls or any(map(is_in_the_clear, urls)):
            raise SettingError(
                "--schema-registry-oauth needs --schema-registry with an https:// URL, so that "
                "the token does not go in the clear."
            )
        if self.schema_registry_username:
            raise SettingError(
                "Give --schema-registry-oauth or --schema-registry-username, not both."
            )

    @property
    def sources(self) -> tuple[str, ...]:
        """The topics to read, in the order of `engine.Source`."""
        return (self.input,) if self.labels is None else (self.input, self.labels)

    @property
    def changelog(self) -> str:
        return changelog_of(self.group)

    @property
    def dead_letter_topic(self) -> str:
        return self.dead_letters or f"{self.group}-dead-letters"

    @property
    def owned(self) -> tuple[str, ...]:
        """The topics that the worker writes, and creates if they are missing."""
        always = self.output, self.changelog, self.dead_letter_topic
        return always if self.models is None else (*always, self.models)

    @property
    def secrets(self) -> list[str]:
        return super().secrets + self.registry_secrets

    def codecs(self) -> Codecs:
        reader = self.reader()
        if not self.schema_registry:
            return Codecs(reader)
        ca_file = self.ssl_ca_file or self.schema_registry_ca_file
        tokens = oauth_tokens(self, ca_file) if self.schema_registry_oauth else None
        registry = Registry(self, self.broker_timeout, tokens)
        as_json, field = self.output_format == "json", path_of(reader.fields.calibrated).steps[-1]
        subjects = (
            None if as_json else Subjects(registry, self.output, self.subject_strategy, field)
        )
        return Codecs(reader, Schemas(registry, self.sources, subjects, reader), as_json)
