"""Where the brokers are, and how to be let in."""

import os
import re
import ssl
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from urllib.parse import urlsplit

from streamrecal.errors import SettingError

from . import client_settings, tls

PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM")
CLIENTS = ("kafka-python", "librdkafka")
COMPRESSIONS = ("gzip", "lz4", "snappy", "zstd", "none")

_PASSWORD = ("sasl_username", "sasl_password")
_MSK_HOST = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com(?:\.cn)?:")


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname) and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        return False
    return has_host and bool(re.fullmatch(r"https?://[!-~]+", url))


def is_loopback(url: str) -> bool:
    return urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")


def is_in_the_clear(url: str) -> bool:
    return url.startswith("http:") and not is_loopback(url)


@dataclass(frozen=True, kw_only=True)
class Connection:
    """The brokers' addresses and credentials. Secrets are left out of its `repr`.

    >>> Connection(bootstrap_servers="127.0.0.1")
    Traceback (most recent call last):
    streamrecal.errors.SettingError: --bootstrap-servers has '127.0.0.1', not HOST:PORT.
    """

    bootstrap_servers: str
    client: str = "kafka-python"
    broker_timeout: float = 15.0
    security_protocol: str = "PLAINTEXT"
    ssl_ca_file: str | None = None
    ssl_cert_file: str | None = None
    ssl_key_file: str | None = None
    ssl_key_password: str | None = field(default=None, repr=False)
    sasl_mechanism: str = "PLAIN"
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    oauth_token_url: str | None = None
    oauth_client_id: str | None = None
    oauth_client_secret: str | None = field(default=None, repr=False)
    oauth_scope: str | None = None
    oauth_audience: str | None = None
    oauth_extension: Mapping[str, str] | Sequence[str] = field(default=(), hash=False)
    schema_registry_oauth: bool = False
    """Whether the OAuth client logs in to a schema registry, whatever the brokers' login is."""
    aws_region: str | None = None
    compression: str = "gzip"
    """Of what is written. Every client reads gzip with no further library."""
    client_setting: Mapping[str, object] | Sequence[str] = field(default=(), repr=False, hash=False)

    def __post_init__(self) -> None:
        for server in self.servers:
            host, _, port = server.rpartition(":")
            if "@" in server:  # Not echoed: it holds a password.
                raise SettingError("--bootstrap-servers takes HOST:PORT, without credentials.")
            if not (host and "/" not in host and port.isdecimal() and 0 < int(port) < 65536):
                raise SettingError(f"--bootstrap-servers has {server!r}, not HOST:PORT.")
        for flag, value, choices in (
            ("--client", self.client, CLIENTS),
            ("--security-protocol", self.security_protocol, PROTOCOLS),
            ("--sasl-mechanism", self.sasl_mechanism, MECHANISMS),
            ("--compression", self.compression, COMPRESSIONS),
        ):
            if value not in choices:
                raise SettingError(f"{flag} is {value!r}. Choose from {', '.join(choices)}.")
        if not 1 <= self.broker_timeout <= 120:
            raise SettingError("--broker-timeout must be between 1 and 120 seconds.")
        client_settings.checked(self.client_setting)
        self._check_login()
        if not self.uses_tls and (self.ssl_ca_file or self.ssl_cert_file or self.ssl_key_file):
            raise SettingError("TLS files need --security-protocol SSL or SASL_SSL.")
        if self.ssl_key_file and not self.ssl_cert_file:
            raise SettingError("--ssl-key-file needs --ssl-cert-file.")

    def _check_login(self) -> None:
        """A credential that is not used is refused: its owner thinks that it protects them."""
        mechanism, names = self.sasl_mechanism, [one.name for one in fields(Connection)]
        prefix = {"OAUTHBEARER": "oauth_", "AWS_MSK_IAM": "aws_"}.get(mechanism, _PASSWORD)
        given = [n for n in names if n.startswith(("oauth_", "aws_", *_PASSWORD))]
        given = [name for name in given if getattr(self, name)]
        if self.schema_registry_oauth:
            self._check_oauth("--schema-registry-oauth")
            given = [n for n in given if n == "oauth_extension" or not n.startswith("oauth_")]
        if not self.uses_sasl:
            if given or self.uses_tokens:
                raise SettingError("SASL credentials need --security-protocol SASL_SSL.")
        elif unused := [name for name in given if not name.startswith(prefix)]:
            raise SettingError(
                f"--sasl-mechanism {mechanism} has no use for {', '.join(unused)}. "
                f"The mechanisms are {', '.join(MECHANISMS)}."
            )
        elif mechanism == "OAUTHBEARER":
            self._check_oauth(mechanism)
        elif mechanism == "AWS_MSK_IAM":
            if not self.uses_tls:
                raise SettingError("AWS_MSK_IAM needs --security-protocol SASL_SSL.")
            if not self.region:
                raise SettingError("AWS_MSK_IAM needs --aws-region, or AWS_REGION.")
        elif not (self.sasl_username and self.sasl_password):
            raise SettingError(
                f"{self.security_protocol} needs --sasl-username, and a password in "
                "STREAMRECAL_SASL_PASSWORD or in the settings file."
            )

    def _check_oauth(self, user: str) -> None:
        if not (self.oauth_token_url and self.oauth_client_id and self.oauth_client_secret):
            raise SettingError(
                f"{user} needs --oauth-token-url, --oauth-client-id, and a secret in "
                "STREAMRECAL_OAUTH_CLIENT_SECRET or --oauth-client-secret-file."
            )
        url = self.oauth_token_url
        if not _is_web_address(url):  # Not echoed: it may hold a password.
            raise SettingError("--oauth-token-url takes https://HOST/PATH, without credentials.")
        if (self.uses_tls or self.schema_registry_oauth) and is_in_the_clear(url):
            raise SettingError("--oauth-token-url needs https, or the secret goes in the clear.")
        for name, value in self.extensions.items():
            if name == "auth" or not re.fullmatch(r"[A-Za-z]+=[ -~]+", f"{name}={value}"):
                raise SettingError(
                    f"--oauth-extension cannot send {name!r}. SASL takes a name of letters, other "
                    "than auth, and a value in ASCII."
                )

    @property
    def servers(self) -> list[str]:
        return [server.strip() for server in self.bootstrap_servers.split(",")]

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def uses_tokens(self) -> bool:
        return self.sasl_mechanism in ("OAUTHBEARER", "AWS_MSK_IAM")

    @property
    def wire_mechanism(self) -> str | None:
        """MSK takes its signatures as bearer tokens, which both libraries can send."""
        if not self.uses_sasl:
            return None
        return "OAUTHBEARER" if self.uses_tokens else self.sasl_mechanism

    @property
    def extensions(self) -> dict[str, str]:
        return client_settings.pairs("--oauth-extension", self.oauth_extension)

    @property
    def request_bytes(self) -> int:
        """The most bytes of records in one request to a broker."""
        return client_settings.request_bytes(self.client_setting)

    @property
    def region(self) -> str:
        """The cluster's, which need not be the one that this process runs in."""
        in_name = _MSK_HOST.search(self.bootstrap_servers)
        of_process = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION", "")
        return self.aws_region or (in_name[1] if in_name else of_process)

    @property
    def secrets(self) -> list[str]:
        return list(
            filter(None, (self.sasl_password, self.ssl_key_password, self.oauth_client_secret))
        )

    def tls_context(self) -> ssl.SSLContext:
        files = self.ssl_ca_file, self.ssl_cert_file, self.ssl_key_file
        return tls.client_context("ssl", *files, self.ssl_key_password)
