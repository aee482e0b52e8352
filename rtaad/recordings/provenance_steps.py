"""The steps that a live run took, as its recording holds them.

What live decoding does depends on when samples arrive and when commands come. These steps settle all of that,
so taking them again gives the same decisions. They are part of the recording's format.
"""

from typing import Annotated, Any

import msgspec

from rtaad import limits
from rtaad.decision import State

Count = Annotated[int, msgspec.Meta(ge=0)]
Part = Annotated[int, msgspec.Meta(ge=0, lt=limits.MAX_TALKERS)]  # which of the envelope streams
Rate = Annotated[float, msgspec.Meta(gt=0)]


class _Step(msgspec.Struct, frozen=True, omit_defaults=True, tag_field="step", tag=str.lower):
    pass


class Connect(_Step, frozen=True):
    """An amplifier connects. EEG in µV is its `columns` times `to_uv`."""

    rate_hz: Rate
    columns: tuple[Count, ...]
    labels: tuple[str, ...]
    to_uv: float | tuple[float, ...]
    unreferenced: bool
    delay_s: float
    bad_channels: tuple[str, ...]


class Disconnect(_Step, frozen=True):
    """The amplifier has gone."""


class Hear(_Step, frozen=True):
    """An envelope stream connects, whose channels are the talkers from `first` on."""

    part: Part
    first: Part
    width: Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_TALKERS)]
    rate_hz: Rate


class Receive(_Step, frozen=True):
    """Samples arrive: EEG, or with `part`, envelopes. They are the `rows` before `stop` in a stream of the file."""

    rows: Count
    part: Part | None = None
    stream: Count = 0  # its id in the file, from 1
    stop: Count = 0


class Flush(_Step, frozen=True):
    """The EEG has stalled, so its clock gives up the samples that it holds back."""


class Decode(_Step, frozen=True):
    """So many samples of the grid go through the engine. Its decisions are published unless `quiet`."""

    samples: Count
    stimuli: tuple[tuple[float, int, bool], ...] = ()
    quiet: bool = False
    after: float | None = None  # heartbeats have spoken for the time up to here


class Skip(_Step, frozen=True):
    """So many samples of the grid are left out."""

    samples: Count


class Heartbeat(_Step, frozen=True):
    """A neutral message is published."""

    time: float
    state: State
    present: tuple[bool, ...] = ()
    notice: str | None = None


class Configure(_Step, frozen=True):
    """`[decoding]` is now this."""

    settings: dict[str, Any]


class Use(_Step, frozen=True):
    """A model takes over. Without a number, the one in use carries on with a new connection."""

    model: Count | None = None  # among the file's models, from 0


class Name(_Step, frozen=True):
    """The talkers are now these."""

    names: tuple[str, ...]
    azimuths_deg: tuple[float, ...] = ()


class Pause(_Step, frozen=True):
    """A pause begins or ends."""

    paused: bool


class Refit(_Step, frozen=True):
    """The oldest refit that was under way has finished."""


Step = (
    Connect
    | Disconnect
    | Hear
    | Receive
    | Flush
    | Decode
    | Skip
    | Heartbeat
    | Configure
    | Use
    | Name
    | Pause
    | Refit
)
