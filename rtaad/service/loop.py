"""The live loop: streams in, decisions out, whatever the streams do."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import pylsl

from rtaad.channels import talker_names
from rtaad.engine.offline import engine_settings
from rtaad.errors import RtaadError
from rtaad.model.model import Model
from rtaad.service.announcer import Announcer
from rtaad.service.feeds import KEPT_S, STALL_S, Feed, SpeechFeed
from rtaad.service.marker_feed import MarkerFeed
from rtaad.service.observer import Status
from rtaad.service.session import Session
from rtaad.settings.config import Config
from rtaad.streams.amplifiers import recognise

log = logging.getLogger(__name__)
STALE_S = 1.5  # a decision this old, with as much EEG waiting behind it, is not published
LATEST_ENVELOPES_S = 5.0
_TICK_S = 0.15
_CATCH_UP_S = 0.25  # of work, before the rest of a stale backlog is skipped
_SPEECH_GRACE_S = 1.0  # for envelopes to connect, once the EEG flows
_REPEAT_WARNINGS_AFTER_S = 30.0

ModelFor = Callable[[Sequence[str], float], Model]


class LiveLoop:
    """Pulls, aligns, decodes and announces, on the calling thread.

    `model` may be a function of the channel labels and the rate, for a decoder that needs no training.
    """

    def __init__(
        self, model: Model | ModelFor, config: Config, eeg: Feed, speech: SpeechFeed | None,
        markers: MarkerFeed, announcer: Announcer, status: Status, **engine_extras: Any,
    ) -> None:  # fmt: skip
        self._model, self._config = model, config
        self._eeg, self._speech, self._markers = eeg, speech, markers
        self._announcer, self._status = announcer, status
        self._engine_settings = engine_settings(config) | engine_extras
        self._session: Session | None = None
        self._talkers: tuple[int, tuple[str, ...]] | None = None  # as the session knows them
        self._has_worked = False
        self._stalled = True
        self._past_dropouts = 0
        self._quiet_until = self._grace_until = self._advanced_at = -math.inf
        self._warned_at: dict[str, float] = {}

    @property
    def model(self) -> Model | None:
        """The model in use, with whatever it has learnt; None while it waits for its channels."""
        if self._session is not None:
            return self._session.engine.model
        return self._model if isinstance(self._model, Model) else None

    @property
    def _stall_s(self) -> float:
        """How long a wait is normal, given the size of the streams' chunks."""
        return max(self._eeg.stall_s, 0.0 if self._speech is None else self._speech.stall_s)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self._receive()
            self._advance(time.monotonic())

    def _receive(self) -> None:
        """Wait, for one tick at most, on whichever stream holds up the next decision."""
        session, speech = self._session, self._speech
        short = 1
        if session is not None:
            short = session.next_step() - session.aligner.ready(session.aligner.eeg)
        on_speech = short <= 0 and speech is not None
        if speech is not None and on_speech:
            speech.take(_TICK_S)
        chunks = self._eeg.drain(0.0 if on_speech else _TICK_S, max(1, short))
        if speech is not None and not on_speech:
            speech.take(0.0)
        self._markers.take()
        if self._eeg.header is not None:
            for chunk in chunks:
                self._markers.take_triggers(self._eeg.header, chunk)

        talkers = self._talkers
        if speech is not None and speech.stream is not None:
            talkers = (speech.stream.width, speech.labels)
        if self._eeg.header is not self._status.eeg or talkers != self._talkers:
            self._talkers = talkers
            self._restart()
        if self._session is not None and chunks:
            if self._stalled:  # heartbeats have spoken for the gap
                self._stalled = False
                if math.isfinite(resumed := chunks[0].stamps[0] - self._config.eeg.delay_ms / 1000):
                    self._quiet_until = resumed - min(self._config.decoding.hop, 0.25)
                self._advanced_at = time.monotonic()
                self._grace_until = self._advanced_at + _SPEECH_GRACE_S
            for chunk in chunks:
                self._session.push_eeg(chunk)

    def _restart(self) -> None:
        """Begin afresh with the streams as they now are, keeping what the model has learnt."""
        status, header, old = self._status, self._eeg.header, self._session
        same_eeg = header is status.eeg
        if old is not None:
            if not same_eeg:
                old.flush()
                self._decode(old, self._decodable(old, time.monotonic()))
                self._past_dropouts += old.aligner.eeg.clock.gaps + 1
            if isinstance(self._model, Model) or self._config.decoding.adapt:
                self._model = old.engine.model
        self._session, status.eeg, status.problem, status.dropouts = None, header, "", self._past_dropouts
        self._stalled |= not same_eeg
        if header is None:
            return
        try:
            status.layout = layout = recognise(header, self._config.eeg)
            model = (
                self._model if isinstance(self._model, Model) else self._model(layout.labels, header.rate_hz)
            )
            settings = self._engine_settings
            if self._talkers is not None:
                count, labels = self._talkers
                settings = {"talkers": labels or talker_names(count)} | settings
                if len(settings["talkers"]) != count:
                    raise RtaadError(f"the speech stream has {count} talkers; list as many under [speech]")
            self._session = Session(
                model, header.rate_hz, layout, self._config.eeg.delay_ms / 1000, **settings
            )
        except RtaadError as error:
            status.problem = f"{header}: {error}"
            if not self._has_worked:
                raise RtaadError(status.problem) from None
            log.warning("%s", status.problem)
            return
        if old is not None and same_eeg and not old.aligner.position:
            self._session.aligner = old.aligner  # nothing is lost where the speech merely connected second
        status.talkers = self._session.engine.talkers
        status.azimuths_deg = tuple(settings.get("azimuths_deg", ()))

    def _advance(self, now: float) -> None:
        session = self._session
        if session is not None:
            if not self._eeg.flowing(now) and not self._stalled:
                self._stalled = True
                session.flush()
            count = self._decodable(session, now)
            if count >= session.next_step():
                self._has_worked = True
                self._advanced_at = now
                self._decode(session, count)
        if session is None or self._stalled:
            self._announcer.heartbeat("bad_signal" if self._status.problem else "no_signal")
        elif now - self._advanced_at > self._stall_s + min(self._config.decoding.hop, 1.0):
            waiting = session.aligner.ready(session.aligner.eeg) >= session.next_step()
            self._announcer.heartbeat("no_audio" if waiting else "no_signal")
            if not waiting and now - self._advanced_at > LATEST_ENVELOPES_S:
                self._warn("EEG arrives, but its timestamps do not advance; check the amplifier's LSL app")

    def _decodable(self, session: Session, now: float) -> int:
        """EEG waits for its envelopes for as long as they keep coming, within bounds."""
        aligner, speech = session.aligner, self._speech
        eeg = aligner.ready(aligner.eeg)
        aligner.envelopes = None if speech is None else speech.stream
        if speech is None or not (speech.flowing(now) or now < self._grace_until):
            return eeg
        both = min(eeg, 0 if speech.stream is None else aligner.ready(speech.stream))
        if eeg - both <= LATEST_ENVELOPES_S * aligner.fs:
            return both
        overdue_s = max(pylsl.local_clock() - aligner.time - LATEST_ENVELOPES_S, eeg / aligner.fs - KEPT_S)
        overdue = int(min(overdue_s * aligner.fs, eeg - LATEST_ENVELOPES_S * aligner.fs))
        if overdue > both and now > self._grace_until:
            self._warn(
                "the envelopes lag the EEG by over %g s; check the sender's timestamps", LATEST_ENVELOPES_S
            )
        return max(both, overdue)

    def _decode(self, session: Session, count: int) -> None:
        aligner, status = session.aligner, self._status
        second = math.ceil(aligner.fs)
        deadline = time.monotonic() + _CATCH_UP_S
        while count > 0:
            stale_s = STALE_S + self._stall_s - STALL_S  # large chunks are no backlog
            stale = count > stale_s * aligner.fs and pylsl.local_clock() - aligner.time > stale_s
            if stale and aligner.time > self._quiet_until + STALE_S:
                self._warn(
                    "this machine fell %.1f s behind the EEG; dropping old decisions", count / aligner.fs
                )
            if stale and time.monotonic() > deadline:
                status.skipped_s += (count - second) / aligner.fs * (aligner.time > self._quiet_until)
                session.skip(count - second)
                count = second
                continue
            step = min(count, second)
            count -= step
            decisions = session.decode(step, self._markers.stimuli)
            self._markers.stimuli.clear()
            for decision in decisions:
                if not stale and decision.time > self._quiet_until:
                    self._announcer.announce(decision)
        clock = aligner.eeg.clock
        status.true_rate_hz, status.dropouts = clock.rate_hz, self._past_dropouts + clock.gaps
        off_by = abs(clock.rate_hz / aligner.fs - 1)
        if aligner.position > (2 if off_by > 0.8 else 10) * aligner.fs and off_by > 0.02:
            self._warn("the EEG's true rate is %.1f Hz, not %g Hz; resampling it", clock.rate_hz, aligner.fs)

    def _warn(self, message: str, *values: float) -> None:
        now = time.monotonic()
        if now - self._warned_at.get(message, -math.inf) > _REPEAT_WARNINGS_AFTER_S:
            self._warned_at[message] = now
            log.warning(message, *values)
