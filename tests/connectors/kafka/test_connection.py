"""Logins and client settings that are refused before any connection."""

import pytest

from streamrecal.connectors.kafka import client_settings, kafka_python_config, librdkafka_config
from streamrecal.connectors.kafka.connection import CLIENTS, Connection
from streamrecal.connectors.kafka.libraries import load_client
from streamrecal.errors import SettingError

from .test_settings import gather  # noqa: F401

LOCAL = {"bootstrap_servers": "127.0.0.1:1"}
OAUTH = {
    "security_protocol": "SASL_SSL",
    "sasl_mechanism": "OAUTHBEARER",
    "oauth_token_url": "https://127.0.0.1:1/token",
    "oauth_client_id": "me",
    "oauth_client_secret": "hunter2",
}
MSK = {"security_protocol": "SASL_SSL", "sasl_mechanism": "AWS_MSK_IAM", "aws_region": "r"}
TUNABLE = """
    client.id bootstrap.timeout.ms request.timeout.ms reconnect.backoff.max.ms metadata.max.age.ms
    fetch.max.wait.ms metrics.enabled transaction.timeout.ms max.block.ms linger.ms retry.backoff.ms
    enable.metrics.push socket.nagle.disable topic.metadata.refresh.interval.ms fetch.wait.max.ms
    fetch.queue.backoff.ms receive.message.max.bytes compression.level queue.buffering.max.kbytes
    delivery.report.only.error delivery.timeout.ms"""


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (OAUTH | {"oauth_client_secret": None}, "STREAMRECAL_OAUTH_CLIENT_SECRET"),
        (OAUTH | {"security_protocol": "SSL"}, "need --security-protocol SASL_SSL"),
        (OAUTH | {"sasl_mechanism": "PLAIN"}, "PLAIN has no use for oauth_token_url"),
        (OAUTH | {"sasl_password": "hunter2"}, "no use for sasl_password"),
        (OAUTH | {"oauth_token_url": "http://login.invalid/token"}, "needs https"),
        (OAUTH | {"oauth_token_url": "https://me:hunter2@127.0.0.1/"}, "without credentials"),
        (OAUTH | {"oauth_token_url": "file:///token"}, "takes https"),
        (OAUTH | {"oauth_token_url": "https://[1]/"}, "takes https"),
        (OAUTH | {"oauth_extension": ["auth=hunter2"]}, "cannot send 'auth'"),
        (OAUTH | {"oauth_extension": ["a=\x01"]}, "cannot send 'a'"),
        (MSK | {"security_protocol": "SASL_PLAINTEXT"}, "needs --security-protocol SASL_SSL"),
        (MSK | {"sasl_username": "me"}, "no use for sasl_username"),
        ({"sasl_mechanism": "AWS_MSK_IAM"}, "need --security-protocol"),
        ({"compression": "brotli"}, "Choose from gzip"),
        ({"client_setting": ["hunter2"]}, "takes NAME=VALUE"),
        ({"client_setting": ["sasl.password=hunter2"]}, "Use the --security-protocol"),
        ({"client_setting": ["enable.ssl.certificate.verification=false"]}, "Use the"),
    ],
)
def test_settings_that_cannot_work(settings, message):
    with pytest.raises(SettingError, match=message) as caught:
        Connection(**LOCAL, **settings)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "name",
    """acks request.required.acks enable.idempotence transactional.id isolation.level
    enable.auto.commit auto.commit.enable auto.offset.reset group.id group.instance.id
    group.protocol partition.assignment.strategy retries message.send.max.retries
    max.in.flight.requests.per.connection partitioner test.mock.num.brokers""".split(),  # noqa: SIM905
)
def test_what_would_break_exactly_once_is_refused_in_any_spelling(name):
    for spelling in (name, name.upper(), name.replace(".", "_"), f"topic.{name}", f" {name} "):
        for given in ({spelling: 1}, [f"{spelling}=1"]):
            with pytest.raises(SettingError, match="Exactly-once"):
                Connection(**LOCAL, client_setting=given)


@pytest.mark.parametrize("library", [kafka_python_config, librdkafka_config])
def test_each_setting_that_the_worker_makes_is_refused_or_known_to_be_harmless(library):
    connection = Connection(**LOCAL)
    made = library.consumer_config(connection, "g") | library.producer_config(connection, "t", 1)
    for name in {name.replace("_", ".") for name in made} - set(TUNABLE.split()):
        with pytest.raises(SettingError, match=name):
            client_settings.checked({name: "1"})


def test_kafka_python_gets_each_setting_where_it_belongs_and_with_its_type():
    given = ["client.rack=7", "linger.ms=7", "send.buffer.bytes=7", "metrics.enabled=TRUE"]
    connection = Connection(**LOCAL, client_setting=given)
    reading = kafka_python_config.consumer_config(connection, "g")
    writing = kafka_python_config.producer_config(connection, "t", 1)
    assert (reading["client_rack"], reading["metrics_enabled"]) == ("7", True)
    assert writing["linger_ms"] == 7
    assert "linger_ms" not in reading
    assert kafka_python_config.admin_config(connection)["send_buffer_bytes"] == 7


@pytest.mark.parametrize("client", CLIENTS)
@pytest.mark.parametrize("setting", ["client.rak=a", "linger.ms=soon", "selector=x"])
def test_a_setting_that_the_library_does_not_take(client, setting):
    connection = Connection(**LOCAL, client=client, client_setting=[setting])
    with pytest.raises(SettingError, match=setting.partition("=")[0] + "|queue.buffering.max.ms"):
        load_client(client).check_settings(connection)


def test_pairs_in_each_layer(gather):  # noqa: F811
    expected = {"client_setting": ["client.rack=a,b", "metrics.enabled=true"]}
    assert (
        gather(toml='[client_setting]\nclient.rack = "a,b"\n"metrics.enabled" = true') == expected
    )
    assert gather(toml='client_setting = ["client.rack=a,b", "metrics.enabled=true"]') == expected
    assert gather(CLIENT_SETTING="client.rack=a,b, metrics.enabled=true") == expected
    assert gather([f"--client-setting={pair}" for pair in expected["client_setting"]]) == expected
