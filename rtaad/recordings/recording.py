"""A recording in any format, as the streams that it holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Flags, Floats, Samples
from rtaad.errors import RtaadError
from rtaad.streams.stream import Chunk, StreamHeader

MAX_FILE_BYTES = 4 * 2**30
MAX_VALUES = 2**30  # samples x channels in one recording


@dataclass(frozen=True)
class Stream:
    header: StreamHeader
    stamps: Floats  # on the recording's common clock, not dejittered
    values: Samples  # samples x channels; dtype object for strings
    exact: bool = False  # the stamps count samples, those lost in gaps too, so there is no clock to fit
    breaks: tuple[float, ...] = ()  # the stamps of samples that follow a pause of unknown length
    durations: Floats | None = None  # of markers that say how long they hold

    def part(self, rows: slice | Flags) -> "Stream":
        durations = None if self.durations is None else self.durations[rows]
        return replace(self, stamps=self.stamps[rows], values=self.values[rows], durations=durations)


class Excerpt(NamedTuple):
    """The stretch of a recording that one row of a list means."""

    name: str
    start: float
    stop: float
    talkers: int | None = None  # how many columns of the speech are this row's; None for all
    talker_names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Recording:
    name: str
    streams: list[Stream]
    warnings: list[str] = field(default_factory=list)
    by_rtaad: bool = False  # then it holds only the streams that were being decoded
    excerpts: tuple[Excerpt, ...] = ()  # if there are any, only these are trials
    listener: str | None = None  # as a list names them
    event_time: float | None = None  # of an epoch; its trial starts there unless a marker says otherwise

    @property
    def headers(self) -> list[StreamHeader]:
        return [stream.header for stream in self.streams]

    @property
    def chunks(self) -> list[tuple[StreamHeader, Chunk]]:
        """Each stream as if it had arrived all at once."""
        return [(stream.header, Chunk(stream.stamps, stream.values)) for stream in self.streams]


def check_size(name: str, values: float) -> None:
    if not 0 <= values <= MAX_VALUES:
        raise RtaadError(
            f"{name} claims {values:.3g} values, and rtaad reads up to {MAX_VALUES:.3g}; "
            "if it is not damaged, split it or lower its rate"
        )


def regular_stream(
    kind: str, values: Samples, fs: float, labels: Sequence[str] = (), start_s: float = 0.0
) -> Stream:
    """Samples x channels from a format without timestamps. `kind` is the stream's name and type."""
    single = np.can_cast(values.dtype, np.float32)
    header = StreamHeader(
        kind, kind, values.shape[1], fs, "float32" if single else "double64", labels=tuple(labels)
    )
    values = values.astype(np.float32 if single else np.float64, copy=False)
    return Stream(header, start_s + np.arange(len(values)) / fs, values, exact=True)


def marker_stream(
    events: Sequence[tuple[float, str | int]], name: str = "Markers", source_id: str = ""
) -> Stream:
    """(seconds, marker) pairs. Codes make an int32 stream, the only kind that OpenViBE reads."""
    ordered = sorted(events, key=lambda event: event[0])
    codes = all(isinstance(value, int) and abs(value) < 2**31 for _, value in ordered)
    values = np.array([value if codes else str(value) for _, value in ordered], np.int32 if codes else object)
    header = StreamHeader(name, "Markers", 1, 0.0, "int32" if codes else "string", source_id)
    return Stream(header, np.array([time for time, _ in ordered], np.float64), values[:, None], exact=True)
