"""Where the schema registry is, and how to be let in."""

import re
import ssl
from dataclasses import dataclass, field
from urllib.parse import SplitResult, urlsplit

from streamrecal.errors import SettingError

from .. import tls

_FLAG = "--schema-registry"


@dataclass(frozen=True, kw_only=True)
class RegistryAccess:
    """The registry's URLs, with commas between them. Passwords are left out of its `repr`."""

    schema_registry: str | None = None
    schema_registry_username: str | None = None
    schema_registry_password: str | None = field(default=None, repr=False)
    schema_registry_cluster: str | None = None
    schema_registry_identity_pool: str | None = None
    schema_registry_ca_file: str | None = None
    schema_registry_cert_file: str | None = None
    schema_registry_key_file: str | None = None
    schema_registry_key_password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        urls, key = self.registry_urls, self.schema_registry_key_file
        if bool(self.schema_registry_username) != bool(self.schema_registry_password):
            raise SettingError(
                f"A login to the registry needs both {_FLAG}-username, and a password in "
                f"STREAMRECAL_SCHEMA_REGISTRY_PASSWORD or {_FLAG}-password-file."
            )
        if self.schema_registry_username and not urls:
            raise SettingError(f"{_FLAG}-username needs {_FLAG} URL.")
        for value in self.registry_headers.values():
            if not (urls and re.fullmatch(r"[!-~]+", value)):
                raise SettingError(
                    f"{_FLAG}-cluster and {_FLAG}-identity-pool need {_FLAG} URL, and take ids "
                    "such as lsrc-abc123 and pool-abcd."
                )
        has_files = self.schema_registry_ca_file or self.schema_registry_cert_file or key
        # Ignoring these would send in the clear what the user meant to protect.
        if has_files and {url.scheme for url in urls} != {"https"}:
            raise SettingError(f"The registry's TLS files need {_FLAG} with an https:// URL.")
        if key and not self.schema_registry_cert_file:
            raise SettingError(f"{_FLAG}-key-file needs {_FLAG}-cert-file.")

    @property
    def registry_urls(self) -> list[SplitResult]:
        if self.schema_registry and "@" in self.schema_registry:  # Not echoed: it holds a password.
            raise SettingError(
                f"{_FLAG} takes a URL without credentials. Give {_FLAG}-username, and the "
                "password in STREAMRECAL_SCHEMA_REGISTRY_PASSWORD."
            )
        return list(map(_url, self.schema_registry.split(","))) if self.schema_registry else []

    @property
    def registry_headers(self) -> dict[str, str]:
        """What Confluent Cloud wants beside a bearer token."""
        headers = {
            "target-sr-cluster": self.schema_registry_cluster,
            "Confluent-Identity-Pool-Id": self.schema_registry_identity_pool,
        }
        return {name: value for name, value in headers.items() if value}

    @property
    def registry_secrets(self) -> list[str]:
        return list(
            filter(None, (self.schema_registry_password, self.schema_registry_key_password))
        )

    def registry_tls_context(self) -> ssl.SSLContext:
        return tls.client_context(
            "schema-registry",
            self.schema_registry_ca_file,
            self.schema_registry_cert_file,
            self.schema_registry_key_file,
            self.schema_registry_key_password,
        )


def _url(text: str) -> SplitResult:
    text = text.strip().rstrip("/")
    try:
        url = urlsplit(text)
        is_plain = text.isascii() and text.isprintable() and not set(text) & set(" ?#")
        if is_plain and url.scheme in ("http", "https") and url.hostname and url.port != 0:
            return url
    except ValueError:
        pass
    raise SettingError(f"{_FLAG} has {text!r}, not a URL like https://registry:8081.")
