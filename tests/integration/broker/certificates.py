"""A private certificate authority."""

import ipaddress
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

PEM = serialization.Encoding.PEM
SIGNS_CERTIFICATES = x509.KeyUsage(*[False] * 5, True, True, False, False)


class Authority:
    def __init__(self, folder, name="authority"):
        self._folder, self._name = folder, name
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.file = folder / f"{name}.pem"
        powers = x509.BasicConstraints(True, None), SIGNS_CERTIFICATES
        self.file.write_bytes(self._sign(name, self._key, *powers))

    def issue(self, name, password=None):
        """The files of a certificate for 127.0.0.1: itself, its key, and both together."""
        key = ec.generate_private_key(ec.SECP256R1())
        address = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
        certificate = self._sign(name, key, x509.SubjectAlternativeName([address]))
        lock = serialization.NoEncryption()
        if password:
            lock = serialization.BestAvailableEncryption(password.encode())
        private = key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, lock)
        files = [self._folder / f"{self._name}-{name}.{end}" for end in ("crt", "key", "pem")]
        for file, text in zip(files, (certificate, private, private + certificate), strict=True):
            file.write_bytes(text)
        return files

    def _sign(self, name, key, *extensions):
        now, public = datetime.now(UTC), key.public_key()
        builder = x509.CertificateBuilder(
            issuer_name=x509.Name.from_rfc4514_string(f"CN={self._name}"),
            subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
            public_key=public,
            serial_number=x509.random_serial_number(),
            not_valid_before=now - timedelta(hours=1),
            not_valid_after=now + timedelta(days=1),
        )
        own = x509.SubjectKeyIdentifier.from_public_key(public)
        issuers = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        for extension in (*extensions, own, issuers):
            builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints))
        return builder.sign(self._key, hashes.SHA256()).public_bytes(PEM)
