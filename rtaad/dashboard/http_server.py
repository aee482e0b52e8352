"""The routes, and the checks that keep other web pages out."""

import logging
import os
import re
import secrets
import socketserver
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import PurePath
from typing import Any, Protocol

import msgspec

from rtaad.errors import RtaadError
from rtaad.outputs.address import LOOPBACK

log = logging.getLogger(__name__)
MAX_CONNECTIONS = 128
MAX_COMMAND_BYTES = 64 * 1024
TOKEN_HEADER = "X-Rtaad-Token"
# Any other name is a web site that has pointed its DNS here. Any port will do, for the sake of tunnels.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_SNAPSHOT = re.compile(r"/snapshot(?:\?page=([0-9]{1,3}))?")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Site(Protocol):
    """What the routes serve. Each call comes on a thread of its own."""

    def snapshot(self, page: int) -> dict[str, Any]: ...

    def screen(self) -> dict[str, Any]: ...

    def command(self, name: str, arguments: dict[str, Any]) -> dict[str, Any]: ...


class HttpServer(socketserver.ThreadingTCPServer):
    """Only a page that it has served can read its `token`, which each command must carry."""

    allow_reuse_address = os.name != "nt"  # on Windows it would let two services share the port
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, port: int, site: Site) -> None:
        self.site, self.token, self.closed = site, secrets.token_urlsafe(24), False
        self.pages = {
            f"/{file.name}": (_TYPES[suffix], file.read_bytes())
            for file in (files("rtaad.dashboard") / "static").iterdir()
            if (suffix := PurePath(file.name).suffix) in _TYPES
        }
        self.pages |= {"/": self.pages["/index.html"], "/listener": self.pages["/listener.html"]}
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
    server: HttpServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10  # seconds, after which a frozen tab loses its thread

    def do_GET(self) -> None:
        if not self._admitted():
            return
        site, token = self.server.site, {"token": self.server.token}
        if match := _SNAPSHOT.fullmatch(self.path):
            self._send_json(site.snapshot(int(match[1] or 0)) | token)
        elif self.path == "/screen":
            self._send_json(site.screen() | token)
        elif page := self.server.pages.get(self.path.partition("?")[0]):
            self._send(*page)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        """Each `send_error` also closes the connection, so an unread body is never taken for a request."""
        if not self._admitted():
            return
        headers = self.headers
        own_page = headers.get("Origin", "").lower() == f"http://{headers['Host']}".lower()
        has_token = secrets.compare_digest(headers.get(TOKEN_HEADER, "").encode(), self.server.token.encode())
        length = headers.get("Content-Length", "")
        if self.path != "/command":
            self.send_error(HTTPStatus.NOT_IMPLEMENTED)
        elif not (own_page and has_token):
            self.send_error(HTTPStatus.FORBIDDEN, "Only the dashboard's own pages give commands")
        elif not re.fullmatch("[0-9]{1,9}", length) or int(length) > MAX_COMMAND_BYTES:
            self.send_error(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "Give a length, of up to 64 KiB")
        else:
            self._send_json(self._answer(self.rfile.read(int(length))))

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not news."""

    def _admitted(self) -> bool:
        if self.server.closed:  # an open tab's connection outlives the listening socket
            self.close_connection = True
            return False
        if not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, f"Open the dashboard as {LOOPBACK} or localhost")
            return False
        return True

    def _answer(self, body: bytes) -> dict[str, Any]:
        try:
            arguments = msgspec.json.decode(body, type=dict[str, Any])
            return {
                "ok": True,
                "result": self.server.site.command(str(arguments.pop("command", "")), arguments),
            }
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return {"ok": False, "error": 'that is no JSON object; send one such as {"command": "status"}'}
        except RtaadError as error:
            return {"ok": False, "error": str(error)}

    def _send_json(self, content: dict[str, Any]) -> None:
        self._send("application/json", msgspec.json.encode(content, enc_hook=float))  # NumPy scalars

    def _send(self, content_type: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
