"""Streams that are found, and found again, in the background."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from rtaad.errors import RtaadError
from rtaad.lsl.booth import our_signals
from rtaad.lsl.discovery import Discovery, Sighting
from rtaad.lsl.inlet import Inlet, StreamLost, answers
from rtaad.lsl.reconnect import ReconnectPolicy
from rtaad.lsl.watcher import LOOK_EVERY_S, Watcher
from rtaad.settings.booth import BoothSettings
from rtaad.streams import choice
from rtaad.streams.stream import Chunk, StreamHeader

log = logging.getLogger(__name__)
_REPLACEABLE_AFTER_S = 1.0  # of silence


def fitting_streams(
    seen: Sequence[Sighting], role: choice.Role, wanted: str | None, booth: BoothSettings
) -> list[Sighting]:
    """Those that could play the role. Of several that go by the name asked for, the booth's own win."""
    fitting = [seen[index] for index in choice.candidates([header for header, _ in seen], role, wanted)]
    ours = [fitting[index] for index in our_signals([header for header, _ in fitting], booth)]
    return ours or (fitting if wanted is not None else [])


def waiting_message(seen: Sequence[Sighting], role: choice.Role, wanted: str | None) -> str:
    called = f" called {wanted!r}" if wanted else ""
    others = [str(header) for header, _ in seen if choice.could_play(header, role)]
    hint = f"; choose with {role.flag} NAME from {', '.join(others)}" if others else ""
    return f"waiting for the {role.title} stream{called}{hint}"


class StreamSource(Watcher):
    """The one stream that plays a role. After a loss or a stall it takes that stream's successor.

    `also_fits` admits a stream of some other type, where no stream has the role's own.
    """

    def __init__(
        self,
        discovery: Discovery,
        role: choice.Role,
        wanted: str | None,
        also_fits: Callable[[StreamHeader], bool] = lambda header: False,
    ) -> None:
        self._role, self._wanted, self._also_fits = role, wanted, also_fits
        self._inlet: Inlet | None = None
        self._successor: Inlet | None = None
        self._reconnect: ReconnectPolicy | None = None
        self._problem: RtaadError | None = None
        self._misfits: set[str] = set()  # uids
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
            self._reconnect.ran_beside([header for header, _ in seen])
        stalled = time.monotonic() - self._heard_at > _REPLACEABLE_AFTER_S
        return self._successor is None and self._problem is None and (self._inlet is None or stalled)

    def _look(self, seen: list[Sighting]) -> None:
        headers, booth = [header for header, _ in seen], self._discovery.booth
        fitting = fitting_streams(seen, self._role, self._wanted, booth)
        if guessed := not fitting and self._wanted is None:
            odd = [each for each in seen if each[0].uid not in self._misfits and self._also_fits(each[0])]
            fitting = [odd[index] for index in our_signals([header for header, _ in odd], booth)]
        if (policy := self._reconnect) is not None:
            uids = policy.heirs(headers, [header for header, _ in fitting], self._inlet is not None)
            fitting = [sighting for sighting in seen if sighting[0].uid in uids]
        if len(fitting) > 1:  # one of them may have just gone
            fitting = [sighting for sighting in fitting if answers(sighting[1])]
        if len(fitting) == 1:
            self._connect(fitting[0], headers, guessed and policy is None)
        elif fitting:
            self._refuse(fitting, fatal=policy is None and not guessed)
        elif policy is None:
            self._tell(waiting_message(seen, self._role, self._wanted))
        else:
            for header in policy.namesakes(headers):
                self._tell(
                    f"{header} on {header.hostname} may be another booth's, so it does not replace {policy.ours} on "
                    f'{policy.ours.hostname}; if it is ours, start again, or set reconnect = "name" under [booth]',
                    logging.WARNING,
                )

    def _connect(self, sighting: Sighting, seen: list[StreamHeader], guessed: bool) -> None:
        header, before = sighting[0], self._reconnect
        try:
            inlet = Inlet(sighting[1])
        except StreamLost as lost:
            if lost.args:
                self._tell(f"cannot use {header}: {lost}", logging.WARNING)
            self._closing.wait(2 * LOOK_EVERY_S)
            return
        if guessed and not self._also_fits(inlet.header):  # now that its labels are known
            self._misfits.add(header.uid)
            return
        if before is not None and not before.is_the_same(header):
            log.warning(
                '%s on %s replaces %s; if it is not ours, stop, and set reconnect = "source_id" under [booth]',
                header,
                header.hostname,
                before.ours,
            )
        by_id = (
            self._wanted is not None
            and self._wanted.strip().casefold() == header.source_id.casefold() != header.name.casefold()
        )
        self._reconnect = ReconnectPolicy(header, "source_id" if by_id else self._discovery.booth.reconnect)
        self._reconnect.ran_beside(seen)
        self._successor = inlet
        self._news.set()

    def _refuse(self, fitting: list[Sighting], fatal: bool) -> None:
        message = (
            f"{len(fitting)} {self._role.title} streams fit: {'; '.join(str(header) for header, _ in fitting)}. "
            f"Choose one with {self._role.flag} NAME (or its source id), or stop the others"
        )
        if fatal:
            self._problem = RtaadError(message)
            self._news.set()
        else:
            self._tell(message, logging.WARNING)
