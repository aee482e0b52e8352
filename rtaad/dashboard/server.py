"""A read-only web server on loopback."""

import errno
import logging
import os
import re
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import PurePath
from typing import Any, Self

import msgspec

from rtaad.dashboard.monitor import Monitor
from rtaad.errors import RtaadError
from rtaad.outputs.address import LOOPBACK
from rtaad.service.observer import Status

log = logging.getLogger(__name__)
MAX_CONNECTIONS = 128
# Any other name is a web site that has pointed its DNS here. Any port will do, for the sake of tunnels.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_SNAPSHOT = re.compile(r"/snapshot(?:\?page=([0-9]{1,3}))?")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Dashboard(Monitor):
    """Serves the page at `url` for the length of a `with` block. Port 0 picks a free one.

    The page asks for each snapshot when it has drawn the last, so nothing queues up for a frozen tab.
    """

    def __init__(self, port: int, status: Status) -> None:
        super().__init__(status)
        try:
            self._server = _Server(port, self)
        except OSError as error:
            cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise RtaadError(
                f"cannot serve the dashboard on port {port}: {cause}; choose another with --dashboard, or 0 for any"
            ) from None
        self.url = f"http://{LOOPBACK}:{self._server.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, name="rtaad-dashboard", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.closed = True
        self._server.shutdown()
        self._server.server_close()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = os.name != "nt"  # on Windows it would let two services share the port
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, port: int, monitor: Monitor) -> None:
        self.monitor = monitor
        self.closed = False
        self.pages = {
            f"/{file.name}": (_TYPES[suffix], file.read_bytes())
            for file in (files("rtaad.dashboard") / "static").iterdir()
            if (suffix := PurePath(file.name).suffix) in _TYPES
        }
        self.pages["/"] = self.pages["/index.html"]
        self._connections: set[Any] = set()
        super().__init__((LOOPBACK, port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self._connections.add(request)
        return len(self._connections) <= MAX_CONNECTIONS

    def close_request(self, request: Any) -> None:
        self._connections.discard(request)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(error := sys.exception(), OSError):  # as when a tab closes
            log.warning("the dashboard could not answer: %r", error)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10  # seconds, after which a frozen tab loses its thread

    def do_GET(self) -> None:
        if self.server.closed:  # an open tab's connection outlives the listening socket
            self.close_connection = True
        elif not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, f"Open the dashboard as {LOOPBACK} or localhost")
        elif match := _SNAPSHOT.fullmatch(self.path):
            snapshot = self.server.monitor.snapshot(int(match[1] or 0))
            self._send("application/json", msgspec.json.encode(snapshot, enc_hook=float))  # NumPy scalars
        elif page := self.server.pages.get(self.path.partition("?")[0]):
            self._send(*page)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, content_type: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not news."""
