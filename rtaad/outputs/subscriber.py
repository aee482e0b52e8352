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
from rtaad.outputs.address import endpoint
from rtaad.outputs.curve import KeyFile
from rtaad.outputs.sockets import connect, curve_options
from rtaad.settings.outputs import DEFAULT_ADDRESS

log = logging.getLogger(__name__)
MAX_UNREAD = 4096  # decisions; past that the oldest go
_TICK_S = 0.25


class Subscriber:
    """Receives decisions in the background. Iterate for each of them, or ask for the `newest`.

    It waits for a service that is not there yet, and reconnects by itself. Losses, restarts and silences are
    also logged as warnings.

    Parameters
    ----------
    address : str or int
        Where the service publishes: ``tcp://HOST:PORT``, ``HOST:PORT``, a port, or ``ipc://PATH``.
    silent_after_s : float
        Seconds that a decision may be overdue before the service counts as silent.
    server_key : str or path, optional
        The ``.key`` file of a service that encrypts.
    secret_key : str or path, optional
        Your ``.key_secret`` file, if the service lists its clients.

    Attributes
    ----------
    address : str
        In ZeroMQ's form.
    missed : int
        Decisions lost on the way, or because more than 4,096 lay unread.
    restarts : int
        How often the service has begun anew.
    """

    def __init__(
        self,
        address: str | int = DEFAULT_ADDRESS,
        *,
        silent_after_s: float = 2.0,
        server_key: KeyFile | None = None,
        secret_key: KeyFile | None = None,
    ) -> None:
        self.address = endpoint(str(address))
        self.missed = self.restarts = 0
        self._silent_after_s = silent_after_s
        self._silent_at = time.monotonic() + silent_after_s
        self._unread: deque[Decision] = deque(maxlen=MAX_UNREAD)
        self._overflow = 0
        self._last: Decision | None = None
        self._changed = threading.Condition()
        self._closed = False
        socket = connect(zmq.SUB, self.address, {zmq.SUBSCRIBE: b"", **curve_options(server_key, secret_key)})
        self._context = socket.context
        threading.Thread(target=self._listen, args=(socket,), name="rtaad-subscriber", daemon=True).start()

    @property
    def silent(self) -> bool:
        """True until the first decision, and while the next is more than `silent_after_s` overdue."""
        return self._last is None or time.monotonic() > self._silent_at

    def receive(self, timeout_s: float | None = None) -> Decision | None:
        """Take the oldest unread decision.

        Parameters
        ----------
        timeout_s : float, optional
            Seconds to wait for one. By default there is no limit.

        Returns
        -------
        Decision or None
            None if none came in time, or once closed.
        """
        with self._changed:
            self._wait_for_unread(timeout_s)
            overflow, self._overflow = self._overflow, 0
            self._count_missed(overflow)
            return self._unread.popleft() if self._unread else None

    def newest(self, timeout_s: float | None = 0.0) -> Decision | None:
        """Take the decision in force, passing over older ones.

        Parameters
        ----------
        timeout_s : float or None
            Seconds to wait first for a decision that has not been read. None sets no limit.

        Returns
        -------
        Decision or None
            None while the service is silent.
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
        """Disconnect, and end any wait or iteration. Any thread may call this."""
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
