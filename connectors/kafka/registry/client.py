"""The three calls that the worker makes to a schema registry, in Confluent's REST API."""

import base64
import http.client
import json
import ssl
from contextlib import closing
from typing import Any, NamedTuple
from urllib.parse import SplitResult, quote

from streamrecal.errors import InputError, StreamrecalError

from ..client import Interrupted
from .access import RegistryAccess
from .document import Document, Reference
from .framing import SchemaId

_MEDIA_TYPE = "application/vnd.schemaregistry.v1+json"
_MOST_ANSWER_BYTES = 16 << 20
_DEEPEST_REFERENCE = 50
_BUSY = (408, 425, 429)
_NOT_FOUND_CODES = (40401, 40402, 40403)
_TLS_REFUSALS = ("CERTIFICATE", "UNKNOWN_CA", "HANDSHAKE_FAILURE", "VERSION", "RECORD_LAYER")


class RegistryError(StreamrecalError):
    """The registry refused something, and will refuse it again until a person steps in."""


class Answer(NamedTuple):
    """A registry's reply."""

    status: int
    body: Any
    """None if it is not JSON."""

    def get(self, name: str) -> Any:
        return self.body.get(name) if isinstance(self.body, dict) else None

    def __str__(self) -> str:
        return f"HTTP {self.status}: {str(self.get('message') or 'no reason given')[:500]}"


class Registry:
    """Raises `Interrupted` in an outage, and `InputError` only for a schema that is not there.

    It follows no redirect and uses no proxy, so the password goes only where it was meant to.
    """

    def __init__(self, access: RegistryAccess, timeout: float) -> None:
        self._name = f"The schema registry at {access.schema_registry}"
        self._urls = access.registry_urls
        self._timeout = timeout
        is_secure = any(url.scheme == "https" for url in self._urls)
        self._tls = access.registry_tls_context() if is_secure else None
        self._headers = {"Accept": f"{_MEDIA_TYPE}, application/json", "Content-Type": _MEDIA_TYPE}
        if access.schema_registry_username:
            login = f"{access.schema_registry_username}:{access.schema_registry_password}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        self._versions: dict[tuple[str, int], Document] = {}
        self._has_answered = False

    def schema(self, schema_id: SchemaId) -> Document:
        path = f"/schemas/{'ids' if isinstance(schema_id, int) else 'guids'}/{schema_id}?"
        return self._fetch(path, f"schema with the id {schema_id}", 0)

    def register(self, subject: str, document: Document) -> int:
        """Its id. A schema that the subject has already keeps its id and version."""
        body: dict[str, Any] = {"schema": document.text}
        if document.kind != "AVRO":
            body["schemaType"] = document.kind
        if document.references:
            body["references"] = [
                {"name": r.name, "subject": r.subject, "version": r.version}
                for r in document.references
            ]
        answer = self._call(f"/subjects/{quote(subject, safe='')}/versions", body)
        if answer.status == 200 and isinstance(answer.get("id"), int):
            return answer.get("id")
        if answer.status in (200, 404):
            self._check_is_registry()
        raise RegistryError(
            f"{self._name} refused the output's schema for the subject {subject} ({answer}). "
            "If it does not fit that subject's earlier versions, loosen the subject's "
            "compatibility, choose another --output, or add --output-format json."
        )

    def _fetch(self, path: str, what: str, depth: int) -> Document:
        answer = self._call(f"{path}format=serialized")
        if answer.status == 200 and isinstance(answer.get("schema"), str):
            self._has_answered = True
            references = (self._reference(one, depth) for one in answer.get("references") or ())
            kind = answer.get("schemaType") or "AVRO"
            return Document(kind, answer.get("schema"), tuple(references))
        if answer.get("error_code") not in _NOT_FOUND_CODES:
            self._check_is_registry()
        if answer.status == 404:
            raise InputError(f"the schema registry has no {what}.")
        raise RegistryError(f"{self._name} did not give the {what} ({answer}).")

    def _reference(self, entry: dict[str, Any], depth: int) -> Reference:
        subject, version = key = entry["subject"], entry["version"]
        if depth == _DEEPEST_REFERENCE:
            raise InputError(f"the schema's references go round in a circle, through {subject}.")
        if key not in self._versions:
            path = f"/subjects/{quote(subject, safe='')}/versions/{version}?deleted=true&"
            what = f"version {version} of {subject}, which the record's schema refers to"
            self._versions[key] = self._fetch(path, what, depth + 1)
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

    def _call(self, path: str, body: Any = None) -> Answer:
        """The answer of the first URL that is in service."""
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
                    raise RegistryError(
                        f"{self._name} refused access to {path.partition('?')[0]} ({answer}). "
                        "Check --schema-registry-username, its password and its rights."
                    )
                if answer.status < 500 and answer.status not in _BUSY:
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
