"""Keys and headers as fields, and the reason given for a record in another format."""

import base64
import gzip
import io
import json
import pickle
import subprocess
import sys

import fastavro
import msgspec
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from streamrecal.errors import SettingError
from tests.integration.registry.serdes import record

from .passage import NEEDED, Passage

EVENT = {"id": 7, "hint": 0.83}
TEXT = json.dumps(EVENT).encode()


def avro(write, value):
    stream = io.BytesIO()
    write(stream, record("E", id="long", hint="double"), value)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "key", "expected"),
    [
        ("@key", "té".encode(), "té"),
        ("@key", (-5).to_bytes(4, signed=True), "-5"),
        ("@key", (77).to_bytes(8), "77"),
        ("@key", bytes(15) + b"\xff", "00" * 15 + "ff"),
        ("@key", None, ""),
        ("@key.payload.id", b'{"schema": {}, "payload": {"id": 9}}', "9"),
        ("@header.ce-id", None, "last"),
        ("@header.x.y", None, "dotted"),
        ("@header.json.id", None, "3"),
        ("@header.null", None, ""),
        ("@header.absent", None, ""),
    ],
)
def test_the_key_and_headers_are_fields(name, key, expected):
    headers = [("ce-id", b"first"), ("ce-id", b"last"), ("x.y", b"dotted"), ("null", None)]
    headers.append(("json", b'{"id": 3}'))
    batch = Passage(id=name).decode([TEXT], [key], [headers])
    assert (batch.errors, batch.column("id") or [""]) == ({}, [expected])


def test_they_are_not_published_and_a_field_that_is_really_called_so_wins():
    passage, values = Passage(id="@key", hint="@header.p"), [b"{}", b'{"@key": "own"}']
    beside = [b"k", b"k"], [[("p", b"0.5")]] * 2
    assert passage.decode(values, *beside).column("id") == ["k", "own"]
    outputs = map(json.loads, passage(values, *beside).values)
    assert list(map(list, outputs)) == [["calibrated"], ["@key", "calibrated"]]


def test_they_are_suggested():
    (reason,) = Passage()([b'{"n": 1}'], [b"k"], [[("score", b"0.5")]]).reasons.values()
    assert "--hint: @header.score" in reason and "--id: @key" in reason


def test_a_framed_key_needs_the_registry_only_if_it_is_read():
    framed = [b"\0\0\0\0\1\2a"]
    assert "--schema-registry" in Passage(id="@key")([TEXT], framed).reasons[0]
    assert Passage()([TEXT], framed).reasons == {}


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (b"\0\0\0\0\1" + TEXT, "Confluent framing. Name its registry with --schema-registry"),
        (b"\0\0\0\0\1" + avro(fastavro.schemaless_writer, EVENT), "--schema-registry"),
        (avro(fastavro.writer, [EVENT]), "Avro container"),
        (avro(fastavro.schemaless_writer, EVENT), "Avro or Protobuf with no schema id"),
        (b"\x08\x07\x11" + bytes(8), "Avro or Protobuf with no schema id"),
        (gzip.compress(TEXT, mtime=0), "gzip"),
        (zstandard.compress(TEXT), "zstd"),
        (pickle.dumps(EVENT), "pickle"),
        (msgspec.msgpack.encode(EVENT), "MessagePack"),
        (TEXT.decode().encode("utf-16"), "UTF-16"),
        (TEXT.decode().encode("utf-16-be"), "UTF-16"),
        (b"7,0.83,1", "CSV"),
        (b'"a"\t0.83', "CSV"),
        (b"0.83", "a bare number"),
        (b"<event/>", "XML"),
        (repr(EVENT).encode(), "Python dict"),
        (json.dumps(TEXT.decode()).encode(), "encoded twice"),
        (b"[%b]" % TEXT, "a list of events"),
        (b"%b\n%b" % (TEXT, TEXT), "several JSON lines"),
        (base64.b64encode(TEXT), "base64"),
        (b"Struct{id=7,hint=0.83}", "JsonConverter"),
        (TEXT[:-3], "not JSON: Expecting"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_reason_names_the_format(value, words):
    passed = Passage()([TEXT, value])
    assert list(passed.reasons) == [1]
    assert words in passed.reasons[1]


def test_the_reason_names_an_id_in_a_header():
    passed = Passage()([b"\x0e"], headers=[[("__value_schema_id", b"\1" + bytes(16))]])
    assert "in a header. Name its registry with --schema-registry" in passed.reasons[0]


@given(st.lists(st.tuples(*[st.none() | st.binary(max_size=20) | st.just(TEXT)] * 3), min_size=1))
def test_any_record_is_published_or_refused(rows):
    values, keys, headers = map(list, zip(*rows, strict=True))
    passed = Passage(id="@key", segment="@header.s")(values, keys, [[("s", h)] for h in headers])
    assert len(passed.values) + len(passed.reasons) == len(rows)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"": "registry:8081"}, "not a URL"),
        ({"": "http://127.0.0.1:99999"}, "not a URL"),
        ({"": "http://me:hunter2@127.0.0.1"}, "^[^2]*without credentials[^2]*$"),
        ({"": "http://127.0.0.1", "_username": "me"}, "needs both"),
        ({"_username": "me", "_password": "x"}, "needs --schema-registry URL"),
        ({"": "http://127.0.0.1", "_ca_file": "ca.pem"}, "https://"),
        ({"": "https://127.0.0.1", "_ca_file": "no-such.pem"}, "Cannot load"),
    ],
)
def test_registry_settings_that_cannot_work(changes, message):
    with pytest.raises(SettingError, match=message):
        Passage(**{f"schema_registry{name}": value for name, value in changes.items()})


def test_a_plain_install_works_and_is_told_what_the_registry_needs():
    program = f"""
import sys
sys.modules.update(dict.fromkeys(["fastavro", "google", "grpc_tools", "confluent_kafka"]))
from streamrecal.connectors.kafka import Settings, Worker
Settings(**{NEEDED}).codecs()
Worker(Settings(**{NEEDED}, schema_registry="http://127.0.0.1:1")).run()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stderr.strip().endswith('pip install ".[registry]"')
