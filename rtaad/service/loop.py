"""The live loop: streams in, decisions out, whatever the streams do."""

import logging
import math

from rtaad.decision import State
from rtaad.recordings.provenance_steps import Decode, Flush, Heartbeat, Refit, Skip
from rtaad.service.amplifier import Amplifier
from rtaad.service.announcer import heartbeat_s
from rtaad.service.decoding import KEPT_S
from rtaad.service.driver import Driver
from rtaad.service.feeds import STALL_S, Feed
from rtaad.service.marker_feed import MarkerFeed
from rtaad.service.observer import Status
from rtaad.service.session import Session
from rtaad.service.talker_feed import TalkerFeed

log = logging.getLogger(__name__)
STALE_S = 1.5  # a decision this old, with as much EEG waiting behind it, is not published
LATEST_ENVELOPES_S = 5.0
_CATCH_UP_S = 0.25  # of work, before the rest of a stale backlog is skipped
_SPEECH_GRACE_S = 1.0  # for envelopes to connect, once the EEG flows
_REPEAT_WARNINGS_AFTER_S = 30.0


class LiveLoop:
    """Decides when to wait, to decode, to skip and to send a heartbeat, by the driver's clock."""

    def __init__(
        self,
        driver: Driver,
        eeg: Feed,
        amplifier: Amplifier,
        speech: TalkerFeed,
        markers: MarkerFeed,
        status: Status,
    ) -> None:
        self._driver, self._decoding, self._clock = driver, driver.decoding, driver.clock
        self._eeg, self._amplifier, self._speech, self._markers = eeg, amplifier, speech, markers
        self._status = status
        self._stalled = True
        self._quiet_until = self._grace_until = self._advanced_at = self._beat_due = -math.inf
        self._warned_at: dict[str, float] = {}

    @property
    def _stall_s(self) -> float:
        """How long a wait is normal, given the size of the streams' chunks."""
        return max(self._eeg.stall_s, self._speech.stall_s)

    @property
    def _follows_speech(self) -> bool:
        model = self._decoding.setup.model
        return model is None or model.follows("envelopes")

    def tick(self, timeout_s: float) -> None:
        self._receive(timeout_s)
        if self._decoding.refits.due:
            self._driver.take(Refit())
        self._advance(self._clock())
        self._amplifier.update_status()

    def _receive(self, timeout_s: float) -> None:
        """Wait on whichever stream holds up the next decision."""
        session, speech = self._decoding.session, self._speech
        short = 1 if session is None else session.next_step() - session.ready
        streams = speech.flowing(self._clock()) if short <= 0 else {}
        if streams:
            speech.take(timeout_s, min(streams, key=lambda part: streams[part].last_time))
        chunks = self._eeg.drain(0.0 if streams else timeout_s, max(1, short))
        if not streams:
            speech.take()
        self._markers.take()
        if (header := self._eeg.header) is not self._status.eeg:
            if session is not None:
                self._driver.take(Flush())
                self._decode(session, self._decodable(session, self._clock()))
            self._stalled = True
            self._amplifier.connect(header)
        if header is None or not chunks:
            return
        for chunk in chunks:
            self._markers.take_triggers(header, chunk)
        if (session := self._decoding.session) is not None:
            if self._stalled:  # heartbeats have spoken for the gap
                self._stalled = False
                if math.isfinite(resumed := float(chunks[0].stamps[0]) - session.connection.delay_s):
                    self._quiet_until = resumed - heartbeat_s(self._decoding.setup.settings)
                self._advanced_at = self._clock()
                self._grace_until = self._advanced_at + _SPEECH_GRACE_S
            self._driver.receive(header, chunks)

    def _advance(self, now: float) -> None:
        session = self._decoding.session
        if session is not None:
            if not self._eeg.flowing(now) and not self._stalled:
                self._stalled = True
                self._driver.take(Flush())
            count = self._decodable(session, now)
            if count >= session.next_step():
                self._advanced_at = now
                self._decode(session, count)
        if self._status.problem:
            self._heartbeat("bad_signal")
        elif session is None or self._stalled:
            self._heartbeat("no_signal")
        elif session.engine is None:
            self._heartbeat("warming_up")
        elif now - self._advanced_at > self._stall_s + min(self._decoding.setup.settings.hop, 1.0):
            waiting = session.ready >= session.next_step()
            self._heartbeat("no_audio" if waiting else "no_signal")
            if not waiting and now - self._advanced_at > LATEST_ENVELOPES_S:
                self._warn("EEG arrives, but its timestamps do not advance; check the amplifier's LSL app")

    def _heartbeat(self, state: State) -> None:
        """Say that nothing is being decoded, if it is time to say so again."""
        now, setup = self._clock(), self._decoding.setup
        if now >= self._beat_due:
            every_s = heartbeat_s(setup.settings)
            self._beat_due = max(self._beat_due + every_s, now + every_s / 2)
            slots = len(self._status.talkers) or len(setup.azimuths_deg) or getattr(setup.model, "talkers", 2)
            heard = self._speech.present(now) if self._follows_speech else (True,) * slots
            self._driver.take(Heartbeat(now, state, heard or (False,) * slots, self._status.problem or None))

    def _decodable(self, session: Session, now: float) -> int:
        """EEG waits for its envelopes for as long as they keep coming, within bounds."""
        aligner, eeg = session.aligner, session.ready
        if session.engine is None or not self._follows_speech:
            return eeg
        streams = self._speech.flowing(now).values()
        if not streams and now >= self._grace_until:
            return eeg
        # One talker's stream that is hopelessly late must not hold up the others.
        newest = min(aligner.eeg.last_time, max((stream.last_time for stream in streams), default=0.0))
        timely = [
            stream for stream in streams if not -math.inf < stream.last_time < newest - LATEST_ENVELOPES_S
        ]
        if len(timely) < len(streams):
            self._warn("a talker's envelope lags by over %g s; check its timestamps", LATEST_ENVELOPES_S)
        both = min(eeg, min(map(aligner.ready, timely), default=0))
        if eeg - both <= LATEST_ENVELOPES_S * aligner.fs:
            return both
        overdue_s = max(now - aligner.time - LATEST_ENVELOPES_S, eeg / aligner.fs - KEPT_S)
        overdue = int(min(overdue_s * aligner.fs, eeg - LATEST_ENVELOPES_S * aligner.fs))
        if overdue > both and now > self._grace_until:
            self._warn(
                "the envelopes lag the EEG by over %g s; check the sender's timestamps", LATEST_ENVELOPES_S
            )
        return max(both, overdue)

    def _decode(self, session: Session, count: int) -> None:
        aligner, stimuli = session.aligner, self._markers.stimuli
        if session.engine is None:
            self._driver.take(Skip(count))
            stimuli.clear()
            return
        second = math.ceil(aligner.fs)
        deadline = self._clock() + _CATCH_UP_S
        while count > 0:
            stale_s = STALE_S + self._stall_s - STALL_S  # large chunks are no backlog
            stale = count > stale_s * aligner.fs and self._clock() - aligner.time > stale_s
            if stale and aligner.time > self._quiet_until + STALE_S:
                self._warn(
                    "this machine fell %.1f s behind the EEG; dropping old decisions", count / aligner.fs
                )
            if stale and self._clock() > deadline:
                self._status.skipped_s += (count - second) / aligner.fs * (aligner.time > self._quiet_until)
                self._driver.take(Skip(count - second))
                count = second
                continue
            samples = min(count, second)
            count -= samples
            after = self._quiet_until if aligner.time <= self._quiet_until else None
            self._driver.take(Decode(samples, tuple(stimuli), stale, after))
            stimuli.clear()
        rate_hz = aligner.eeg.clock.rate_hz
        off_by = abs(rate_hz / aligner.fs - 1)
        if aligner.position > (2 if off_by > 0.8 else 10) * aligner.fs and off_by > 0.02:
            self._warn("the EEG's true rate is %.1f Hz, not %g Hz; resampling it", rate_hz, aligner.fs)

    def _warn(self, message: str, *values: float) -> None:
        now = self._clock()
        if now - self._warned_at.get(message, -math.inf) > _REPEAT_WARNINGS_AFTER_S:
            self._warned_at[message] = now
            log.warning(message, *values)
