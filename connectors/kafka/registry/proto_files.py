"""A Protobuf schema and all that it imports, as descriptors."""

import base64
import binascii
import functools
import importlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import DecodeError

from .client import RegistryError
from .document import Document

MAIN = "streamrecal-record.proto"

Files = dict[str, FileDescriptorProto]

_GOOGLE = re.compile(r"(google/(?:protobuf|type)/\w+)\.proto")
_IMPORT = re.compile(r"""\bimport\s*(?:public|weak)?\s*["']([^"']+)["']""")
# Confluent's registry lets a schema import these, and Google's, without a reference.
_CONFLUENT = {
    "confluent/type/decimal.proto": """syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/meta.proto": """syntax = "proto3"; package confluent;
        import "google/protobuf/descriptor.proto";
        message Meta {
            string doc = 1; map<string, string> params = 2; repeated string tags = 3;
        }"""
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
    texts = _CONFLUENT | {r.name: r.document.text for r in document.all_references()}
    texts[MAIN] = document.text
    files: Files = {}

    def load(name: str) -> None:
        if name in files:
            return
        file = _from_base64(texts[name]) if name in texts else _of_google(name)
        for needed in file.dependency if file else _IMPORT.findall(texts[name]):
            if file or needed in texts or _GOOGLE.fullmatch(needed):
                load(needed)
        if file is None:
            imports = FileDescriptorSet(file=files.values()).SerializeToString()
            file = FileDescriptorProto.FromString(_compiled(texts[name], imports))
        file.name = name
        files[name] = file

    load(MAIN)
    return files


def _from_base64(text: str) -> FileDescriptorProto | None:
    """None for the text of a .proto file, which some registries give whatever they are asked."""
    try:
        return FileDescriptorProto.FromString(base64.b64decode(text.encode(), validate=True))
    except (binascii.Error, DecodeError):
        return None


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
