"""Name the probable format of a record that is not a JSON object, and say what would help."""

import re

_SEND_JSON = "Send a JSON object, or Avro, Protobuf or JSON Schema through a schema registry."
_REGISTRY = "Name its registry with --schema-registry URL."
_UNFRAMED = "Write it with a registry's serializer, and give --schema-registry URL."
_COMPRESSED = "Send it as it is, and let the producer compress batches (compression.type)."
_FILE = "For a file, use streamrecal calibrate. On a topic, send a JSON object for each event."
_UTF_8 = "Send UTF-8."
_OBJECT = 'Send one object in each record, like {"hint": 0.8}.'
_TEXT = rb"[^\x00-\x08\x0e-\x1f]"
_FRAMING = "Avro, Protobuf or JSON Schema in the Confluent framing"

FRAMED = f"{_FRAMING}. {_REGISTRY}"
IN_A_HEADER = f"Avro, Protobuf or JSON with its schema's id in a header. {_REGISTRY}"

# The first pattern that fits the record's start wins.
_SIGNS = [
    (rb"\xff\xfe|\xfe\xff|\{\x00[\s\"]\x00|\x00\{\x00[\s\"]", "JSON in UTF-16", _UTF_8),
    (rb"\x00.{4}|\x01.{16}", _FRAMING, _REGISTRY),
    (rb"\x03[\x00\x05].{16}", "the framing of AWS Glue's registry", _UNFRAMED),
    (rb"Obj\x01", "an Avro container file", _UNFRAMED),
    (rb"\xc3\x01", "Avro's single-object encoding", _UNFRAMED),
    (rb"\x1f\x8b", "gzip", _COMPRESSED),
    (rb"\x78[\x01\x9c\xda]", "zlib", _COMPRESSED),
    (rb"\x28\xb5\x2f\xfd", "zstd", _COMPRESSED),
    (rb"\x04\x22\x4d\x18", "lz4", _COMPRESSED),
    (rb"\x82SNAPPY|\xff\x06\x00\x00sNaPpY", "snappy", _COMPRESSED),
    (rb"PAR1", "a Parquet file", _FILE),
    (rb"\xac\xed\x00", "a serialized Java object", _SEND_JSON),
    (rb"\x80[\x02-\x05].*\.\Z", "a Python pickle", _SEND_JSON),
    (rb"([\x81-\x8f]|\xde..)[\xa1-\xbf][A-Za-z_]", "MessagePack", _SEND_JSON),
    (rb"[\xa1-\xb7\xbf][\x61-\x77][A-Za-z_]", "CBOR", _SEND_JSON),
    (rb"(?!%b*\Z)(?!\s*\{\s*\")" % _TEXT, "Avro or Protobuf with no schema id", _UNFRAMED),
    (rb"\s*<[?\w]", "XML", _SEND_JSON),
    (rb"Struct\{", "a Kafka Connect struct as text", "Set value.converter to JsonConverter."),
    (rb"\s*\{\s*'", "a Python dict as text", "Write it with json.dumps."),
    (rb'\s*"\s*\{', "JSON that was encoded twice", "Encode it once."),
    (rb"\s*\[\s*\{", "a list of events", _OBJECT),
    (rb"\s*\{[^\n]*\}\r?\n\{", "several JSON lines", _OBJECT),
    (rb"\s*[-+]?[\d.]{1,40}([eE][-+]?\d+)?\s*\Z", "a bare number", _OBJECT),
    (rb"eyJ[\w+/=\s-]+\Z", "JSON in base64", "Send the JSON itself."),
    (rb"(?!\s*[{\[])[^\n,;\t|]*[,;\t|]", "CSV text", _FILE),
]
_PATTERNS = [(re.compile(sign, re.DOTALL), f"{name}. {help_}") for sign, name, help_ in _SIGNS]


def probable_format(record: bytes) -> str | None:
    """Its name and a remedy, to follow "it looks like".

    >>> probable_format(b"{'hint': 0.83}")
    'a Python dict as text. Write it with json.dumps.'
    """
    return next((guess for pattern, guess in _PATTERNS if pattern.match(record)), None)
