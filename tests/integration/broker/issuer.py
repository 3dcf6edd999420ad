"""An OAuth token server on loopback, with one client."""

import base64
import json
import secrets
import ssl
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

NAME, AUDIENCE = "streamrecal-tests", "kafka"
_KEY = rsa.generate_private_key(65537, 2048)


def _base64(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def key_set():
    """What a broker needs to check the tokens of every `Issuer`."""
    modulus = _base64(_KEY.public_key().public_numbers().n.to_bytes(256))
    return json.dumps({"keys": [{"kty": "RSA", "kid": "1", "n": modulus, "e": "AQAB"}]})


def signed_token(subject, life, audience=AUDIENCE):
    now = time.time()
    claims = {"iss": NAME, "aud": audience, "sub": subject, "iat": int(now)}
    parts = {"alg": "RS256", "kid": "1"}, claims | {"exp": int(now + life + 1)}
    text = ".".join(_base64(json.dumps(part).encode()) for part in parts)
    return f"{text}.{_base64(_KEY.sign(text.encode(), padding.PKCS1v15(), hashes.SHA256()))}"


class Issuer(ThreadingHTTPServer):
    """Set `answer` to a status and a body, to give those in place of a token."""

    def __init__(self, client_id="worker", life=3600, certificate=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.client_id, self.secret = client_id, f"+/:% {secrets.token_hex(8)}"
        self.life, self.answer = life, None
        self.requests, self.issued = [], []
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.server_port}/token"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def login(self):
        """A connection's settings."""
        return {
            "sasl_mechanism": "OAUTHBEARER",
            "oauth_token_url": self.url,
            "oauth_client_id": self.client_id,
            "oauth_client_secret": self.secret,
        }

    def respond(self, authorization, form):
        self.requests.append(form)
        login = base64.b64decode(authorization.removeprefix("Basic ")).decode().split(":")
        if list(map(unquote_plus, login)) != [self.client_id, self.secret]:
            return 401, {"error": "invalid_client"}
        if form["grant_type"] != "client_credentials":
            return 400, {"error": "unsupported_grant_type"}
        token = signed_token(self.client_id, self.life, form.get("audience", AUDIENCE))
        if self.answer is None:
            self.issued.append(token)
        return self.answer or (200, {"access_token": token, "expires_in": self.life})


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        status, answer = self.server.respond(self.headers["Authorization"], form)
        self.send_response(status)
        self.send_header("Location", self.server.url)
        self.end_headers()
        self.wfile.write(answer if isinstance(answer, bytes) else json.dumps(answer).encode())

    def log_message(self, *_):
        pass
