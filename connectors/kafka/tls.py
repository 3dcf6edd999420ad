"""TLS to the brokers, the schema registry and the token server."""

import ssl

from streamrecal.errors import SettingError


def client_context(
    prefix: str,
    ca_file: str | None,
    cert_file: str | None = None,
    key_file: str | None = None,
    key_password: str | None = None,
) -> ssl.SSLContext:
    """A context that checks the server's certificate and name. Its flags begin with `prefix`."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise SettingError(f"Cannot load --{prefix}-ca-file {ca_file}: {error}") from None
    if ca_file:
        # From 3.13, Python refuses an authority that lacks optional extensions, as one from a plain
        # `openssl req -x509` does. Java and librdkafka take it, and the user has vouched for it.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if cert_file:
        try:
            # With no password at all, OpenSSL would prompt for one.
            context.load_cert_chain(cert_file, key_file, key_password or "")
        except OSError as error:
            variable = f"STREAMRECAL_{prefix.upper().replace('-', '_')}_KEY_PASSWORD"
            raise SettingError(
                f"Cannot load --{prefix}-cert-file {cert_file} and its key: {error}. "
                f"An encrypted key needs {variable}."
            ) from None
    return context
