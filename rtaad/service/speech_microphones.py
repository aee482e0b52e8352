"""The speech source `microphones`, live. The learning has a thread of its own, so it delays no sound or decision."""

import logging
import math
import queue
import threading
from contextlib import ExitStack

from rtaad.audio.ears import Ears
from rtaad.audio.envelope_queue import EnvelopeQueue
from rtaad.audio.live_microphones import HeardMicrophones
from rtaad.audio.microphones import Microphones, SeparatedTalkers
from rtaad.errors import RtaadError
from rtaad.separation import solution
from rtaad.service.observer import Observer, Status
from rtaad.service.steering import Steering
from rtaad.streams.stream import Chunk, Source, StreamHeader

log = logging.getLogger(__name__)
_TICK_S = 0.03  # so that the thread wakes less often than the callback
_MAX_BACKLOG_S = 3.0
_USUAL_RATE_HZ = 16_000


def start_separating(
    microphones: Microphones, sound: Source, status: Status, stack: ExitStack, keeper: Observer | None = None
) -> tuple[Source, list[Steering]]:
    """The talkers' envelopes, and what steers the ears where they are played to. The stack closes the sound."""
    stack.callback(sound.close)
    ears = sound.ears if isinstance(sound, HeardMicrophones) else None
    speech = SeparatedSpeech(microphones, sound, ears, status, keeper)
    if isinstance(sound, HeardMicrophones):
        sound.card.start()
        log.info("microphones %s at %d Hz: %s", microphones.array.name, sound.card.rate_hz, sound.description)
    stack.callback(speech.close)
    speech.start()
    return speech, [] if ears is None else [Steering(ears, microphones.config.audio.closed_loop)]


class SeparatedSpeech:
    """A `Source` of the separated talkers' envelopes. Call `start`, and in the end `close`.

    It hands new filters to the `ears`, keeps `status` up to date, and shows the microphones' sound to `keeper`.
    """

    def __init__(
        self,
        microphones: Microphones,
        sound: Source,
        ears: Ears | None,
        status: Status,
        keeper: Observer | None,
    ) -> None:
        self._microphones, self._sound, self._ears = microphones, sound, ears
        self._status, self._keeper = status, keeper
        self._talkers: SeparatedTalkers | None = None
        self._sound_header: StreamHeader | None = None
        self._envelopes: EnvelopeQueue | None = None
        self._news: queue.SimpleQueue[Exception | tuple[StreamHeader, Chunk]] = queue.SimpleQueue()
        self._problems: list[str] = []
        self._howls = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._learn, name="rtaad-separation", daemon=True)
        if sound.header is None:  # refuses wrong settings, and loads the kernels, before the stream is there
            SeparatedTalkers(microphones, _USUAL_RATE_HZ, self._take)
        self._connect()

    @property
    def header(self) -> StreamHeader | None:
        """The same from the first connection on, since the config fixes the slots."""
        return None if self._envelopes is None else self._envelopes.header

    def start(self) -> None:
        self._thread.start()

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        for _ in range(self._news.qsize()):
            news = self._news.get()
            if isinstance(news, Exception):
                raise news
            if self._keeper is not None:
                self._keeper.on_samples("microphones", *news)
        if self._envelopes is None:
            self._closing.wait(timeout_s)
            return None
        return self._envelopes.pull(timeout_s)

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def _learn(self) -> None:
        while not self._closing.wait(_TICK_S):
            try:
                while (chunk := self._sound.pull(0.0)) is not None and not self._closing.is_set():
                    self._connect()
                    self._separate(chunk)
                    if isinstance(self._sound, HeardMicrophones):  # which gives all that it has at once
                        break
                self._connect()
            except RtaadError as error:  # a stream that does not fit may be followed by one that does
                self._news.put(error)
            except Exception as error:
                self._news.put(error)
                return
            self._report()

    def _connect(self) -> None:
        if (header := self._sound.header) is not None and header is not self._sound_header:
            self._sound_header, self._talkers = header, None
            self._talkers = SeparatedTalkers(self._microphones, header.rate_hz, self._take)
            self._envelopes = self._envelopes or EnvelopeQueue(self._talkers.header)

    def _separate(self, sound: Chunk) -> None:
        if self._talkers is None or self._envelopes is None or self._sound_header is None:
            return
        if self._keeper is not None:
            self._news.put((self._sound_header, sound))
        if (backlog_s := len(sound.stamps) / self._sound_header.rate_hz) > _MAX_BACKLOG_S:
            log.warning("the separation fell %.1f s behind, and skips that; close other programs", backlog_s)
        elif (envelopes := self._talkers.process(sound)) is not None:
            self._envelopes.put(envelopes)

    def _take(self, found: solution.Status) -> None:
        if self._ears is not None and self._talkers is not None:
            self._ears.path.use(self._talkers.separator.filters)
        for note in found.notes:
            log.info("%s", note)
        given = self._microphones.config.speech.azimuths_deg or [math.nan] * len(found.azimuths_deg)
        self._status.azimuths_deg = tuple(
            told if heard is None else heard for told, heard in zip(given, found.azimuths_deg, strict=True)
        )
        self._problems = self._microphones.faults(found)
        if found.reason:
            self._problems.append(f"the sound passes through: {found.reason}")

    def _report(self) -> None:
        problems = list(self._problems)
        if isinstance(self._sound, HeardMicrophones):
            self._status.underruns = self._sound.card.underruns
            problems = [self._sound.card.problem] if self._sound.card.lost else problems
        if self._ears is not None and (guard := self._ears.guard) is not None and guard.lowered_db:
            problems.insert(
                0,
                f"the sound howled, and is now {guard.lowered_db:g} dB lower; "
                "use closed earphones, away from the microphones, or less volume",
            )
            if guard.howls > self._howls:
                self._howls = guard.howls
                log.warning("%s", problems[0])
        self._status.sound_problem = "; ".join(problems)
