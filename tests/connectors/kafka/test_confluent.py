"""What only Confluent's registry does, against a stand-in that follows its source."""

import base64
import json
import struct
import uuid

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto

from streamrecal.connectors.kafka.client import Interrupted
from streamrecal.connectors.kafka.connection import Connection
from streamrecal.connectors.kafka.registry.client import RegistryError
from streamrecal.engine.engine import Source
from streamrecal.errors import SettingError
from tests.integration.broker.issuer import Issuer
from tests.integration.registry.confluent import Confluent
from tests.integration.registry.serdes import Serdes, closed, message_class, record
from tests.integration.streams import calibrated, combined, predictions

from .passage import Passage

EVENTS = combined(5)
PROTO = 'syntax = "proto3"; package shop;'
TEXT, NUMBER = {"type": "string"}, {"type": "number"}


@pytest.fixture
def confluent():
    with Confluent() as server:
        yield server


def add(server, subject, schema, kind="AVRO", **more):
    """The framing of the schema's records."""
    text = schema if isinstance(schema, str) else json.dumps(schema)
    entry = server.register(subject, {"schema": text, "schemaType": kind, **more})
    return b"\0" + entry["id"].to_bytes(4) + b"\0" * (kind == "PROTOBUF")


def refer(name, subject=None):
    return [{"name": name, "subject": subject or name, "version": 1}]


def doubles(*numbers):
    return struct.pack(f"<{len(numbers)}d", *numbers)


def through(server, values, headers=None, **settings):
    passed = Passage(**{"schema_registry": server.url} | settings)(values, headers=headers)
    assert passed.reasons == {}
    return passed.values


def as_json(server, values, **settings):
    outputs = map(json.loads, through(server, values, output_format="json", **settings))
    return [{name: v for name, v in one.items() if name != "calibrated"} for one in outputs]


@pytest.mark.parametrize("kind", ["AVRO", "JSON"])
def test_avro_and_json_schema_are_fetched_with_no_format(confluent, kind):
    serdes = Serdes(confluent.url)
    outputs = through(confluent, serdes.write_flat(kind, "in", EVENTS))
    assert calibrated(serdes.read("out", outputs)) == predictions(EVENTS)


def test_protobuf_is_read_from_its_descriptor_or_else_from_its_text(confluent):
    """As on Karapace, the schema with a reference has no descriptor. The other's text is no use."""
    score = PROTO + "message Score { double p = 1; }"
    descriptor = message_class("shop.Score", s=score).DESCRIPTOR.file.serialized_pb
    confluent.serialized["what only Wire parses"] = base64.b64encode(descriptor).decode()
    add(confluent, "s.proto", "what only Wire parses", "PROTOBUF")
    event = PROTO + 'import "s.proto"; message Event { Score score = 1; }'
    framing = add(confluent, "in-value", event, "PROTOBUF", references=refer("s.proto"))
    values = [framing + b"\x0a\x09\x09" + doubles(0.25)]
    assert as_json(confluent, values, hint="score.p") == [{"score": {"p": 0.25}}]


def test_each_topic_and_its_keys_have_the_ids_of_their_own_context(confluent):
    framings = {
        add(confluent, "other-value", record("E", hint="double", amount="double")),
        add(confluent, ":.a:in-value", record("E", amount="double", hint="double")),
        add(confluent, ":.b:late-value", record("E", id="string", label="int")),
        add(confluent, ":.c:in-key", record("E", region="string")),
    }
    (framing,) = framings
    passage = Passage(schema_registry=confluent.url, labels="late", segment="@key.region")
    batch = passage.decode([framing + doubles(0.9, 0.2)], [framing + b"\x04eu"])
    assert (batch.hints.values.tolist(), batch.column("segment")) == ([0.2], ["eu"])
    batch = passage.decode([framing + b"\x02a\x02"], source=Source.LABELS)
    assert (batch.column("id"), batch.column("label").tolist()) == (["a"], [1])


@pytest.mark.parametrize(("context", "path"), [("", ""), (":.a:", "/contexts/.a")])
def test_an_input_whose_subject_is_named_after_its_record(confluent, context, path):
    add(confluent, ":.b:other-value", record("E", other="double"))
    values = [add(confluent, f"{context}shop.E", record("E", hint="double")) + doubles(0.2)]
    assert as_json(confluent, values, schema_registry=confluent.url + path) == [{"hint": 0.2}]


@pytest.mark.parametrize("way", ["id", "id, on an older registry", "guid"])
def test_references_are_in_the_context_of_the_schema_that_makes_them(confluent, way):
    confluent.names_subjects = way == "id"
    for context, fields in (("", ("p", "q")), (":.a:", ("q", "p"))):
        add(confluent, f"{context}score", record("Score", **dict.fromkeys(fields, "double")))
        add(
            confluent,
            f"{context}model",
            record("Model", s="Score"),
            references=refer("Score", "score"),
        )
    event = record("E", m="Model")
    framing = add(confluent, ":.a:in-value", event, references=refer("Model", "model"))
    if way == "guid":
        framing = b"\1" + uuid.UUID(confluent.versions[-1]["guid"]).bytes
    outputs = as_json(confluent, [framing + doubles(0.9, 0.2)], hint="m.s.p")
    assert outputs == [{"m": {"s": {"q": 0.9, "p": 0.2}}}]


def test_the_outputs_references_name_their_context(confluent):
    add(confluent, ":.a:p", NUMBER, "JSON")
    event = closed(hint={"$ref": "p.json"})
    framing = add(confluent, ":.a:in-value", event, "JSON", references=refer("p.json", "p"))
    through(confluent, [framing + b'{"hint": 0.2}'])
    assert confluent.by_version("out-value", "1")["references"] == refer("p.json", ":.a:p")


@pytest.mark.parametrize("package", ["", "shop.v1"])
def test_maps_as_java_writes_them_and_confluents_own_types(confluent, package):
    scope = f".{package}" * bool(package)
    text = f"""syntax = "proto3"; {f"package {package};" * bool(package)}
        import "confluent/meta.proto"; import "confluent/type/variant.proto";
        message Event {{
          // A brace }} in a comment, and option map_entry = true; too.
          repeated {scope}.Event.ProbsEntry probs = 1;
          Inner inner = 2 [(confluent.field_meta) = {{ doc: "}} option map_entry = true;" }}];
          confluent.type.Variant v = 3 [(confluent.field_meta) = {{ rules: [{{ name: "r" }}] }}];
          message ProbsEntry {{
            option map_entry = true;

            string key = 1;
            double value = 2;
          }}
          message Inner {{
            repeated ProbsEntry probs = 1;
            message ProbsEntry {{ option map_entry = false; string key = 1; }}
            repeated TagsEntry tags = 2;
            message TagsEntry {{ int32 key = 1; string value = 2; option map_entry=true; }}
          }}
        }}"""
    shares = b"".join(b"\x0a\x0c\x0a\x01%b\x11%b" % (n, doubles(0.5)) for n in (b"a", b"b"))
    inner = b"\x12\x0c" + b"\x0a\x03\x0a\x01k" + b"\x12\x05\x08\x07\x12\x01t"
    values = [add(confluent, "in-value", text, "PROTOBUF") + shares + inner]
    expected = {
        "probs": {"a": 0.5, "b": 0.5},
        "inner": {"probs": [{"key": "k"}], "tags": {"7": "t"}},
    }
    assert as_json(confluent, values) == [expected]
    through(confluent, values)
    output = FileDescriptorProto.FromString(base64.b64decode(confluent.versions[-1]["schema"]))
    entries = [one.name for one in output.message_type[0].nested_type if one.options.map_entry]
    assert entries == ["ProbsEntry", "CalibratedEntry"]


ENCRYPT = {"name": "hide", "kind": "TRANSFORM", "mode": "WRITEREAD", "type": "ENCRYPT"}
RULES = {"domainRules": [ENCRYPT | {"tags": ["PII"]}]}


def person(server, kind, is_inline=True, **more):
    """A record whose `user.id` has the tag PII, and whose own `id` has none."""
    tags = {"confluent:tags": ["PII"]} if is_inline else {}
    if kind == "AVRO":
        user = {"type": "record", "name": "User", "fields": [{"name": "id", **TEXT, **tags}]}
        schema, payload = record("E", hint="double", id="string", user=user), b"\x02a\x02x"
        payload = doubles(0.5) + payload
    elif kind == "JSON":
        schema = closed(hint=NUMBER, id=TEXT, user=closed(id=TEXT | tags))
        payload = b'{"hint": 0.5, "id": "a", "user": {"id": "x"}}'
    else:
        option = '[(confluent.field_meta).tags = "PII"]' * is_inline
        schema = PROTO + 'import "confluent/meta.proto";'
        schema += "message E { double hint = 1; string id = 2; User user = 3; }"
        schema += f"message User {{ string id = 1 {option}; }}"
        payload = b"\x09" + doubles(0.5) + b"\x12\x01a\x1a\x03\x0a\x01x"
    if not is_inline:
        more["metadata"] = {"tags": {"$.user.id" if kind == "JSON" else "**User.id": ["PII"]}}
    return [add(server, "in-value", schema, kind, **more) + payload]


@pytest.mark.parametrize("kind", ["AVRO", "PROTOBUF", "JSON"])
def test_the_output_keeps_the_data_contract(confluent, kind, caplog):
    metadata = {"properties": {"owner": "risk"}, "sensitive": ["owner"]}
    numbered = metadata | {"properties": {"owner": "risk", "confluent:version": "7"}}
    through(confluent, person(confluent, kind, ruleSet=RULES, metadata=numbered))
    output = confluent.by_version("out-value", "1")
    assert (output.get("ruleSet"), output.get("metadata")) == (RULES, metadata)
    assert "PII" in str(
        base64.b64decode(output["schema"]) if kind == "PROTOBUF" else output["schema"]
    )
    assert "data encryption keys under out-value" in caplog.text


@pytest.mark.parametrize("kind", ["AVRO", "PROTOBUF", "JSON"])
@pytest.mark.parametrize("is_inline", [True, False])
def test_ciphertext_is_not_taken_for_a_value_or_published_without_its_rule(
    confluent, kind, is_inline
):
    values = person(confluent, kind, is_inline, ruleSet=RULES)
    assert through(confluent, values)
    with pytest.raises(
        RegistryError, match=r"'hide' encrypts user\.id, which the worker must read"
    ):
        through(confluent, values, segment="user.id")
    with pytest.raises(RegistryError, match="Leave out --output-format json"):
        through(confluent, values, output_format="json")


def test_an_encrypted_payload_stops_the_worker_unless_its_rule_is_off(confluent):
    rule = ENCRYPT | {"type": "ENCRYPT_PAYLOAD"}
    with pytest.raises(RegistryError, match="'hide' encrypts or encodes whole records"):
        through(confluent, person(confluent, "AVRO", ruleSet={"encodingRules": [rule]}))
    off = {"encodingRules": [rule | {"disabled": True}]}
    assert through(confluent, person(confluent, "AVRO", ruleSet=off))


def test_an_older_version_in_the_clear_does_not_inherit_encryption(confluent):
    older = person(confluent, "AVRO")
    through(confluent, person(confluent, "AVRO", ruleSet=RULES))
    (output,) = through(confluent, older)
    assert not confluent.by_id(int.from_bytes(output[1:5]), "out-value").get("ruleSet")


def oauth(issuer):
    settings = {name: value for name, value in issuer.login.items() if name != "sasl_mechanism"}
    return settings | {"schema_registry_oauth": True}


@pytest.mark.parametrize(
    "brokers",
    [
        {},
        {"security_protocol": "SASL_SSL", "sasl_username": "key", "sasl_password": "secret"},
        {"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER"},
    ],
)
def test_a_bearer_token_whatever_the_brokers_login(confluent, brokers):
    def admits(headers):
        sent = headers["target-sr-cluster"], headers["Confluent-Identity-Pool-Id"]
        return (*sent, headers["Authorization"]) == (
            "lsrc-1",
            "pool-1",
            f"Bearer {issuer.issued[-1]}",
        )

    values = [add(confluent, "in-value", record("E", hint="double")) + doubles(0.5)]
    confluent.admits = admits
    with Issuer(life=0.001) as issuer:  # Each request needs a new token.
        Connection(bootstrap_servers="127.0.0.1:1", **oauth(issuer), **brokers)  # As `state` does.
        right = oauth(issuer) | brokers | {"schema_registry_cluster": "lsrc-1"}
        with pytest.raises(RegistryError, match=r"HTTP 401.*--schema-registry-identity-pool"):
            through(confluent, values, **right)
        right["schema_registry_identity_pool"] = "pool-1"
        assert through(confluent, values, **right)
        issuer.answer = 503, b""
        with pytest.raises(Interrupted, match="gave no token"):
            through(confluent, values, **right)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"schema_registry": None}, "needs --schema-registry with"),
        ({"schema_registry": "http://registry.invalid"}, "in the clear"),
        ({"oauth_token_url": "http://login.invalid"}, "needs https"),
        ({"oauth_client_id": None}, "--schema-registry-oauth needs --oauth-token-url"),
        ({"schema_registry_username": "me", "schema_registry_password": "x"}, "not both"),
        ({"schema_registry_cluster": "a\r\nb"}, "take ids such as"),
        ({"schema_registry_oauth": False}, "need --security-protocol SASL_SSL"),
    ],
)
def test_oauth_settings_that_cannot_work(changes, message):
    with Issuer() as issuer, pytest.raises(SettingError, match=message):
        Passage(**oauth(issuer) | {"schema_registry": "https://127.0.0.1:1"} | changes)


@pytest.mark.parametrize("output_format", ["input", "json"])
def test_a_nested_hint_of_0_on_the_labels_topic_is_none(confluent, output_format):
    text = PROTO + "message E { M m = 1; string id = 2; optional int32 label = 3; }"
    framing = add(confluent, "late-value", text + "message M { double p = 1; }", "PROTOBUF")
    settings = {"labels": "late", "hint": "m.p", "output_format": output_format}
    values = [framing + m + b"\x12\x01a\x18\x01" for m in (b"\x0a\0", b"\x0a\x09\x09" + doubles(1))]
    batch = Passage(schema_registry=confluent.url, **settings).decode(values, source=Source.LABELS)
    assert (batch.errors, batch.hints.codes.tolist()) == ({}, [-1, 0])
