"""A proxy on loopback in front of a real registry: with TLS, a login, or out of service."""

import base64
import http.client
import os
import socket
import ssl
import subprocess
import threading
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

HANG_UP = "hang up"


def certificate(folder, name):
    """A certificate for 127.0.0.1 that is its own authority, and its key."""
    files = str(folder / f"{name}.pem"), str(folder / f"{name}.key")
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", files[1]]
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = ["openssl", "req", "-x509", *key, *subject, "-out", files[0]]
    subprocess.run(command, check=True, capture_output=True)
    return files


class Gate(ThreadingHTTPServer):
    """`faults` has a status, or `HANG_UP`, for each method that fails. `aliases` renames paths."""

    def __init__(self, url, login=None, own=None, trusted=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.behind = urlsplit(url)
        self.login = login and f"Basic {base64.b64encode(login.encode()).decode()}"
        self.faults, self.aliases, self.requests, self.failed = {}, {}, [], 0
        self.url = f"{'https' if own else 'http'}://127.0.0.1:{self.server_port}"
        if own:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*own)
            if trusted:
                context.verify_mode = ssl.CERT_REQUIRED
                context.load_verify_locations(trusted)
            self.socket = context.wrap_socket(self.socket, True, do_handshake_on_connect=False)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, _):
        """After a failed handshake. Closing on unread bytes would lose the alert to a reset."""
        with closing(socket.socket(fileno=os.dup(request.fileno()))) as raw, suppress(OSError):
            while raw.recv(4096):
                pass


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        gate = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        gate.requests.append(self.path)
        if fault := gate.faults.get(self.command):
            gate.failed += 1
            if fault != HANG_UP:
                self._answer(fault, b"<html>Out of service</html>")
        elif gate.login and self.headers.get("Authorization") != gate.login:
            self._answer(401, b'{"error_code": 401, "message": "Unauthorized"}')
        else:
            path = gate.aliases.get(self.path.partition("?")[0], self.path)
            headers = {name: self.headers[name] for name in ("Accept", "Content-Type")}
            with closing(http.client.HTTPConnection(gate.behind.netloc)) as connection:
                connection.request(self.command, gate.behind.path + path, body, headers)
                response = connection.getresponse()
                self._answer(response.status, response.read())

    do_POST = do_GET

    def _answer(self, status, body):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
