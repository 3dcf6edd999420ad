"""Where the brokers are, and how to be let in."""

import ssl
from dataclasses import dataclass, field

from streamrecal.errors import SettingError

PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
CLIENTS = ("kafka-python", "librdkafka")


@dataclass(frozen=True, kw_only=True)
class Connection:
    """The brokers' addresses and credentials. Passwords are left out of its `repr`.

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
        ):
            if value not in choices:
                raise SettingError(f"{flag} is {value!r}. Choose from {', '.join(choices)}.")
        if not 1 <= self.broker_timeout <= 120:
            raise SettingError("--broker-timeout must be between 1 and 120 seconds.")
        if self.uses_sasl and not (self.sasl_username and self.sasl_password):
            raise SettingError(
                f"{self.security_protocol} needs --sasl-username, and a password in "
                "STREAMRECAL_SASL_PASSWORD or in the settings file."
            )
        # Ignoring these would send in the clear what the user meant to protect.
        if not self.uses_sasl and (self.sasl_username or self.sasl_password):
            raise SettingError("SASL credentials need --security-protocol SASL_SSL.")
        if not self.uses_tls and (self.ssl_ca_file or self.ssl_cert_file or self.ssl_key_file):
            raise SettingError("TLS files need --security-protocol SSL or SASL_SSL.")
        if self.ssl_key_file and not self.ssl_cert_file:
            raise SettingError("--ssl-key-file needs --ssl-cert-file.")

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
    def secrets(self) -> list[str]:
        return [secret for secret in (self.sasl_password, self.ssl_key_password) if secret]

    def tls_context(self) -> ssl.SSLContext:
        """A context that checks the broker's certificate and name."""
        try:
            context = ssl.create_default_context(cafile=self.ssl_ca_file)
        except OSError as error:
            raise SettingError(f"Cannot load --ssl-ca-file {self.ssl_ca_file}: {error}") from None
        if self.ssl_cert_file:
            try:
                # With no password at all, OpenSSL would prompt for one.
                password = self.ssl_key_password or ""
                context.load_cert_chain(self.ssl_cert_file, self.ssl_key_file, password)
            except OSError as error:
                raise SettingError(
                    f"Cannot load --ssl-cert-file {self.ssl_cert_file} and its key: {error}. "
                    "An encrypted key needs STREAMRECAL_SSL_KEY_PASSWORD."
                ) from None
        return context
