"""Streams that are found, and found again, in the background."""

import logging
import threading
import time
from collections.abc import Callable, Iterator

from rtaad.errors import RtaadError
from rtaad.lsl.discovery import Discovery, Sighting
from rtaad.lsl.inlet import Inlet, StreamLost, answers
from rtaad.lsl.reconnect import ReconnectPolicy
from rtaad.streams import choice
from rtaad.streams.stream import Chunk, StreamHeader

log = logging.getLogger(__name__)
_LOOK_EVERY_S = 0.1
_MAX_MARKER_PULLS = 16  # in one go, so that a flood cannot hold up the decisions
_REPLACEABLE_AFTER_S = 1.0  # of silence


class _Watcher:
    """A thread for connecting, which blocks for seconds and so cannot share the decoding loop."""

    def __init__(self, discovery: Discovery) -> None:
        self._discovery = discovery
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="rtaad-lsl", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._closing.is_set():
            if self._wants_a_look():
                self._look(self._discovery.streams())
            self._closing.wait(_LOOK_EVERY_S)

    def _wants_a_look(self) -> bool:
        return True

    def _look(self, seen: list[Sighting]) -> None:
        raise NotImplementedError


class StreamSource(_Watcher):
    """The one stream that plays a role. After a loss or a stall it takes that stream's successor.

    `also_fits` admits a stream of some other type, where no stream has the role's own.
    """

    def __init__(
        self, discovery: Discovery, role: choice.Role, wanted: str | None,
        also_fits: Callable[[StreamHeader], bool] = lambda header: False,
    ) -> None:  # fmt: skip
        self._role, self._wanted, self._also_fits = role, wanted, also_fits
        self._inlet: Inlet | None = None
        self._successor: Inlet | None = None
        self._reconnect: ReconnectPolicy | None = None
        self._problem: RtaadError | None = None
        self._told = ""
        self._heard_at = time.monotonic()
        self._news = threading.Event()
        super().__init__(discovery)

    @property
    def header(self) -> StreamHeader | None:
        return None if self._inlet is None else self._inlet.header

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        if self._inlet is None and timeout_s > 0 and self._news.wait(timeout_s):
            self._news.clear()
        if self._problem is not None:
            raise self._problem
        if self._successor is not None:
            self._heard_at = time.monotonic()
            self._inlet = self._successor
            self._successor = None
            log.info("%s: %s", self._role.title, self._inlet.header)
        if self._inlet is None:
            return None
        try:
            chunk = self._inlet.pull(timeout_s, wanted)
        except StreamLost:
            log.warning("lost the %s stream %r; waiting for it", self._role.title, self._inlet.header.name)
            self._inlet = None
            return None
        if chunk is not None:
            self._heard_at = time.monotonic()
        return chunk

    def close(self) -> None:
        super().close()
        self._inlet = self._successor = None

    def _wants_a_look(self) -> bool:
        seen, seen_at = self._discovery.latest
        if self._reconnect is not None and self._inlet is not None and self._heard_at > seen_at:
            self._reconnect.ran_beside(seen)
        stalled = time.monotonic() - self._heard_at > _REPLACEABLE_AFTER_S
        return self._successor is None and self._problem is None and (self._inlet is None or stalled)

    def _look(self, seen: list[Sighting]) -> None:
        headers = [header for header, _ in seen]
        fitting = [seen[index] for index in choice.candidates(headers, self._role, self._wanted)]
        if not fitting and self._wanted is None:
            fitting = [sighting for sighting in seen if self._also_fits(sighting[0])]
        if self._reconnect is not None:
            fitting = self._reconnect.heirs(seen, fitting, connected=self._inlet is not None)
        if len(fitting) > 1:  # one of them may have just gone
            fitting = [sighting for sighting in fitting if answers(sighting[1])]
        if len(fitting) == 1:
            self._connect(fitting[0], seen)
        elif fitting:
            self._refuse(fitting)
        elif self._reconnect is None:
            called = f" called {self._wanted!r}" if self._wanted else ""
            others = [str(header) for header in headers if choice.could_play(header, self._role)]
            hint = f"; choose with {self._role.flag} NAME from {', '.join(others)}" if others else ""
            self._tell(f"waiting for the {self._role.title} stream{called}{hint}")

    def _connect(self, sighting: Sighting, seen: list[Sighting]) -> None:
        try:
            inlet = Inlet(sighting[1])
        except StreamLost:
            self._closing.wait(2 * _LOOK_EVERY_S)
            return
        self._reconnect = ReconnectPolicy(sighting)
        self._reconnect.ran_beside(seen)
        self._successor = inlet
        self._news.set()

    def _refuse(self, fitting: list[Sighting]) -> None:
        message = (
            f"{len(fitting)} {self._role.title} streams fit: {'; '.join(str(header) for header, _ in fitting)}. "
            f"Choose one with {self._role.flag} NAME (or its source id), or stop the others"
        )
        if self._reconnect is None:
            self._problem = RtaadError(message)
            self._news.set()
        else:
            self._tell(message)

    def _tell(self, message: str) -> None:
        if message != self._told:
            self._told = message
            log.info("%s", message)


class MarkerSources(_Watcher):
    """Every marker stream but rtaad's own outputs."""

    def __init__(self, discovery: Discovery) -> None:
        self._inlets: dict[str, Inlet] = {}
        super().__init__(discovery)

    def pull(self) -> Iterator[tuple[StreamHeader, Chunk]]:
        for uid, inlet in list(self._inlets.items()):
            try:
                for _ in range(_MAX_MARKER_PULLS):
                    if (chunk := inlet.pull(0.0)) is None:
                        break
                    yield inlet.header, chunk
            except StreamLost:
                del self._inlets[uid]

    def close(self) -> None:
        super().close()
        self._inlets.clear()

    def _look(self, seen: list[Sighting]) -> None:
        for header, info in seen:
            wanted = choice.is_markers(header) and not choice.is_own_output(header)
            if wanted and info.uid() not in self._inlets and not self._closing.is_set():
                try:
                    self._inlets[info.uid()] = Inlet(info)
                except StreamLost:
                    continue
