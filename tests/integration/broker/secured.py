"""A broker with every kind of login, and ACLs."""

import secrets
import time

from confluent_kafka import admin

from . import issuer
from .certificates import Authority
from .maven import MavenBroker
from .node import free_port

SECURITY = "org.apache.kafka.common.security"
USER = "worker"


class SecuredBroker(MavenBroker):
    """On `address` anyone may do anything. The other two listeners know only `USER`.

    `sasl_address` takes PLAIN, SCRAM, and OAUTHBEARER with the tokens of an `Issuer`, over TLS.
    `tls_address` takes certificates of `authority`.
    """

    def __init__(self, folder):
        super().__init__()
        self.password = secrets.token_hex(12)
        self.authority = Authority(folder)
        self.sasl_address = self.listeners["SASL_SSL"] = f"127.0.0.1:{free_port()}"
        self.tls_address = self.listeners["SSL"] = f"127.0.0.1:{free_port()}"
        keys = folder / "keys.json"
        keys.write_text(issuer.key_set())
        self.java_options += [f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys.as_uri()}"]
        modules = {
            "PLAIN": f'plain.PlainLoginModule required user_{USER}="{self.password}"',
            "SCRAM-SHA-256": "scram.ScramLoginModule required",
            "SCRAM-SHA-512": "scram.ScramLoginModule required",
            "OAUTHBEARER": "oauthbearer.OAuthBearerLoginModule required",
        }
        for name, module in modules.items():
            key = f"listener.name.sasl_ssl.{name.lower()}.sasl.jaas.config"
            self.settings[key] = f"{SECURITY}.{module};"
        self.settings |= {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.authority.issue("broker")[2].as_posix(),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.authority.file.as_posix(),
            "listener.name.ssl.ssl.client.auth": "required",
            "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
            "sasl.enabled.mechanisms": ",".join(modules),
            "listener.name.sasl_ssl.oauthbearer.sasl.server.callback.handler.class": (
                f"{SECURITY}.oauthbearer.OAuthBearerValidatorCallbackHandler"
            ),
            "sasl.oauthbearer.jwks.endpoint.url": keys.as_uri(),
            "sasl.oauthbearer.expected.issuer": issuer.NAME,
            "sasl.oauthbearer.expected.audience": issuer.AUDIENCE,
            "sasl.oauthbearer.clock.skew.seconds": 0,
            # With any limit, a connection ends when its token expires, unless it logs in again.
            "connections.max.reauth.ms": 3_600_000,
        }

    def start(self):
        super().start()
        self._admin = admin.AdminClient({"bootstrap.servers": self.address, "log_level": 0})
        for mechanism in (admin.ScramMechanism.SCRAM_SHA_256, admin.ScramMechanism.SCRAM_SHA_512):
            kind = admin.ScramCredentialInfo(mechanism, 4096)
            user = admin.UserScramCredentialUpsertion(USER, kind, self.password.encode())
            self._admin.alter_user_scram_credentials([user])[USER].result()

    def allow(self, acls):
        """Each is a kind of resource, a name and an operation. A name may end in *."""
        bindings = [admin.AclBinding(*_spelled(*acl)) for acl in acls]
        for done in self._admin.create_acls(bindings).values():
            done.result()
        self._wait_until(lambda known: known >= set(bindings))

    def revoke(self, acl):
        (done,) = self._admin.delete_acls([admin.AclBindingFilter(*_spelled(*acl))]).values()
        (binding,) = done.result()
        self._wait_until(lambda known: binding not in known)

    def _wait_until(self, has_heard):
        """The controller answers a moment before the broker hears of the change."""
        everything = admin.AclBindingFilter("any", None, "any", None, None, "any", "any")
        deadline = time.monotonic() + 120
        while not has_heard(set(self._admin.describe_acls(everything).result())):
            assert time.monotonic() < deadline, "the broker did not hear of an ACL"
            time.sleep(0.02)


def _spelled(kind, name, operation):
    pattern = "prefixed" if name.endswith("*") else "literal"
    resource = kind.replace(" ", "_"), name.removesuffix("*"), pattern
    return *resource, f"User:{USER}", "*", operation.replace("Configs", "_Configs"), "allow"
