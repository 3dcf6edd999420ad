"""A schema as the registry keeps it, and what each of the three formats must do with one."""

import base64
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

from streamrecal.engine.batch import Prediction
from streamrecal.errors import InputError, LimitError
from streamrecal.formats.added import Added
from streamrecal.formats.columns import Errors
from streamrecal.formats.paths import Path, spell

TAGS = "confluent:tags"

Writer = Callable[[Sequence[bytes], Sequence[Prediction]], list[bytes]]


class Reference(NamedTuple):
    """A schema that another refers to."""

    name: str
    subject: str
    version: int
    document: "Document"


class Document(NamedTuple):
    """A schema's text, with those that it refers to, and its data contract."""

    kind: str
    """AVRO, PROTOBUF or JSON."""
    text: str
    references: tuple[Reference, ...] = ()
    metadata: dict[str, Any] | None = None
    rule_set: dict[str, Any] | None = None

    def serialized(self) -> bytes:
        """A Protobuf descriptor, if the text is one in base64. Otherwise empty."""
        try:
            return base64.b64decode(self.text, validate=True)
        except ValueError:
            return b""

    def mentions(self, name: str) -> bool:
        return name in self.text or name.encode() in self.serialized()

    def all_references(self) -> list[Reference]:
        """Those of its references too, once each, and each after those that it needs."""
        found: dict[str, Reference] = {}

        def visit(document: Document) -> None:
            for reference in document.references:
                if reference.name not in found:
                    visit(reference.document)
                    found[reference.name] = reference

        visit(self)
        return list(found.values())


class Schema(Protocol):
    """Reads and writes payloads, which are records less their framing. Faults are `InputError`s."""

    name: str
    """The record type's full name, or "" if it has none."""
    defaulted_hints: Sequence[Path]
    """Where its hints are, if a record that has none reads as one whose hints are 0."""

    def parse_all(self, payloads: Sequence[bytes], errors: Errors, /) -> list[dict[str, Any]]:
        """As a `Codec` does."""

    def as_json(self, payload: bytes, /) -> bytes: ...

    def extended(self, added: Added, /) -> tuple[Document, Writer]:
        """This schema with more fields, and what turns its payloads into the new one's."""

    def tags_at(self, steps: Sequence[str], /) -> list[tuple[str, Sequence[str]]]:
        """The full name and the tags of each field that these steps can lead to."""


def from_decimal(unscaled: bytes, scale: int) -> int | float | str:
    """As a number if that loses nothing, and otherwise as text.

    >>> from_decimal(bytes([83]), 2), from_decimal(bytes([100]), 2), from_decimal(b"z" * 9, 20)
    (0.83, 1, '22.59328278078810651258')
    """
    if len(unscaled) > 1000 or abs(scale) > 1000:
        raise LimitError("the record holds a number with thousands of digits.")
    number = Decimal(f"{int.from_bytes(unscaled, signed=True)}e{-scale}")
    if number == int(number):
        return int(number)
    return float(number) if Decimal(repr(float(number))) == number else f"{number:f}"


def no_place(added: Added) -> InputError:
    return InputError(
        f"the record has no object at {spell(added.parent)} that can take the prediction. "
        "Give --calibrated another path."
    )


def check_names(added: Added, kind: str) -> None:
    for name in added.names:
        if not (name.isascii() and name.isidentifier()):
            raise InputError(
                f"{name!r} cannot be a field's name in {kind}. Give --calibrated a name of "
                "letters, digits and underscores, or add --output-format json."
            )
