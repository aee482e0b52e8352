"""What the live loop tells those who watch it: the recorder, the dashboard, the player, the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from rtaad.decision import Decision
from rtaad.model.model import Model
from rtaad.recordings.provenance import Entry, FileEntry
from rtaad.recordings.provenance_steps import Step
from rtaad.streams.amplifiers import EegLayout
from rtaad.streams.stream import Chunk, StreamHeader

StreamRole = Literal["eeg", "envelopes", "markers", "microphones"]


@dataclass
class Status:
    """The loop's health. Its owners write single fields, and any thread may read them."""

    eeg: StreamHeader | None = None  # None while no amplifier is connected
    layout: EegLayout | None = None
    true_rate_hz: float | None = None
    dropouts: int = 0  # gaps in the EEG's stamps, and lost connections
    skipped_s: float = 0.0  # of EEG, because this machine fell behind
    underruns: int | None = None  # None where no sound is played
    talkers: tuple[str, ...] = ()
    azimuths_deg: tuple[float, ...] = ()
    problem: str = ""  # what stops the decoding, where the state alone does not tell
    sound_problem: str = ""  # such as a dead microphone, or howling


@dataclass(frozen=True)
class LoadedModel:
    """A model, with the files that it came from."""

    model: Model
    files: tuple[FileEntry, ...] = ()


class Observer:
    """Override what you need. Each call comes on the decoding thread, so it must not block."""

    needs_every_sample = False  # even the last ones of a stream that dies, which costs some CPU
    plays_sound = False  # and so obeys `on_playback`

    def on_samples(self, role: StreamRole, header: StreamHeader, chunk: Chunk) -> None:
        """Samples as they arrived, with every column. A new header object means a new connection."""

    def on_marker(self, time: float, values: Sequence[object]) -> None:
        """A marker of our own booth, from a marker stream or a trigger channel."""

    def on_playback(self, volume_db: float, closed_loop: bool, paused: bool) -> None:
        """A command has changed how the sound is to play."""

    def on_cue(self, time: float, talker: int) -> None:
        """A marker told the listener whom to attend; -1 ends the cue."""

    def on_decision(self, decision: Decision) -> None:
        """After it has been published."""

    def on_step(self, time: float, step: Step, subject: StreamHeader | LoadedModel | None) -> None:
        """The decoding has taken a step. `subject` is the stream of `Receive`, or the model of `Use`."""

    def on_entry(self, time: float, entry: Entry) -> None:
        """Something that belongs in the run's provenance."""
