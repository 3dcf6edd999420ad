"""Tokens, from a server on loopback or signed with made-up AWS credentials."""

import base64
import os
import sys
import time
from itertools import pairwise
from urllib.parse import parse_qsl, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka.net.sasl.msk import AwsMskIamClient

from streamrecal.connectors.kafka import kafka_python_config, librdkafka_config
from streamrecal.connectors.kafka.client import BrokerError, Interrupted
from streamrecal.connectors.kafka.connection import Connection
from streamrecal.connectors.kafka.tokens import Token, Tokens, tokens_for
from streamrecal.errors import SettingError
from tests.integration.broker import free_port
from tests.integration.broker.certificates import Authority
from tests.integration.broker.issuer import Issuer

SASL = {"bootstrap_servers": "127.0.0.1:1", "security_protocol": "SASL_SSL"}
MSK = SASL | {"sasl_mechanism": "AWS_MSK_IAM"}


@pytest.fixture
def issuer():
    with Issuer() as issuer:
        yield issuer


@pytest.fixture
def made_up_aws(monkeypatch, tmp_path):
    """The SDK finds these credentials and no others, and asks no metadata service."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "made-up-id")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up-key")


def token_of(**settings):
    return tokens_for(Connection(**SASL | settings)).current()


@given(st.lists(st.tuples(st.floats(0, 150), st.booleans()), max_size=30))
def test_a_token_is_never_stale_and_is_fetched_no_more_than_needed(steps):
    def fetch():
        if not is_up:
            raise Interrupted("down")
        issued.append(now)
        return Token("t", now + 100)

    now, issued, has_failed = 0.0, [], False
    tokens = Tokens(fetch, lambda: now)
    for wait, is_up in steps:
        now += wait
        if is_up or (issued and now < issued[-1] + 100):
            has_failed |= not is_up
            assert tokens.current().expires - now >= (0 if has_failed else 24.9)
        else:
            with pytest.raises(Interrupted):
                tokens.current()
    assert all(later - earlier > 74.9 for earlier, later in pairwise(issued))


def test_both_libraries_get_one_token_and_the_extensions(issuer):
    more = {"oauth_scope": "a b", "oauth_audience": "x", "oauth_extension": {"pool": "p-1"}}
    connection = Connection(**SASL, **issuer.login, **more)
    provider = kafka_python_config.admin_config(connection)["sasl_oauth_token_provider"]
    value, expires, _, extensions = librdkafka_config.consumer_config(connection, "g")["oauth_cb"](
        ""
    )
    assert [provider.token()] == [value] == issuer.issued
    assert provider.extensions() == extensions == {"pool": "p-1"}
    assert expires == pytest.approx(time.time() + 3600, abs=300)
    assert issuer.requests == [
        {"grant_type": "client_credentials", "scope": "a b", "audience": "x"}
    ]
    assert issuer.secret in connection.secrets
    assert issuer.secret not in repr(connection)


@pytest.mark.parametrize(
    ("stated", "life"), [("7200", 7200), (None, 60), ("soon", 60), (-1, 60), (1e300, 86_400)]
)
def test_the_ways_to_state_a_life(issuer, stated, life):
    issuer.answer = 200, {"access_token": "t", "expires_in": stated}
    before = time.time()
    assert before <= token_of(**issuer.login).expires - life + 1e-3 <= time.time() + 1


@pytest.mark.parametrize(
    ("answer", "kind", "message"),
    [
        ((400, {"error": "invalid_scope", "error_description": "No."}), BrokerError, "scope: No"),
        ((404, b"<html>"), BrokerError, r"\(HTTP 404\)"),
        ((302, b""), BrokerError, "HTTP 302"),
        ((429, b""), Interrupted, "HTTP 429"),
        ((503, b"\xff"), Interrupted, "HTTP 503"),
        ((200, b"<html>"), Interrupted, "no access_token"),
        ((200, b"[" * 100_000), Interrupted, "no access_token"),
        ((200, {"access_token": "a\x01b"}), Interrupted, "no access_token"),
    ],
)
def test_a_refusal_is_told_from_an_outage(issuer, answer, kind, message):
    issuer.answer = answer
    with pytest.raises(kind, match=message):
        token_of(**issuer.login)
    assert len(issuer.requests) == 1


def test_a_secret_that_the_server_repeats_is_not_shown(issuer):
    issuer.answer = 401, {"error": f"{issuer.secret} is wrong"}
    with pytest.raises(BrokerError, match=r"401, \[secret\] is wrong"):
        token_of(**issuer.login)


def test_a_server_that_is_down_or_not_trusted(tmp_path):
    authority = Authority(tmp_path)
    with Issuer(certificate=authority.issue("issuer")[2]) as issuer:
        with pytest.raises(Interrupted, match=r"(?i)certificate.verify.failed"):
            token_of(**issuer.login)
        assert [token_of(**issuer.login, ssl_ca_file=str(authority.file)).value] == issuer.issued
    with pytest.raises(Interrupted, match=r"Cannot get a token from.*refused"):
        token_of(**issuer.login | {"oauth_token_url": f"http://127.0.0.1:{free_port()}/"})


@pytest.mark.usefixtures("made_up_aws")
def test_an_msk_token_has_the_signature_that_kafka_python_would_make():
    token = token_of(**MSK, aws_region="eu-north-1")
    url = urlsplit(base64.urlsafe_b64decode(token.value + "===").decode())
    query = dict(parse_qsl(url.query))
    other = AwsMskIamClient(url.hostname, "made-up-id", "made-up-key", "eu-north-1")
    other.timestamp, other.datestamp = query["X-Amz-Date"], query["X-Amz-Date"][:8]
    assert query["X-Amz-Signature"].encode() in other.first_message()
    assert time.time() < token.expires <= time.time() + 300


@pytest.mark.usefixtures("made_up_aws")
def test_the_region_is_the_clusters_before_the_processs(monkeypatch):
    with pytest.raises(SettingError, match="needs --aws-region"):
        Connection(**MSK)
    monkeypatch.setenv("AWS_REGION", "us-east-2")
    assert Connection(**MSK).region == "us-east-2"
    for host in ("b-1.made.up.c2.kafka", "boot-made-up.c1.kafka-serverless"):
        named = MSK | {"bootstrap_servers": f"{host}.eu-west-1.amazonaws.com:9098"}
        assert Connection(**named).region == "eu-west-1"
        assert Connection(**named, aws_region="eu-west-2").region == "eu-west-2"


@pytest.mark.usefixtures("made_up_aws")
def test_what_msk_lacks_is_named(monkeypatch):
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(Interrupted, match=r"Cannot get AWS credentials.*AWS_SECRET_ACCESS_KEY"):
        token_of(**MSK, aws_region="eu-west-3")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(Interrupted, match="Found no AWS credentials"):
        token_of(**MSK, aws_region="eu-west-3")
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer", None)
    with pytest.raises(SettingError, match=r'pip install "\.\[msk\]"'):
        token_of(**MSK, aws_region="eu-west-3")
