"""The Avro scanner against fastavro, on random schemas, compiled and as plain Python."""

import functools
import io
import itertools
import runpy
from pathlib import Path

import fastavro
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamrecal.formats import avro_scan, avro_types

from .avro_samples import SAMPLES, written

PLAIN = runpy.run_path(str(Path(avro_scan.__file__).with_name("avro_scan.py")))
ODD_BYTES = st.lists(st.sampled_from(b"\0\1\2\3\4\x7f\x80\xff"), max_size=3).map(bytes)


def scanners(schema):
    root = avro_types.resolve(schema, {})
    return [kind(root, 100_000, ["Root"]) for kind in (avro_scan.Scanner, PLAIN["Scanner"])]


def outcome(scanner, payload):
    try:
        return scanner.ends(payload)
    except ValueError as error:
        return str(error)


@settings(max_examples=200)
@given(SAMPLES, st.data())
def test_each_field_ends_where_the_library_ends_it(sample, data):
    schema, value = sample
    payload, fields = written(schema, value), schema["fields"]
    starts = (schema | {"fields": fields[:count]} for count in range(len(fields) + 1))
    ends = [len(written(start, value)) for start in starts]
    pieces = [payload[start:end] for start, end in itertools.pairwise(ends)]
    kept = [data.draw(st.booleans()) for _ in fields]
    for scanner in scanners(schema):
        assert scanner.cut(payload, kept) == b"".join(itertools.compress(pieces, kept))
        assert scanner.ends(payload) == [(len(payload), True)]
        assert "goes on" in outcome(scanner, payload + b"\0")
        assert all("cut short" in outcome(scanner, payload[:end]) for end in range(len(payload)))


@settings(max_examples=200)
@given(SAMPLES, st.lists(st.tuples(st.integers(0, 99), st.integers(0, 2), ODD_BYTES), min_size=3))
def test_a_damaged_payload_that_passes_is_read_whole_by_the_library(sample, damages):
    schema, value = sample
    whole, (compiled, plain) = written(schema, value), scanners(schema)
    for at, size, new in damages:
        at %= len(whole) + 1
        stream = io.BytesIO(payload := whole[:at] + new + whole[at + size :])
        found = outcome(compiled, payload)
        assert found == outcome(plain, payload)
        if isinstance(found, list):
            fastavro.schemaless_reader(stream, schema)
            assert stream.tell() == len(payload)


@pytest.mark.parametrize("scanner", scanners("long"))
def test_a_number_has_at_most_64_bits(scanner):
    scan = functools.partial(outcome, scanner)
    assert scan(written("long", -(2**63))) == scan(written("long", 2**63 - 1)) == []
    assert "64 bits" in scan(b"\xff" * 9 + b"\2") and "64 bits" in scan(b"\x80" * 20 + b"\0")
