"""`/metrics`, `/healthz` and `/readyz` over HTTP."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import generate_latest

from streamrecal.errors import SettingError

from .monitor import Monitor

log = logging.getLogger("streamrecal.worker")


def answer(monitor: Monitor, path: str) -> tuple[int, bytes]:
    if path == "/metrics":
        return 200, generate_latest(monitor.registry)
    if path == "/healthz":
        return (200, b"ok\n") if monitor.healthy else (503, b"stalled\n")
    if path == "/readyz":
        return (200, b"ready\n") if monitor.ready else (503, b"not ready\n")
    return 404, b"Try /metrics, /healthz or /readyz.\n"


@contextmanager
def serve(monitor: Monitor, host: str, port: int) -> Iterator[None]:
    class Handler(BaseHTTPRequestHandler):
        """The answer to one request."""

        timeout = 10

        def do_GET(self) -> None:
            status, body = answer(monitor, self.path.partition("?")[0])
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            pass

    class Server(ThreadingHTTPServer):
        """A server that is quiet about clients that hang up."""

        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: Any) -> None:
            log.debug("A request for metrics failed", exc_info=True)

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise SettingError(
            f"Cannot serve metrics on {host}:{port}: {error.strerror}. "
            "Choose another --metrics-port or --metrics-host."
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        log.info("Serving metrics on %s:%d", host, server.server_port)
        try:
            yield
        finally:
            server.shutdown()
