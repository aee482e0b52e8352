"""The socket on which a service takes commands."""

import logging
import threading
import time
from collections import Counter, deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack

import msgspec
import zmq

from rtaad.errors import RtaadError
from rtaad.outputs.address import endpoint, is_local
from rtaad.outputs.controller import MAX_COMMAND_BYTES, TOO_LARGE, Answer
from rtaad.outputs.curve import encrypt
from rtaad.outputs.sockets import bind, server_socket
from rtaad.service.commands import Commands
from rtaad.settings.control import ControlSettings

log = logging.getLogger(__name__)
MAX_WAITING_EACH, MAX_WAITING = 8, 64
_MAX_FRAME_BYTES = 32 * 2**20  # ZeroMQ drops the sender of a larger one, who then learns nothing
_MAX_ENVELOPE_FRAMES = 3  # the client's id, a request's id, and an empty one
_IDLE_MS, _BUSY_MS = 100, 2
_BATCH, _REST_S = 8, 0.001  # after so many commands in a row, the decoding gets the interpreter
_FLOOD = "too many commands are waiting; wait for each answer before you send the next"


class ControlServer:
    """One thread reads and refuses, and another carries out commands in order. Neither is the decoding thread."""

    def __init__(self, settings: ControlSettings, commands: Commands) -> None:
        address = endpoint(str(settings.address), binding=True)
        if not is_local(address) and not settings.allowed_clients:
            raise RtaadError(
                f"anyone who can reach {address} could command the service; give --control a port alone, or make "
                "CURVE keys with `rtaad keys` and set secret_key and allowed_clients under [control]"
            )
        self._commands = commands
        self._waiting: deque[tuple[list[bytes], Future[Answer]]] = deque()
        self._waiting_for: Counter[bytes] = Counter()
        self._has_warned = False
        self._closing = threading.Event()
        with ExitStack() as stack:
            self._socket = stack.enter_context(server_socket(zmq.ROUTER))
            self._socket.linger, self._socket.maxmsgsize = 200, _MAX_FRAME_BYTES
            self._socket.rcvhwm, self._socket.sndhwm = MAX_WAITING_EACH, 20_000
            # With a domain, libzmq refuses its oldest protocol, as which a web page's request could pass.
            self._socket.zap_domain = b"rtaad"
            if settings.secret_key:
                encrypt(self._socket, settings.secret_key, settings.allowed_clients)
            self.address = bind(self._socket, address, "take commands", "--control")
            self._worker = ThreadPoolExecutor(1, "rtaad-command")
            self._stack = stack.pop_all()
        self._thread = threading.Thread(target=self._serve, name="rtaad-control", daemon=True)
        self._thread.start()
        log.info("taking commands on %s%s", self.address, " (encrypted)" if settings.secret_key else "")

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._worker.shutdown()
        self._send_answers()
        self._stack.close()

    def _serve(self) -> None:
        while not self._closing.is_set():
            if self._socket.poll(_BUSY_MS if self._waiting else _IDLE_MS):
                for _ in range(_BATCH):
                    self._read()
                    if not self._socket.poll(0):
                        break
                time.sleep(_REST_S)
            self._send_answers()

    def _read(self) -> None:
        *wrapping, body = self._socket.recv_multipart(copy=False)
        envelope: list[bytes] = []
        for frame in wrapping[:_MAX_ENVELOPE_FRAMES]:
            if len(frame) > 255 or b"" in envelope:
                break
            envelope.append(frame.bytes)
        client = envelope[0]
        if len(envelope) < len(wrapping):
            self._send(
                envelope, Answer(False, error="the command has several frames; send one JSON object in one")
            )
        elif len(body) > MAX_COMMAND_BYTES:
            self._send(envelope, Answer(False, error=TOO_LARGE))
        elif self._waiting_for[client] >= MAX_WAITING_EACH or len(self._waiting) >= MAX_WAITING:
            self._send(envelope, Answer(False, error=_FLOOD))
            if not self._has_warned:
                self._has_warned = True
                log.warning("a client sends commands without waiting for the answers; refusing the excess")
        else:
            self._waiting_for[client] += 1
            self._waiting.append((envelope, self._worker.submit(self._answer, body.bytes)))

    def _answer(self, frame: bytes) -> Answer:
        time.sleep(_REST_S)
        try:
            return Answer(True, self._commands.answer(frame))
        except RtaadError as error:
            return Answer(False, error=str(error))

    def _send_answers(self) -> None:
        while self._waiting and self._waiting[0][1].done():
            envelope, answer = self._waiting.popleft()
            self._waiting_for -= Counter(envelope[:1])
            self._send(envelope, answer.result())

    def _send(self, envelope: list[bytes], answer: Answer) -> None:
        try:
            frame = msgspec.json.encode(answer)
        except (UnicodeError, RecursionError):  # such as a file name that is no text
            frame = msgspec.json.encode(Answer(answer.ok, error=answer.error and ascii(answer.error)))
        self._socket.send_multipart([*envelope, frame])
