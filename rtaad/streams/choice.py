"""Which of several streams is the EEG, or the speech. It never just takes the first."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rtaad.errors import RtaadError
from rtaad.streams.stream import StreamHeader


@dataclass(frozen=True)
class Role:
    """What a stream is wanted for."""

    title: str
    flag: str  # that chooses one
    types: tuple[tuple[str, ...], ...]  # lower case; a later group counts only if the earlier ones are absent


EEG = Role("EEG", "--eeg", (("eeg",), ("exg", "data", "signal", "signals")))
SPEECH = Role("speech", "--speech", (("envelope", "envelopes"),))
OWN_SOURCE_PREFIX = "rtaad-output-"
_OTHER_SIGNALS = re.compile(
    r"envelopes?|audio|gaze|mocap|acc|accelerometers?|gyro(scope)?|ppg|e[cm]g|eog|gsr|eda|nirs|position|motion"
    r"|mouse|pupil|hr|heartrate|rr|temperature|respiration|battery|quality|impedances?|video.*"
)
MARKER_TYPES = ("markers", "marker", "stringmarker", "events", "event", "stim", "stimulations", "triggers")
_LINE_TYPES = ("trigger", "trig", "trg", "ttl")  # with more channels, their labels tell
_MARKER_WORDS = re.compile("mark|event|trig|stim|cue|code|tag")


def is_own_output(header: StreamHeader) -> bool:
    """Decisions that rtaad once made are neither markers nor anything to send again."""
    return header.type == "Decisions" or header.source_id.startswith(OWN_SOURCE_PREFIX)


def is_markers(header: StreamHeader) -> bool:
    """Marker streams may claim a regular rate, so the rate alone does not tell."""
    kind = header.type.strip().lower()
    return (
        header.format == "string"
        or kind in MARKER_TYPES
        or (kind in _LINE_TYPES and header.channel_count == 1)
        or (not header.rate_hz and not _OTHER_SIGNALS.fullmatch(kind))
    )


def looks_like_markers(header: StreamHeader) -> bool:
    """Of the streams without a rate, only text, one number at a time, or what calls itself markers."""
    called_so = _MARKER_WORDS.search(f"{header.type} {header.name}".lower())
    return header.format == "string" or header.channel_count == 1 or bool(called_so)


def could_play(header: StreamHeader, role: Role) -> bool:
    """Whether it is worth offering this stream for the role."""
    kind = header.type.strip().lower()
    return not (is_markers(header) or _OTHER_SIGNALS.fullmatch(kind) or (role is not EEG and kind == "eeg"))


def check_is_envelopes(header: StreamHeader) -> None:
    """A waveform would decode as well as noise does, and without a word."""
    if header.type.strip().lower() == "audio":
        raise RtaadError(
            f'{header} is sound, not envelopes; live, set source = "audio" under [speech], '
            "and for a recording, name the sound files in a list"
        )
    if not header.rate_hz > 0 or header.format == "string":
        raise RtaadError(f"{header} cannot be aligned; send numbers, and give the stream its nominal rate")


def candidates(headers: Sequence[StreamHeader], role: Role, wanted: str | None) -> list[int]:
    """Indices of the streams that fit best. `wanted` is a name, source id, type, or `#n` counting from 1."""
    signals = [
        index for index, header in enumerate(headers) if header.format != "string" and header.rate_hz > 0
    ]
    if role is SPEECH:  # an irregular one is found too, to be told what is wrong with it
        signals = sorted(
            {*signals, *(i for i, h in enumerate(headers) if h.type.strip().lower() in role.types[0])}
        )
    if wanted is not None:
        key = wanted.strip().casefold()
        for names in (
            lambda i: (headers[i].name, headers[i].source_id, f"#{i + 1}"),
            lambda i: (headers[i].type,),
        ):
            named = [index for index in signals if key in (name.strip().casefold() for name in names(index))]
            if named:
                break
        signals = named
    for rank, types in enumerate(role.types):
        typed = [index for index in signals if headers[index].type.strip().lower() in types]
        # A vague type such as `data` is EEG only at a rate that EEG has.
        typed = [index for index in typed if rank == 0 or headers[index].rate_hz >= 20]
        if typed:
            return typed
    return signals if wanted is not None else []


def listing(headers: Sequence[StreamHeader]) -> str:
    return "; ".join(f"#{number} {header}" for number, header in enumerate(headers, 1)) or "none"


def choose(headers: Sequence[StreamHeader], role: Role, wanted: str | None, where: str) -> int:
    """The index of the one fitting stream of a file, which `where` names."""
    found = candidates(headers, role, wanted)
    if len(found) == 1:
        return found[0]
    irregular = any(h.type.strip().lower() in role.types[0] and not h.rate_hz for h in headers)
    hint = "An irregular stream cannot be aligned; record it with its nominal rate. " if irregular else ""
    problem = f"{len(found)} {role.title} streams" if found else f"no {role.title} stream"
    called = f" called {wanted!r}" if wanted is not None else ""
    raise RtaadError(
        f'{where} has {problem}{called}; choose with {role.flag} NAME or {role.flag} "#N". '
        f"{hint}Its streams: {listing(headers)}"
    )
