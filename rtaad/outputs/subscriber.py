"""The client for a running service. It needs neither LSL nor the numerical libraries."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Self

import msgspec
import zmq

from rtaad.decision import MESSAGE_VERSION, Decision
from rtaad.errors import RtaadError
from rtaad.outputs.address import endpoint
from rtaad.outputs.curve import KeyFile, key_pair, public_key
from rtaad.settings.outputs import DEFAULT_ADDRESS

log = logging.getLogger(__name__)
MAX_UNREAD = 4096  # decisions; past that the oldest go
_MAX_MESSAGE_BYTES = 1 << 20
_TICK_S = 0.25


class Subscriber:
    """Receives decisions in the background. Iterate for each of them, or ask for the `newest`.

    It waits for a service that is not there yet, and reconnects by itself. For an encrypted service, give
    its .key file as `server_key`, and your own .key_secret file as `secret_key` if it lists its clients.

    `missed` counts the decisions that were lost, and `restarts` the times that the service began anew.
    Both, and a service that falls `silent`, are also logged as warnings.
    """

    def __init__(
        self, address: str | int = DEFAULT_ADDRESS, *, silent_after_s: float = 2.0,
        server_key: KeyFile | None = None, secret_key: KeyFile | None = None,
    ) -> None:  # fmt: skip
        self.address = endpoint(str(address))
        self.missed = self.restarts = 0
        self._silent_after_s = silent_after_s
        self._silent_at = time.monotonic() + silent_after_s
        self._unread: deque[Decision] = deque(maxlen=MAX_UNREAD)
        self._overflow = 0
        self._last: Decision | None = None
        self._changed = threading.Condition()
        self._closed = False
        socket = _connect(self.address, _curve_options(server_key, secret_key))
        self._context = socket.context
        threading.Thread(target=self._listen, args=(socket,), name="rtaad-subscriber", daemon=True).start()

    @property
    def silent(self) -> bool:
        """True until the first decision, and while the next is more than `silent_after_s` overdue."""
        return self._last is None or time.monotonic() > self._silent_at

    def receive(self, timeout_s: float | None = None) -> Decision | None:
        """The oldest unread decision. None if none came in time, or once closed."""
        with self._changed:
            self._wait_for_unread(timeout_s)
            overflow, self._overflow = self._overflow, 0
            self._count_missed(overflow)
            return self._unread.popleft() if self._unread else None

    def newest(self, timeout_s: float | None = 0.0) -> Decision | None:
        """The decision in force, passing over older ones; None while the service is silent.

        It first waits up to `timeout_s` for a decision that has not been read.
        """
        with self._changed:
            if self.silent:
                self._unread.clear()
            self._wait_for_unread(timeout_s)
            self._unread.clear()
            self._overflow = 0
            return None if self.silent else self._last

    def __iter__(self) -> Iterator[Decision]:
        """Every decision in order, through silences and restarts, until `close`."""
        return iter(self.receive, None)

    def close(self) -> None:
        """Any thread may call this."""
        with self._changed:
            was_closed, self._closed = self._closed, True
            self._changed.notify_all()
        if not was_closed:
            self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _wait_for_unread(self, timeout_s: float | None) -> None:
        deadline = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        while not (self._unread or self._closed) and (left_s := deadline - time.monotonic()) > 0:
            self._changed.wait(min(left_s, _TICK_S))  # on Windows, Ctrl-C cannot end a wait

    def _listen(self, socket: "zmq.Socket[bytes]") -> None:
        said_silent = said_unreadable = False
        with socket, suppress(zmq.ContextTerminated):
            while True:
                if not socket.poll(int(1000 * _TICK_S)):
                    if not said_silent and time.monotonic() > self._silent_at:
                        said_silent = True
                        log.warning(
                            "%s is silent; is rtaad running there, and does it need a key?", self.address
                        )
                elif decision := _parse(socket.recv()):
                    if said_silent:
                        log.info("receiving from %s", self.address)
                    said_silent = False
                    self._accept(decision)
                elif not said_unreadable:
                    said_unreadable = True
                    log.warning(
                        "ignoring messages that are not decisions of version %d; check the address, or upgrade rtaad",
                        MESSAGE_VERSION,
                    )

    def _accept(self, decision: Decision) -> None:
        with self._changed:
            last, hop_s = self._last, 0.0
            if last is not None and (decision.run_id != last.run_id or decision.seq <= last.seq):
                self.restarts += 1
                log.warning("the service has restarted")
            elif last is not None:
                self._count_missed(decision.seq - last.seq - 1)
                hop_s = max(0.0, decision.time - last.time) / (decision.seq - last.seq)
            self._silent_at = time.monotonic() + hop_s + self._silent_after_s
            self._last = decision
            self._overflow += len(self._unread) == MAX_UNREAD
            self._unread.append(decision)
            self._changed.notify_all()

    def _count_missed(self, count: int) -> None:
        if count:
            self.missed += count
            log.warning("missed %d of the decisions", count)


def _parse(frame: bytes) -> Decision | None:
    try:
        decision = msgspec.json.decode(frame, type=Decision)  # which skips fields that it does not know
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
    return decision if decision.version == MESSAGE_VERSION else None


def _curve_options(server_key: KeyFile | None, secret_key: KeyFile | None) -> dict[int, bytes]:
    if server_key is None:
        if secret_key is not None:
            raise RtaadError("a secret key is of no use without the server's key; give its .key file too")
        return {}
    public, secret = zmq.curve_keypair() if secret_key is None else key_pair(secret_key)
    return {
        zmq.CURVE_SERVERKEY: public_key(server_key),
        zmq.CURVE_PUBLICKEY: public,
        zmq.CURVE_SECRETKEY: secret,
    }


def _connect(address: str, options: dict[int, bytes]) -> "zmq.Socket[bytes]":
    socket = zmq.Context().socket(zmq.SUB)
    socket.linger = 0
    socket.maxmsgsize = _MAX_MESSAGE_BYTES
    socket.ipv6 = "[" in address
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 5, 1  # for a power cut
    for option, value in options.items():
        socket.set(option, value)
    socket.subscribe(b"")
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        socket.context.destroy()
        raise RtaadError(
            f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}; check the address"
        ) from None
    return socket
