"""The subject under which each of the output's schemas is registered."""

import hashlib
import logging

from . import contracts
from .client import Incompatible, Registry, RegistryError
from .document import Document

log = logging.getLogger("streamrecal.worker")

STRATEGIES = ("topic", "record", "topic-record")


class Subjects:
    """The subjects of one output topic, named by one of Confluent's three strategies.

    A subject takes only schemas that are compatible with its latest, but a topic may hold several
    record types, and a backlog may show version 2 before version 1. Records name their schema by
    its id, so such a schema gets a subject of its own. `field` is the name of the prediction.
    """

    def __init__(self, registry: Registry, topic: str, strategy: str, field: str) -> None:
        self._registry = registry
        self._topic = topic
        self._strategy = strategy
        self._field = field

    def register(self, document: Document, record_name: str) -> tuple[str, int]:
        """The subject and the schema's id."""
        subject = self._name_for(record_name)
        latest = self._registry.latest(subject)
        if contracts.field_encryption(document.rule_set):
            log.warning(
                "Encrypted fields go out as they came, with their rules. Consumers look for the "
                "data encryption keys under %s, so register the input's keys there too.",
                subject,
            )
        elif latest and document.rule_set is None and contracts.field_encryption(latest.rule_set):
            document = document._replace(rule_set={})  # With none, it would inherit those rules.
        try:
            return subject, self._registry.register(subject, document, latest is not None)
        except Incompatible as error:
            if subject != record_name and latest and self._is_foreign(latest, document):
                raise RegistryError(
                    f"{error} That subject holds another program's schema, on which consumers may "
                    "rely. Choose another --output or --subject-strategy, or loosen the subject's "
                    "compatibility."
                ) from None
            own = f"{subject}-{hashlib.sha256(document.text.encode()).hexdigest()[:8]}"
            log.warning(
                "%s It goes under %s, where consumers find it by its id. To have it under %s, set "
                "that subject's compatibility to NONE, and restart the worker.",
                *(error, own, subject),
            )
            return own, self._registry.register(own, document)

    def _name_for(self, record_name: str) -> str:
        if self._strategy == "topic" or not record_name:
            return f"{self._topic}-value"
        return record_name if self._strategy == "record" else f"{self._topic}-{record_name}"

    def _is_foreign(self, latest: Document, own: Document) -> bool:
        return own.mentions(self._field) and not latest.mentions(self._field)
