"""A Protobuf schema and all that it imports, as descriptors."""

import functools
import importlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import DescriptorProto, FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import DecodeError

from .client import RegistryError
from .document import Document

MAIN = "streamrecal-record.proto"

Files = dict[str, FileDescriptorProto]

_GOOGLE = re.compile(r"(google/(?:protobuf|type)/\w+)\.proto")
_IMPORT = re.compile(r"""\bimport\s*(?:public|weak)?\s*["']([^"']+)["']""")
_TOKEN = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*'
    | (?P<opens>(?:\bmessage\s+(?P<name>\w+)\s*)?\{) | (?P<closes>\})
    | \boption\s+map_entry\s*=\s*(?P<is_entry>true|false)\s*;""",
    re.VERBOSE | re.DOTALL,
)
# Confluent's registry lets a schema import these, and Google's, without a reference.
_CONFLUENT = {
    "confluent/type/decimal.proto": """syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/type/variant.proto": """syntax = "proto3"; package confluent.type;
        message Variant { bytes metadata = 1; bytes value = 2; }""",
    "confluent/meta.proto": """syntax = "proto3"; package confluent;
        import "google/protobuf/descriptor.proto";
        message Meta {
            string doc = 1; map<string, string> params = 2; repeated string tags = 3;
            repeated Rule rules = 4;
        }
        message Rule { string name = 1; string doc = 2; string expr = 3; string sql = 4; }"""
    + "".join(
        f"extend google.protobuf.{kind}Options {{ Meta {name}_meta = 1088; }}"
        for kind, name in zip(
            ("File", "Message", "Field", "Enum", "EnumValue"),
            ("file", "message", "field", "enum", "enum_value"),
            strict=True,
        )
    ),
}


def files_of(document: Document) -> Files:
    """By name, each after those that it imports. The schema itself is `MAIN`."""
    known = {name: Document("PROTOBUF", text) for name, text in _CONFLUENT.items()}
    known |= {r.name: r.document for r in document.all_references()} | {MAIN: document}
    files: Files = {}

    def load(name: str) -> None:
        if name in files:
            return
        file = _descriptor_in(known[name]) if name in known else _of_google(name)
        for needed in file.dependency if file else _IMPORT.findall(known[name].text):
            if file or needed in known or _GOOGLE.fullmatch(needed):
                load(needed)
        if file is None:
            file = _from_text(known[name].text, files)
        file.name = name
        files[name] = file

    load(MAIN)
    return files


def messages_of(
    file: FileDescriptorProto,
) -> Iterator[tuple[tuple[int, ...], str, DescriptorProto]]:
    """Each message of a file, with its position and its full name."""
    waiting: list[Any] = [((), file.package, file.message_type)]
    while waiting:
        outer, scope, messages = waiting.pop()
        for index, message in enumerate(messages):
            where, name = (*outer, index), f"{scope}.{message.name}".removeprefix(".")
            waiting.append((where, name, message.nested_type))
            yield where, name, message


def _descriptor_in(document: Document) -> FileDescriptorProto | None:
    """None for the text of a .proto file, which some registries give whatever they are asked."""
    try:
        return FileDescriptorProto.FromString(data) if (data := document.serialized()) else None
    except DecodeError:
        return None


def _from_text(text: str, imports: Files) -> FileDescriptorProto:
    """Java writes a map as a message with `option map_entry`, which protoc refuses in a text."""
    scopes: list[str] = []
    entries = set()

    def without_option(token: re.Match[str]) -> str:
        if token["opens"]:
            scopes.append(token["name"] or "")
        elif token["closes"]:
            del scopes[-1:]
        elif token["is_entry"] == "true":
            entries.add(".".join(filter(None, scopes)))
        return "" if token["is_entry"] else token[0]

    needed = FileDescriptorSet(file=imports.values()).SerializeToString()
    file = FileDescriptorProto.FromString(_compiled(_TOKEN.sub(without_option, text), needed))
    for _, name, message in messages_of(file):
        if name.removeprefix(f"{file.package}.") in entries:
            message.options.map_entry = True
    return file


def _of_google(name: str) -> FileDescriptorProto:
    try:
        if match := _GOOGLE.fullmatch(name):
            module = importlib.import_module(f"{match[1].replace('/', '.')}_pb2")
            return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
    except ImportError:
        pass
    raise ValueError(f"it imports {name}, and has no reference to it.")


@functools.lru_cache(maxsize=256)
def _compiled(text: str, imports: bytes) -> bytes:
    """protoc reads only files, and reports only to standard error, so it gets its own process."""
    try:
        with tempfile.TemporaryDirectory(prefix="streamrecal-") as folder:
            Path(folder, MAIN).write_text(text, encoding="utf-8")
            Path(folder, "imports").write_bytes(imports)
            options = ["-I.", "--descriptor_set_in=imports", "--descriptor_set_out=out", MAIN]
            command = [sys.executable, "-m", "grpc_tools.protoc", *options]
            done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
            if done.returncode == 0:
                compiled = FileDescriptorSet.FromString(Path(folder, "out").read_bytes())
                return compiled.file[0].SerializeToString()
    except OSError as error:
        raise RegistryError(
            f"Cannot compile a Protobuf schema: {error}. Set TMPDIR to a writable folder."
        ) from None
    complaint = done.stderr.decode(errors="replace").strip()
    if f"{MAIN}:" not in complaint:  # The fault is not the schema's, so no record must pay for it.
        raise RegistryError(f"protoc failed with status {done.returncode}: {complaint[-500:]}")
    raise ValueError(complaint.replace(f"{MAIN}:", "line ")[:300])
