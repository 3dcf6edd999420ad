"""The few calls that the worker makes to a schema registry, in Confluent's REST API."""

import base64
import http.client
import json
import re
import ssl
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, NamedTuple
from urllib.parse import SplitResult, quote, urlencode

from streamrecal.errors import InputError, StreamrecalError

from ..client import Interrupted
from ..tokens import Tokens
from .access import RegistryAccess
from .document import Document, Reference
from .framing import SchemaId

_MEDIA_TYPE = "application/vnd.schemaregistry.v1+json"
_MOST_ANSWER_BYTES = 16 << 20
_DEEPEST_REFERENCE = 50
_CONTEXT = re.compile(r":\.[^:]*:")
_BUSY = (408, 425, 429)
_NOT_FOUND_CODES = (40401, 40402, 40403)
_OAUTH = "--schema-registry-cluster, --schema-registry-identity-pool, the OAuth client"
_TLS_REFUSALS = ("CERTIFICATE", "UNKNOWN_CA", "HANDSHAKE_FAILURE", "VERSION", "RECORD_LAYER")


class RegistryError(StreamrecalError):
    """The registry refused something, and will refuse it again until a person steps in."""


class Incompatible(RegistryError):
    """A subject refused a schema because of the versions that it has."""


class Answer(NamedTuple):
    """A registry's reply."""

    status: int
    body: Any
    """None if it is not JSON."""

    def get(self, name: str) -> Any:
        return self.body.get(name) if isinstance(self.body, dict) else None

    def __str__(self) -> str:
        reason = " ".join(str(self.get("message") or "no reason given").split())
        return f"HTTP {self.status}: {reason[:500]}"


_Test = Callable[[Answer], bool]


class Registry:
    """Raises `Interrupted` in an outage, and `InputError` only for a schema that is not there.

    It follows no redirect and uses no proxy, so the login goes only where it was meant to.
    """

    def __init__(
        self, access: RegistryAccess, timeout: float, tokens: Tokens | None = None
    ) -> None:
        self._name = f"The schema registry at {access.schema_registry}"
        self._urls = access.registry_urls
        self._timeout = timeout
        is_secure = any(url.scheme == "https" for url in self._urls)
        self._tls = access.registry_tls_context() if is_secure else None
        self._headers = {"Accept": f"{_MEDIA_TYPE}, application/json", "Content-Type": _MEDIA_TYPE}
        self._headers |= access.registry_headers
        self._tokens = tokens
        if access.schema_registry_username:
            login = f"{access.schema_registry_username}:{access.schema_registry_password}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        self._versions: dict[tuple[str, int], Document] = {}
        self._has_answered = False

    def schema(self, schema_id: SchemaId, subject: str) -> Document:
        """Each context has ids of its own, and the record's `subject` shows which is meant."""
        what = f"schema with the id {schema_id}"
        if not isinstance(schema_id, int):
            path, query = f"/schemas/guids/{schema_id}", {}
        else:
            path, query = f"/schemas/ids/{schema_id}", {"subject": subject}
        answer = self._call(_with(path, query))
        if query and answer.status == 404:  # Its producer names subjects in another way.
            query = {}
            answer = self._call(path)
        self._check_found(answer, what)
        home = answer.get("subject") or ""
        if answer.get("references") and not home:  # Older registries do not say, nor any of a GUID.
            home = self._home_of(schema_id, subject)
        return self._document(answer, path, query, home, 0)

    def latest(self, subject: str) -> Document | None:
        """Without its references."""
        answer = self._optional(f"{_versions_of(subject)}/latest")
        return _bare(answer) if isinstance(answer.get("schema"), str) else None

    def register(self, subject: str, document: Document, has_versions: bool = False) -> int:
        """Its id. A schema that the subject has already keeps its id and version.

        Apicurio fails, with the error code 0, when it cannot compare a schema with the last.
        """

        def is_clash(answer: Answer) -> bool:
            is_failure = answer.status in (422, 500) and answer.get("error_code") == 0
            return answer.status == 409 or (has_versions and is_failure)

        references = [
            {"name": r.name, "subject": r.subject, "version": r.version}
            for r in document.references
        ]
        body = {
            "schema": document.text,
            "schemaType": None if document.kind == "AVRO" else document.kind,
            "references": references or None,
            "metadata": document.metadata,
            "ruleSet": document.rule_set,
        }
        body = {key: value for key, value in body.items() if value is not None}
        answer = self._call(_versions_of(subject), body, is_clash)
        if answer.status == 200 and isinstance(answer.get("id"), int):
            return answer.get("id")
        if answer.status in (200, 404):
            self._check_is_registry()
        fault = f"{self._name} refused the output's schema for the subject {subject} ({answer})."
        if is_clash(answer):
            raise Incompatible(fault)
        raise RegistryError(f"{fault} With --output-format json, the worker registers nothing.")

    def _check_found(self, answer: Answer, what: str) -> None:
        if answer.status == 200 and isinstance(answer.get("schema"), str):
            self._has_answered = True
            return
        if answer.get("error_code") not in _NOT_FOUND_CODES:
            self._check_is_registry()
        if answer.status == 404:
            raise InputError(f"the schema registry has no {what}.")
        raise RegistryError(f"{self._name} did not give the {what} ({answer}).")

    def _home_of(self, schema_id: SchemaId, subject: str) -> str:
        """A subject that has this schema, with its context."""
        if not isinstance(schema_id, int):
            return self._optional(f"{_versions_of(subject)}/latest").get("subject") or ""
        query = {"subject": subject, "deleted": "true"}
        homes = self._optional(_with(f"/schemas/ids/{schema_id}/subjects", query)).body
        return str(homes[0]) if homes and isinstance(homes, list) else ""

    def _document(
        self, answer: Answer, path: str, query: dict[str, str], home: str, depth: int
    ) -> Document:
        entries = answer.get("references") or ()
        references = tuple(self._reference(entry, home, depth) for entry in entries)
        document = _bare(answer)._replace(references=references)
        if document.kind == "PROTOBUF":
            # A descriptor needs no protoc. Several registries answer this with a 500, for good.
            described = _with(path, query | {"format": "serialized"})
            text = self._optional(described, lambda answer: answer.status >= 500).get("schema")
            return document._replace(text=text) if isinstance(text, str) else document
        return document

    def _reference(self, entry: dict[str, Any], home: str, depth: int) -> Reference:
        """A reference that names no context is in that of the schema which makes it."""
        subject, version = entry["subject"], entry["version"]
        if (context := _CONTEXT.match(home)) and not _CONTEXT.match(subject):
            subject = context[0] + subject
        if depth == _DEEPEST_REFERENCE:
            raise InputError(f"the schema's references go round in a circle, through {subject}.")
        if (key := (subject, version)) not in self._versions:
            path, query = f"{_versions_of(subject)}/{version}", {"deleted": "true"}
            answer = self._call(_with(path, query))
            what = f"version {version} of {subject}, which the record's schema refers to"
            self._check_found(answer, what)
            self._versions[key] = self._document(answer, path, query, subject, depth + 1)
        return Reference(entry["name"], subject, version, self._versions[key])

    def _check_is_registry(self) -> None:
        """A wrong URL, or a proxy with nothing behind it, must not look like an unknown schema."""
        answer = self._call("/schemas/types")
        if answer.status == 200 and isinstance(answer.body, list):
            return
        if self._has_answered:
            raise Interrupted(f"{self._name} no longer answers as one ({answer})")
        raise RegistryError(
            f"{self._name} does not answer as one ({answer}). Give --schema-registry the URL under "
            "which /subjects is found; for Apicurio, that ends in /apis/ccompat/v7 or v6."
        )

    def _optional(self, path: str, is_final: _Test | None = None) -> Answer:
        """For what the worker can do without: a registry may lack it, or refuse this login."""
        with suppress(RegistryError):
            if (answer := self._call(path, None, is_final)).status == 200:
                return answer
        return Answer(404, None)

    def _call(self, path: str, body: Any = None, is_final: _Test | None = None) -> Answer:
        """The answer of the first URL that is in service. One that `is_final` is no outage."""
        if self._tokens:
            self._headers["Authorization"] = f"Bearer {self._tokens.current().value}"
        for url in list(self._urls):
            try:
                answer = self._request(url, path, body)
            except (OSError, http.client.HTTPException) as error:
                cause = str(error) or type(error).__name__
                if isinstance(error, ssl.SSLError) and any(s in cause for s in _TLS_REFUSALS):
                    raise RegistryError(
                        f"{self._name} failed the TLS handshake: {cause}. Check the URL, "
                        "--schema-registry-ca-file and --schema-registry-cert-file."
                    ) from None
            else:
                if answer.status in (401, 403):
                    login = _OAUTH if self._tokens else "--schema-registry-username, its password"
                    raise RegistryError(
                        f"{self._name} refused access to {path} ({answer}). "
                        f"Check {login} and its rights."
                    )
                is_outage = answer.status >= 500 or answer.status in _BUSY
                if not is_outage or (is_final and is_final(answer)):
                    return answer
                cause = str(answer)
            self._urls.append(self._urls.pop(0))
        raise Interrupted(f"{self._name} is out of service ({cause})")

    def _request(self, url: SplitResult, path: str, body: Any) -> Answer:
        connection = (
            http.client.HTTPSConnection(url.netloc, timeout=self._timeout, context=self._tls)
            if url.scheme == "https"
            else http.client.HTTPConnection(url.netloc, timeout=self._timeout)
        )
        with closing(connection):
            method, data = ("GET", None) if body is None else ("POST", json.dumps(body).encode())
            connection.request(method, url.path + path, data, self._headers)
            response = connection.getresponse()
            text = response.read(_MOST_ANSWER_BYTES)
            if response.length and len(text) < _MOST_ANSWER_BYTES:
                raise http.client.IncompleteRead(text, response.length)
        try:
            return Answer(response.status, json.loads(text))
        except ValueError:
            return Answer(response.status, None)


def _versions_of(subject: str) -> str:
    return f"/subjects/{quote(subject, safe='')}/versions"


def _with(path: str, query: dict[str, str]) -> str:
    return f"{path}?{urlencode(query)}" if query else path


def _bare(answer: Answer) -> Document:
    kind = answer.get("schemaType") or "AVRO"
    return Document(kind, answer.get("schema"), (), answer.get("metadata"), answer.get("ruleSet"))
