"""Setting the gains of an openMHA hearing aid through its TCP port."""

import logging
import socket
import threading
import time

from rtaad.decision import Decision
from rtaad.outputs.address import host_and_port

log = logging.getLogger(__name__)
_SUCCESS, _FAILURE = b"(MHA:success)", b"(MHA:failure)"
_PATIENCE_S = 2.0  # for a connection, and for a reply
_RETRY_S = 1.0
_MAX_REPLY_BYTES = 65_536
_FAREWELL_S = 0.5
_DEFAULT_MIN_DB = -16.0  # of openMHA's gain plugin


class OpenMhaBridge:
    """A thread sends the newest gains. Any that came while it waited for openMHA are skipped, not queued."""

    def __init__(self, address: str, variable: str, linear: bool | None = None) -> None:
        self.closed_loop = True
        host, port = host_and_port(address)
        self._peer, self._name = (host.strip("[]"), port), f"openMHA at {host}:{port}"
        self._variable = variable
        self._linear = "fader_wave" in variable if linear is None else linear
        self._gains_db: list[float] = []
        self._news, self._closing = threading.Event(), threading.Event()
        self._condition = ""
        self._thread = threading.Thread(target=self._keep_connected, name="rtaad-openmha", daemon=True)
        self._thread.start()

    def publish(self, decision: Decision) -> None:
        self._gains_db = decision.gains_db if self.closed_loop else [0.0] * len(decision.gains_db)
        self._news.set()

    def close(self) -> None:
        """Leave the hearing aid at 0 dB, if it answers."""
        self._gains_db = [0.0] * len(self._gains_db)
        self._closing.set()
        self._news.set()
        self._thread.join(_FAREWELL_S)

    def _keep_connected(self) -> None:
        self._news.wait()
        while not self._closing.is_set():
            try:
                with socket.create_connection(self._peer, _PATIENCE_S) as connection:
                    self._follow(connection)
            except (OSError, UnicodeError) as error:  # the second is for a malformed host name
                self._report(
                    "unreachable", logging.WARNING, f"does not answer ({error}); trying again every second"
                )
                self._closing.wait(_RETRY_S)

    def _follow(self, connection: socket.socket) -> None:
        last = False
        while not last:
            self._news.wait()
            self._news.clear()
            last = self._closing.is_set()
            gains_db = self._gains_db
            if (reply := self._send(connection, gains_db)).endswith(_SUCCESS):
                self._report("following", logging.INFO, "follows the gains")
                continue
            reason = " ".join(reply.removesuffix(_FAILURE).decode(errors="replace").split())[:200]
            remedy = self._remedy(reason, gains_db)
            self._report("refusing", logging.WARNING, f"refuses {self._variable} ({reason}); {remedy}")
            self._send(connection, [0.0] * len(gains_db))  # or it would keep turning down whom it last did

    def _send(self, connection: socket.socket, gains_db: list[float]) -> bytes:
        connection.sendall(f"{self._variable}=[{' '.join(map(self._spelled, gains_db))}]\n".encode())
        return _read_reply(connection)

    def _spelled(self, gain_db: float) -> str:
        return (
            f"{10 ** (gain_db / 20):.4g}" if self._linear else f"{round(gain_db, 2) + 0.0:g}"
        )  # + 0.0: no "-0"

    def _remedy(self, reason: str, gains_db: list[float]) -> str:
        if "range" not in reason.lower() and min(gains_db, default=0.0) >= _DEFAULT_MIN_DB:
            return "check openmha_variable, and that it takes one gain a talker"
        if self._linear:
            return "check that it takes linear gains, or set openmha_linear = false"
        plugin = self._variable.rpartition(".")[0]
        return f"set {plugin}.min = -60 in openMHA, as examples/openmha.cfg does, or raise min_gain_db"

    def _report(self, condition: str, level: int, message: str) -> None:
        """Speak only when the condition changes."""
        if condition != self._condition and not self._closing.is_set():
            self._condition = condition
            log.log(level, "%s %s", self._name, message)


def _read_reply(connection: socket.socket) -> bytes:
    reply, deadline = b"", time.monotonic() + _PATIENCE_S
    while not reply.rstrip().endswith((_SUCCESS, _FAILURE)):
        if len(reply) > _MAX_REPLY_BYTES or time.monotonic() > deadline:
            raise ConnectionError("its reply is not openMHA's")
        if not (more := connection.recv(4096)):
            raise ConnectionError("it closed the connection")
        reply += more
    return reply.rstrip()
