"""Finding the markers in a stream's samples. Live streams and files both pass here."""

import math
import re
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats, Samples
from rtaad.channels import label_key
from rtaad.settings.config import Config
from rtaad.settings.eeg import EegSettings
from rtaad.settings.markers import Patterns, alternatives
from rtaad.streams import choice
from rtaad.streams.amplifiers import trigger_columns
from rtaad.streams.marker_patterns import marker_fields
from rtaad.streams.markers import GDF_CODES
from rtaad.streams.stream import Chunk, StreamHeader
from rtaad.streams.trigger_line import TriggerLine

MAX_MARKERS, MAX_MARKERS_WITHIN_S = 1000, 2.0  # a stream that sends more is some other signal
_MIN_LINE_RATE_HZ = 20.0  # from here on, a numeric marker stream may be a trigger line
_LINE_SAMPLES, _MAX_LINE_STEP_S = 8, 0.25  # it is one if its first few come without a pause
_EGI_INPUT = re.compile(r"din\d+|di\d\d|d\d{3}")  # one line for each code, which is in its name
_MAX_TIME_S = 1e10  # beyond any clock


class Marker(NamedTuple):
    """One marker, with a value for each channel. `stream` names its stream or its trigger channel."""

    time: float
    values: list[object]
    stream: str
    source_id: str = ""


class MarkerFinder:
    """Finds the markers of one stream, or on an amplifier's trigger channels. It is blind to chunking.

    Parameters
    ----------
    header : StreamHeader
    config : Config
    is_eeg : bool
        Then `[eeg]` may name its channels.

    Attributes
    ----------
    warnings : list of str
        What is odd about the stream, each said once.
    flooded : bool
        It has sent too many markers, and is no longer read.
    """

    def __init__(self, header: StreamHeader, config: Config, is_eeg: bool = False) -> None:
        self.header, self.flooded = header, False
        self.warnings: list[str] = []
        settings = config.markers
        self._label_codes = _codes([*settings.attend, *settings.cue]) or set(GDF_CODES)
        self._named = _codes([patterns for _, patterns in configured_patterns(config)]) | set(GDF_CODES)
        self._recent = deque[float](maxlen=MAX_MARKERS)
        self._lines: dict[int, tuple[str, TriggerLine]] = {}
        self._undecided: Chunk | None = None  # the first samples of what may be a line
        self._last: tuple[float, Samples | None] = (-math.inf, None)
        self._sparse = choice.is_markers(header)
        self._may_repeat = self._sparse and header.format != "string" and header.rate_hz >= _MIN_LINE_RATE_HZ
        self._dense = False
        self._listed = bool(settings.streams) and settings.reads(header.name, header.source_id)
        if not self._sparse:
            self._open_lines(trigger_columns(header, config.eeg if is_eeg else EegSettings(), settings))
        elif self._may_repeat and header.channel_types == ("stim",):
            self._open_lines({0: header.name})
        elif self._may_repeat:
            self._undecided = Chunk(np.empty(0), np.empty((0, header.channel_count), np.int8))

    def process(self, chunk: Chunk, final: bool = False) -> list[Marker]:
        """Read the stream's next samples.

        Parameters
        ----------
        chunk : Chunk
        final : bool
            No more will come for now, so nothing is held back.

        Returns
        -------
        list of Marker
        """
        if self._undecided is not None:
            chunk = self._decide(Chunk(*map(np.concatenate, zip(self._undecided, chunk, strict=True))), final)
        if self.flooded:
            return []
        markers = []
        for marker in self._rows(chunk) if self._sparse else self._onsets(chunk, final):
            if not abs(marker.time) < _MAX_TIME_S:
                continue
            self._recent.append(marker.time)
            full = len(self._recent) == MAX_MARKERS and not self._listed
            if full and abs(marker.time - self._recent[0]) < MAX_MARKERS_WITHIN_S:
                self.flooded = True
                self._warn(
                    f"{marker.stream!r} sends over {MAX_MARKERS / MAX_MARKERS_WITHIN_S:g} markers a second, and "
                    f"is no longer read; if they are yours, list {self.header.name!r} in streams under [markers]"
                )
                break
            markers.append(marker)
        return markers

    @property
    def is_waiting(self) -> bool:
        """Whether it holds samples back, until it can tell a trigger line from a stream that claims a rate."""
        return self._undecided is not None and bool(len(self._undecided.stamps))

    def _open_lines(self, names: dict[int, str]) -> None:
        self._sparse = False
        self._lines = {
            at: (name, TriggerLine(self.header.rate_hz, self._named)) for at, name in names.items()
        }

    def _decide(self, start: Chunk, final: bool) -> Chunk:
        steady = bool((np.abs(np.diff(start.stamps[:_LINE_SAMPLES])) < _MAX_LINE_STEP_S).all())
        if steady and len(start.stamps) < _LINE_SAMPLES and not (final and len(start.stamps)):
            self._undecided = start
            return Chunk(start.stamps[:0], start.values[:0])
        first = start.values[:_LINE_SAMPLES]
        repeats = int((first[1:] == first[:-1]).all(axis=1).sum())
        self._undecided, self._dense = None, steady and repeats >= _LINE_SAMPLES / 2
        if self._dense and self.header.channel_count == 1:
            self._open_lines({0: self.header.name})
        return start

    def _rows(self, chunk: Chunk) -> list[Marker]:
        stamps, rows = self._without_repeats(*chunk) if self._may_repeat and len(chunk.stamps) else chunk
        if self.header.format == "string" and len(stamps):  # a sampled stream sends "" between its markers
            said = (rows != "").any(axis=1)
            stamps, rows = stamps[said], rows[said]
        return [
            Marker(time, [_whole(value) for value in values], self.header.name, self.header.source_id)
            for time, values in zip(stamps.tolist(), rows.tolist(), strict=True)
        ]

    def _without_repeats(self, stamps: Floats, rows: Samples) -> Chunk:
        (last_stamp, last_row), rows = self._last, np.nan_to_num(rows)
        self._last = stamps[-1], rows[-1:].copy()
        changed = (rows != np.concatenate([0 * rows[:1] if last_row is None else last_row, rows[:-1]])).any(
            axis=1
        )
        apart = np.diff(stamps, prepend=last_stamp) > 0.05 + 2 / self.header.rate_hz
        new = changed & ((rows != 0) & (rows != -1)).any(axis=1) if self._dense else changed | apart
        return Chunk(stamps[new], rows[new])

    def _onsets(self, chunk: Chunk, final: bool) -> list[Marker]:
        markers = []
        for column, (name, line) in self._lines.items():
            markers += [
                Marker(time, [name if code == 1 and _EGI_INPUT.fullmatch(label_key(name)) else code], name)
                for time, code, held_over in line.process(chunk.stamps, chunk.values[:, column], final)
                if not held_over or code in self._label_codes  # a label holds whenever it began
            ]
            if line.is_noise:
                self._warn(f"{name!r} changes at most samples, so it is no trigger line and is not read")
                continue
            if line.active_low:
                self._warn(f"{name!r} is read as active low, since only then do its codes fit the config")
            if bits := line.stuck_bits & 0xFF:
                self._warn(f"{name!r} idles at {bits}, which is taken off its codes; check the trigger cable")
        return sorted(markers, key=lambda marker: marker.time)

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def configured_patterns(config: Config) -> list[tuple[str, Patterns]]:
    """Each entry of the config that describes a marker, with its key."""
    markers, speech = config.markers, config.speech
    entries: list[tuple[str, Patterns | None]] = [
        *((key, entry) for key in ("attend", "cue", "stimulus") for entry in getattr(markers, key)),
        *((key, getattr(markers, key)) for key in ("start", "stop", "target")),
        *((key, getattr(speech, key)) for key in ("start_marker", "stop_marker")),
    ]
    return [(key, entry) for key, entry in entries if entry is not None and entry != ()]


def _codes(entries: Sequence[Patterns]) -> set[int]:
    fields = (field for entry in entries for field in marker_fields(alternatives(entry)))
    return {int(field) for field in fields if field.isascii() and field.isdigit()}


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and math.isfinite(value) and value.is_integer() else value
