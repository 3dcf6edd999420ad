"""Bearer tokens for SASL/OAUTHBEARER: from an OAuth server, or signed for Amazon MSK."""

import base64
import functools
import http.client
import json
import logging
import math
import os
import re
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from streamrecal.errors import SettingError, StreamrecalError

from . import tls
from .client import BrokerError, Interrupted
from .connection import Connection, is_loopback

log = logging.getLogger("streamrecal.worker")

_RENEW_AT = 0.75
"""Of a token's life. The libraries ask again after 80% or more, and must then get a new one."""
_UNSTATED_LIFE = 60.0
_LONGEST_AWS_LIFE = 300.0
"""A signature lasts 15 minutes, but the temporary credentials behind it may not."""
_MAX_ANSWER_BYTES = 1 << 20


class Token(NamedTuple):
    """A bearer token, and when it expires."""

    value: str
    expires: float
    """In seconds since 1970."""


class Tokens:
    """One token for all connections, renewed before it expires. Safe in any thread."""

    def __init__(self, fetch: Callable[[], Token], now: Callable[[], float] = time.time) -> None:
        self._fetch = fetch
        self._now = now
        self._lock = threading.Lock()
        self._token = Token("", -math.inf)
        self._due = -math.inf

    def current(self) -> Token:
        """While a renewal fails, the old token serves for as long as it lasts."""
        with self._lock:
            if self._now() >= self._due:
                try:
                    self._token = self._fetch()
                except StreamrecalError as error:
                    if self._now() >= self._token.expires:
                        raise
                    log.warning("%s The last token is still good.", error)
                now = self._now()
                self._due = now + _RENEW_AT * (self._token.expires - now)
            return self._token


def tokens_for(connection: Connection) -> Tokens | None:
    """Those that the brokers want, if any."""
    if not connection.uses_tokens:
        return None
    if connection.sasl_mechanism == "AWS_MSK_IAM":
        return _shared(_AwsIam(connection.region))
    return oauth_tokens(connection, connection.ssl_ca_file)


def oauth_tokens(connection: Connection, ca_file: str | None) -> Tokens:
    assert connection.oauth_token_url and connection.oauth_client_id
    assert connection.oauth_client_secret
    return _shared(
        _ClientCredentials(
            connection.oauth_token_url,
            connection.oauth_client_id,
            connection.oauth_client_secret,
            connection.oauth_scope,
            connection.oauth_audience,
            ca_file,
            # A library waits for the token on the thread that sends its heartbeats.
            timeout=connection.broker_timeout / 3,
        )
    )


@functools.lru_cache
def _shared(fetch: Callable[[], Token]) -> Tokens:
    return Tokens(fetch)


if hasattr(os, "register_at_fork"):  # Another thread may have held a lock at the fork.
    os.register_at_fork(after_in_child=_shared.cache_clear)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would hand the secret to another host."""

    def redirect_request(self, *_: Any) -> None:
        return None


@dataclass(frozen=True)
class _ClientCredentials:
    """OAuth 2.0's client credentials grant (RFC 6749, section 4.4)."""

    url: str
    client_id: str
    secret: str = field(repr=False)
    scope: str | None
    audience: str | None
    ca_file: str | None
    timeout: float

    def __call__(self) -> Token:
        asked = time.time()
        try:
            status, answer = self._post()
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", None) or error
            raise Interrupted(f"Cannot get a token from {self.url}: {cause}.") from None
        if status != 200:
            said = ": ".join(str(answer[k]) for k in ("error", "error_description") if k in answer)
            said = said.replace(self.secret, "[secret]")[:300].rstrip(".")
            fault = f"{self.url} gave no token (HTTP {status}{said and ', '}{said})."
            if status >= 500 or status in (408, 429):
                raise Interrupted(fault)
            raise BrokerError(f"{fault} Check that address, the client's id and secret, and scope.")
        value = answer.get("access_token")
        if not (isinstance(value, str) and re.fullmatch(r"[!-~]+", value)):
            raise Interrupted(f"{self.url} answered with no access_token. Check --oauth-token-url.")
        return Token(value, asked + _life(answer.get("expires_in")))

    def _post(self) -> tuple[int, dict[str, Any]]:
        form = {"grant_type": "client_credentials", "scope": self.scope, "audience": self.audience}
        login = f"{quote(self.client_id, safe='')}:{quote(self.secret, safe='')}".encode()
        request = urllib.request.Request(
            self.url,
            urlencode({name: value for name, value in form.items() if value}).encode(),
            {"Authorization": f"Basic {base64.b64encode(login).decode()}"},
        )
        request.add_header("Accept", "application/json")
        context = tls.client_context("ssl", self.ca_file)
        context.load_default_certs()  # It may be public where the brokers are not.
        opener = urllib.request.build_opener(
            _NoRedirects,
            urllib.request.HTTPSHandler(context=context),
            urllib.request.ProxyHandler({} if is_loopback(self.url) else None),
        )
        try:
            response = opener.open(request, timeout=self.timeout)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            body = response.read(_MAX_ANSWER_BYTES)
        try:
            answer = json.loads(body)
        except (ValueError, RecursionError):
            answer = None
        return response.status, answer if isinstance(answer, dict) else {}


def _life(expires_in: Any) -> float:
    """Servers give it as a number, as text, or not at all."""
    try:
        seconds = float(expires_in)
    except (TypeError, ValueError, OverflowError):
        return _UNSTATED_LIFE
    return min(seconds, 86_400.0) if seconds > 0 else _UNSTATED_LIFE


@dataclass(unsafe_hash=True)
class _AwsIam:
    """A request signed with whatever credentials the AWS SDK finds.

    The SDK names a role's session after the time at which it looked for them, and MSK lets no
    connection renew its login under another name. So credentials that renew themselves are kept.
    Fixed ones are looked for each time, since their file may have been replaced.
    """

    region: str
    role: Any = field(default=None, compare=False)

    def __call__(self) -> Token:
        try:
            value, expires_ms = self._sign()
        except ImportError:
            raise SettingError(
                'AWS_MSK_IAM needs the AWS signer. In a clone: pip install ".[msk]"'
            ) from None
        except Interrupted:
            raise
        except Exception as error:  # Each source of credentials has errors of its own.
            raise Interrupted(f"Cannot get AWS credentials: {str(error).rstrip('.')}.") from None
        return Token(value, min(expires_ms / 1000, time.time() + _LONGEST_AWS_LIFE))

    def _sign(self) -> tuple[str, int]:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider as signer
        from botocore.credentials import CredentialProvider, RefreshableCredentials
        from botocore.session import Session

        found = self.role or Session().get_credentials()
        if found is None:
            raise Interrupted(
                "Found no AWS credentials. Give the process a role, or set AWS_PROFILE."
            )
        if not isinstance(found, RefreshableCredentials):
            return signer.generate_auth_token(self.region)
        self.role, provider = found, CredentialProvider()
        provider.load = found.get_frozen_credentials
        return signer.generate_auth_token_from_credentials_provider(self.region, provider)
