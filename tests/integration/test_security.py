"""Logins and ACLs, on a broker that has them all."""

import os
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from streamrecal.connectors.cli.main import main
from streamrecal.connectors.kafka import Follower
from streamrecal.connectors.kafka.client import BrokerError
from tests.connectors.kafka.test_tokens import made_up_aws  # noqa: F401

from .broker import java_and_maven_found
from .broker.certificates import Authority
from .broker.issuer import Issuer, signed_token
from .broker.secured import USER, SecuredBroker
from .conftest import without_broker
from .rig import PATIENCE, Rig, wait_for
from .streams import apart, calibrated, combined, predictions

pytestmark = pytest.mark.broker

MANUAL = (Path(__file__).parents[2] / "docs" / "security.md").read_text()
EVENTS = combined(20)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    if not java_and_maven_found():
        without_broker("The broker with logins and ACLs needs Java 17 and Maven.")
    with SecuredBroker(tmp_path_factory.mktemp("keys")) as broker:
        yield broker


@pytest.fixture
def sasl(broker):
    return {
        "bootstrap_servers": broker.sasl_address,
        "security_protocol": "SASL_SSL",
        "ssl_ca_file": str(broker.authority.file),
    }


@pytest.fixture
def password(broker, sasl):
    return sasl | {"sasl_username": USER, "sasl_password": broker.password}


@pytest.fixture
def issuer(broker):
    with Issuer(USER, certificate=broker.authority.issue("issuer")[2]) as issuer:
        yield issuer


@pytest.fixture
def ready(rig, broker):
    """A rig with input, and the documented ACLs."""
    rig.create().send(rig.input, EVENTS)
    broker.allow(documented_acls(rig))
    return rig


def documented_acls(rig):
    names = {"--input": rig.input, "--labels": rig.labels, "--output": rig.output}
    names["--models"] = f"{rig.group}-models"
    return [
        (kind, name, operation)
        for kind, cell, operations in re.findall(
            r"^\| (group|transactional id|topic) \| (.*) \| (.*) \|$", MANUAL, re.M
        )
        for word in re.findall(r"`(.*?)`", cell)
        if (name := names.get(word, word.replace("GROUP", rig.group)))
        for operation in operations.split(", ")
    ]


def spawn(rig, settings):
    """With the secrets in variables."""
    secret = {name for name in settings if name.endswith(("password", "secret"))}
    variables = {f"STREAMRECAL_{name.upper()}": settings[name] for name in secret}
    flags = {name: value for name, value in settings.items() if name not in secret}
    return rig.spawn(os.environ | variables, log_level="debug", exit_at_end=True, **flags)


def assert_published(rig, events=EVENTS):
    assert calibrated(rig.outputs()) == predictions(events)


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_a_password(ready, client, password, mechanism):
    ready.run(**password, sasl_mechanism=mechanism)
    assert_published(ready)


@pytest.mark.parametrize("key_apart", [True, False])
def test_a_client_certificate(ready, client, broker, key_apart):
    certificate, key, both = map(str, broker.authority.issue(USER, "key-password"))
    ready.run(
        bootstrap_servers=broker.tls_address,
        security_protocol="SSL",
        ssl_ca_file=str(broker.authority.file),
        ssl_cert_file=certificate if key_apart else both,
        ssl_key_file=key if key_apart else None,
        ssl_key_password="key-password",
    )
    assert_published(ready)


def test_the_commands_log_in_with_a_token_and_show_no_secret(
    ready, client, sasl, issuer, tmp_path, capsys
):
    more = {"oauth_scope": "read write", "oauth_extension": "logicalCluster=lkc-1"}
    worker = spawn(ready, sasl | issuer.login | more)
    assert worker.wait(PATIENCE) == 0, worker.log
    assert_published(ready)
    assert issuer.requests == [{"grant_type": "client_credentials", "scope": "read write"}]
    assert not any(secret in worker.log for secret in (issuer.secret, *issuer.issued))

    config = tmp_path / "worker.toml"
    config.write_text("".join(f"{k} = '{v}'\n" for k, v in (sasl | issuer.login).items()))
    assert main(["state", "--config", str(config), "--group", ready.group, "--client", client]) == 0
    assert re.search(r"learned +20\n", capsys.readouterr().out)


def test_tokens_are_renewed_and_an_outage_of_their_server_is_waited_out(
    ready, client, sasl, issuer, caplog
):
    def feed():
        events.extend(more := combined(20, start=len(events)))
        ready.send(ready.input, more)

    events, issuer.life = list(EVENTS), 3
    worker = ready.start(**sasl, **issuer.login, broker_timeout=4)
    ready.wait_until_caught_up()
    # The producer is idle meanwhile, and the broker ends any session that has the first token.
    wait_for(lambda: len(issuer.issued) >= 3, "two renewals")
    feed()
    ready.wait_until_caught_up()

    issuer.answer = 503, b"down"
    wait_for(lambda: re.search(r"HTTP 503\)\. Resuming", caplog.text), "the last token to expire")
    feed()
    issuer.answer, issuer.life = None, 3600
    ready.wait_until_caught_up()
    worker.stop()
    assert_published(ready, events)


@pytest.mark.usefixtures("made_up_aws")
def test_msk_sends_what_its_signer_gives(ready, client, sasl, monkeypatch):
    def sign(region):
        assert region == client
        return signed_token(USER, 900), (time.time() + 900) * 1000

    monkeypatch.setattr("aws_msk_iam_sasl_signer.MSKAuthTokenProvider.generate_auth_token", sign)
    ready.run(**sasl, sasl_mechanism="AWS_MSK_IAM", aws_region=client)
    assert_published(ready)


def test_each_failed_login_is_named(ready, broker, sasl, password, issuer, tmp_path):
    tls = sasl | {"bootstrap_servers": broker.tls_address, "security_protocol": "SSL"}
    stranger = Authority(tmp_path, "stranger").issue(USER)[2]
    wrong = password | {"sasl_password": "not-the-password"}
    cases = [
        (password | {"ssl_ca_file": None}, "certificate verify failed"),
        (tls | {"ssl_cert_file": str(stranger)}, "--ssl-cert-file"),
        (sasl | issuer.login | {"oauth_audience": "another"}, "issuer, audience and scope"),
        (sasl | issuer.login | {"oauth_client_secret": "not-the-secret"}, "401, invalid_client"),
    ]
    for settings, cause in cases:
        with pytest.raises(BrokerError, match=cause) as caught:
            ready.run(**settings, broker_timeout=2)
        assert "not-the-" not in str(caught.value)
    worker = spawn(ready, wrong | {"broker_timeout": 2})
    assert worker.wait(PATIENCE) == 1
    assert "username and password" in worker.log.splitlines()[-1]
    assert not any(text in worker.log for text in ("not-the-password", "Traceback"))


def test_the_documented_acls_serve_shards_labels_models_and_a_restore(
    rig, client, broker, password
):
    hints, labels = apart(combined(200), delay=5)
    rig.create(partitions=4, labels=True)
    broker.allow(documented_acls(rig))
    for half in (slice(100), slice(100, None)):
        rig.send(rig.input, hints[half])
        rig.send(rig.labels, labels[half])
        rig.run(**password, shards=2, models=f"{rig.group}-models")
    assert (len(rig.outputs()), rig.counts()["joined"]) == (200, 200)
    assert rig.read(f"{rig.group}-models")


def test_each_documented_acl_is_needed_and_is_named_at_once(client, broker, password, tmp_path):
    def without(number):
        with Rig(broker.address, tmp_path, client) as rig:
            acls = documented_acls(rig.create())
            kind, name, operation = acls.pop(number)
            broker.allow([*acls, ("group", rig.group, "Describe")])
            # With so long a timeout, a worker that waited for it would fail the test.
            with pytest.raises(BrokerError) as caught:
                rig.run(**password, models=f"{rig.group}-models", broker_timeout=120)
            assert re.search(
                rf"ACL.* needs {operation}( and DescribeConfigs)? on the {kind}", str(caught.value)
            )
            assert name.rstrip("*") in str(caught.value)
            assert not rig.members()

    with Rig(broker.address, tmp_path) as rig:
        count = len(documented_acls(rig))
    assert count == 17
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(without, range(count)))


def test_all_that_is_missing_on_topics_is_named_together(rig, broker, password):
    rig.create().topic(rig.changelog, 1, {"cleanup.policy": "compact"})
    lacking = [("topic", rig.input, "DescribeConfigs"), ("topic", rig.changelog, "Read")]
    broker.allow(a for a in documented_acls(rig) if a not in lacking and a[1] != rig.output)
    with pytest.raises(BrokerError) as caught:
        rig.run(**password)
    assert str(caught.value) == (
        f"This login lacks ACLs. It needs DescribeConfigs on the topic {rig.input}; Read on the "
        f"topic {rig.changelog}; Write and DescribeConfigs on the topic {rig.output}."
    )
    assert rig.cluster.topic(rig.dead_letters) is None


@pytest.mark.parametrize("operation", ["Read", "Write"])
def test_an_acl_that_is_taken_away_stops_the_worker_and_loses_nothing(
    ready, client, broker, password, operation
):
    acl = "topic", ready.input if operation == "Read" else ready.output, operation
    worker = ready.start(**password)
    ready.wait_until_caught_up()
    broker.revoke(acl)
    ready.send(ready.input, more := combined(20, start=20))
    with pytest.raises(BrokerError, match="ACL") as caught:
        worker.finish()
    assert acl[1] in str(caught.value)
    broker.allow([acl])
    ready.run(**password)
    assert_published(ready, EVENTS + more)


def test_reading_state_needs_acls_on_the_changelog_alone(
    rig, client, broker, password, tmp_path, capsys
):
    rig.create().send(rig.input, EVENTS)
    rig.run()
    config = tmp_path / "worker.toml"
    config.write_text("".join(f"{k} = '{v}'\n" for k, v in password.items()))
    command = ["state", "--config", str(config), "--group", rig.group, "--client", client]
    assert main(command) == 1
    assert f"Read and DescribeConfigs on the topic {rig.changelog}" in capsys.readouterr().err
    broker.allow(("topic", rig.changelog, one) for one in ("Read", "DescribeConfigs"))
    assert main(command) == 0
    assert re.search(r"learned +20\n", capsys.readouterr().out)


def test_a_follower_needs_only_to_read_its_topic(rig, client, broker, sasl, issuer):
    topic, settings = f"{rig.group}-models", sasl | issuer.login | {"client": client}
    rig.create().send(rig.input, EVENTS)
    rig.run(models=topic)
    with (
        pytest.raises(BrokerError, match=f"{topic}.* needs Read"),
        Follower(topic=topic, **settings),
    ):
        pass
    broker.allow([("topic", topic, "Read")])
    with Follower(topic=topic, **settings) as models:
        assert models.group == rig.group
