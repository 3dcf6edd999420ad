"""What managed services, newer libraries and newer Pythons ask of a client. No broker."""

import base64
import socket
import ssl
import subprocess
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import confluent_kafka
import pytest

from streamrecal.connectors.kafka import kafka_python_config, librdkafka_config
from streamrecal.connectors.kafka.connection import Connection
from streamrecal.connectors.kafka.registry.access import RegistryAccess
from streamrecal.connectors.kafka.tokens import _AwsIam
from streamrecal.errors import SettingError
from tests.integration.broker.issuer import Issuer

from .test_connection import LOCAL
from .test_tokens import made_up_aws, token_of  # noqa: F401


def test_a_consumer_can_be_made_when_librdkafka_changes_its_default_protocol():
    config = librdkafka_config.consumer_config(Connection(**LOCAL), "g")
    del config["bootstrap.servers"]
    confluent_kafka.Consumer({"group.protocol": "consumer"} | config).close()
    with pytest.raises(confluent_kafka.KafkaException):
        confluent_kafka.Consumer(config | {"group.protocol": "consumer"})


@pytest.mark.parametrize("name", ["max.request.size", "MESSAGE_MAX_BYTES"])
def test_either_name_lowers_the_requests_of_either_library(name):
    def limits(value):
        connection = Connection(**LOCAL, client_setting={name: value})
        assert "message.max.bytes" not in librdkafka_config.consumer_config(connection, "g")
        return {
            kafka_python_config.producer_config(connection, "t", 1)["max_request_size"],
            librdkafka_config.producer_config(connection, "t", 1)["message.max.bytes"],
        }

    (limit,) = limits(1_000_000)
    assert 950_000 < limit < 1_000_000
    assert limits(10**9) == {8 << 20}
    for value in (499_999, "1 MB", -1):
        with pytest.raises(SettingError, match="from 500000 up"):
            limits(value)


@pytest.fixture
def plain_authority(tmp_path, monkeypatch):
    """An authority with no key usage, a server's certificate from it, and Python 3.13's checks."""

    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)

    def strict(*args, usual=ssl.create_default_context, **more):
        context = usual(*args, **more)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    openssl(f"req -x509 {key} -subj /CN=authority -keyout ca.key -out ca.pem")
    openssl(f"req {key} -subj /CN=server -keyout key -out request")
    openssl("x509 -req -in request -CA ca.pem -CAkey ca.key -set_serial 1 -extfile names -out crt")
    server = tmp_path / "server.pem"
    server.write_bytes((tmp_path / "key").read_bytes() + (tmp_path / "crt").read_bytes())
    monkeypatch.setattr(ssl, "create_default_context", strict)
    return str(tmp_path / "ca.pem"), server


def test_an_authority_that_the_user_names_is_trusted_by_each_client(plain_authority):
    ca_file, certificate = plain_authority
    registry = RegistryAccess(schema_registry="https://127.0.0.1", schema_registry_ca_file=ca_file)
    with Issuer(certificate=certificate) as issuer:

        def shake_hands(context, name="127.0.0.1"):
            with context.wrap_socket(socket.socket(), server_hostname=name) as connection:
                connection.connect(issuer.server_address)

        assert [token_of(**issuer.login, ssl_ca_file=ca_file).value] == issuer.issued
        broker = Connection(**LOCAL, security_protocol="SSL", ssl_ca_file=ca_file).tls_context()
        for context in (broker, registry.registry_tls_context()):
            shake_hands(context)
            with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
                shake_hands(context, "localhost")
        with pytest.raises(ssl.SSLCertVerificationError):
            shake_hands(ssl.create_default_context(cafile=ca_file))


class _Sts(BaseHTTPRequestHandler):
    """Gives credentials that are due for renewal at once, with the session's name in their id."""

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.calls += 1
        action, end = form["Action"], datetime.now(UTC) + timedelta(minutes=4)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(
            f"""<{action}Response><{action}Result><Credentials>
            <AccessKeyId>{form["RoleSessionName"]}</AccessKeyId>
            <SecretAccessKey>made-up</SecretAccessKey>
            <SessionToken>{self.server.calls}</SessionToken>
            <Expiration>{end.isoformat()}</Expiration>
            </Credentials></{action}Result></{action}Response>""".encode()
        )

    def log_message(self, *_):
        pass


def signed_with(token):
    query = dict(parse_qsl(urlsplit(base64.urlsafe_b64decode(token.value + "===").decode()).query))
    return query["X-Amz-Credential"].partition("/")[0], query.get("X-Amz-Security-Token")


@pytest.mark.usefixtures("made_up_aws")
@pytest.mark.parametrize("source", ["web_identity_token_file = {}", "source_profile = keys"])
def test_a_role_keeps_its_session_name_when_its_credentials_are_renewed(
    source, tmp_path, monkeypatch
):
    (tmp_path / "identity").write_text("made-up")
    (tmp_path / "config").write_text(
        "[profile keys]\naws_access_key_id = made-up\naws_secret_access_key = made-up\n"
        "[profile worker]\nregion = eu-west-1\nrole_arn = arn:aws:iam::000000000000:role/made-up\n"
        + source.format(tmp_path / "identity")
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "worker")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with HTTPServer(("127.0.0.1", 0), _Sts) as sts:
        sts.calls = 0
        threading.Thread(target=sts.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{sts.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        try:
            sign = _AwsIam("eu-west-1")
            name, first = signed_with(sign())
            time.sleep(1.1)  # The SDK's names count seconds.
            later_name, later = signed_with(sign())
        finally:
            sts.shutdown()
    assert name == later_name and name.startswith("botocore-session")
    assert first != later


@pytest.mark.usefixtures("made_up_aws")
def test_fixed_credentials_that_were_replaced_are_picked_up(monkeypatch):
    sign = _AwsIam("eu-west-1")
    assert signed_with(sign())[0] == "made-up-id"
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "another")
    assert signed_with(sign())[0] == "another"
