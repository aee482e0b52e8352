"""Which columns of an amplifier's stream are EEG, and what they are called."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from rtaad.channels import find_columns, is_unlabelled, label_key, match_columns, numbered_labels
from rtaad.errors import RtaadError
from rtaad.settings.amplifier import Amplifier, expand, load_amplifier
from rtaad.settings.eeg import EegSettings, microvolts_per
from rtaad.settings.presets import preset_names
from rtaad.streams.header_xml import description
from rtaad.streams.stream import StreamHeader

_TRIGGER = re.compile(r"(trig(ger)?s?|trg|status|sti|stim|markers?|events?)[ _-]?\d*")
_AUXILIARY = re.compile(
    r"(gyro|acc|aux|quat|batt|counter|sample.?(count|index|num)|packet|time.?stamp|validation|e[ck]g|emg|ppg|gsr|resp).*"
    r"|.*eog.*"
)
_MAX_EXTERNALS = 8  # electrodes beside a cap's; more mean a larger cap
_EEG_TYPES = ("eeg", "exg", "ref", "")


@dataclass(frozen=True)
class EegLayout:
    """EEG in µV is `values[:, columns] * to_uv`."""

    amplifier: str  # the preset's name, or "" for none
    columns: tuple[int, ...]  # rising
    labels: tuple[str, ...]  # distinct, one per kept column
    to_uv: float
    unreferenced: bool


def recognise(header: StreamHeader, settings: EegSettings) -> EegLayout:
    """The layout of any amplifier's stream, from its preset if it has one, and else from its own metadata."""
    name = _preset_name(header, settings.amplifier)
    amplifier = load_amplifier(name) if name else Amplifier()
    labels = _labels(header, amplifier, settings.channels)
    everything = list(range(header.channel_count))
    if settings.amplifier.lower() == "none":
        columns = everything
    else:
        columns = _eeg_columns(header, labels, amplifier) or everything
    if settings.channels:
        columns = [column for column in columns if column < len(settings.channels)] or columns
    units = [header.units[column] for column in columns if column < len(header.units)]
    stated = Counter(unit for unit in units if microvolts_per(unit)).most_common(1)
    unit = settings.unit or (stated[0][0] if stated else amplifier.unit)
    kept = _on_cap([labels[column] for column in columns], amplifier)
    return EegLayout(name, tuple(columns), kept, microvolts_per(unit) or 1.0, amplifier.unreferenced)


def match_channels(wanted: Sequence[str], offered: Sequence[str]) -> list[int]:
    """As `match_columns`, but a cap's sockets on one side also match its electrodes on the other."""
    if len(wanted) != len(offered) and is_unlabelled(wanted) and is_unlabelled(offered):
        raise RtaadError(
            f"the EEG has {len(offered)} unlabelled channels where {len(wanted)} are expected, so they cannot be "
            "matched; give the same columns as in training, or name those under [eeg] channels"
        )
    columns = match_columns(wanted, offered)
    for name in preset_names("amplifiers") if 2 * columns.count(-1) > len(columns) else ():
        amplifier = load_amplifier(name)
        on_cap = match_columns(_on_cap(list(wanted), amplifier), _on_cap(list(offered), amplifier))
        columns = min(columns, on_cap, key=lambda found: found.count(-1))
    return columns


def stream_labels(header: StreamHeader) -> tuple[str, ...]:
    """The stream's own labels, with a number for each channel that has none."""
    return _labels(header, Amplifier(), ())


def is_trigger(label: str) -> bool:
    return bool(_TRIGGER.fullmatch(label_key(label)))


def _preset_name(header: StreamHeader, wanted: str) -> str:
    if wanted.lower() != "auto":
        return "" if wanted.lower() == "none" else wanted
    makers = [element.text or "" for element in description(header).iter("manufacturer")]
    for name in preset_names("amplifiers"):
        amplifier = load_amplifier(name)
        signed = amplifier.signature and min(find_columns(expand(amplifier.signature), header.labels)) >= 0
        if signed or any(_fits(text, amplifier.names) for text in (header.name, header.source_id, *makers)):
            return name
    return ""


def _fits(text: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(label_key(text), label_key(pattern)) for pattern in patterns)


def _labels(header: StreamHeader, amplifier: Amplifier, configured: tuple[str, ...]) -> tuple[str, ...]:
    count = header.channel_count
    if len(configured) > count:
        raise RtaadError(f"[eeg] channels has {len(configured)} labels for {header}; give one a channel")
    given = configured or header.labels
    if len(given) > 1 and len(set(map(label_key, given))) == 1:
        given = ()  # as when every channel is called EEG
    usual = (labels for labels in map(expand, amplifier.unlabelled) if len(labels) == count)
    labels, seen = [], set()
    for column, default in enumerate(next(usual, numbered_labels(count))):
        label = (given[column].strip(" .\t\0") if column < len(given) else "") or default
        while label_key(label) in seen:
            label = f"{label} ({column + 1})"
        seen.add(label_key(label))
        labels.append(label)
    return tuple(labels)


def _eeg_columns(header: StreamHeader, labels: Sequence[str], amplifier: Amplifier) -> list[int]:
    types = [kind.strip().lower() for kind in header.channel_types]
    others = {column for column, kind in enumerate(types) if kind not in _EEG_TYPES} if "eeg" in types else ()
    dropped = expand(amplifier.drop)
    return [
        column
        for column, label in enumerate(labels)
        if not (
            column in others
            or is_trigger(label)
            or _AUXILIARY.fullmatch(label_key(label))
            or _fits(label, dropped)
        )
    ]


def _on_cap(labels: list[str], amplifier: Amplifier) -> tuple[str, ...]:
    for cap in amplifier.caps:
        sockets, electrodes = expand(cap.sockets), expand(cap.electrodes)
        places = find_columns(labels, sockets)
        named = tuple(electrodes[at] if at >= 0 else label for label, at in zip(labels, places, strict=True))
        whole = set(places) >= set(range(len(sockets))) and places.count(-1) <= _MAX_EXTERNALS
        if whole and len(set(map(label_key, named))) == len(named):
            return named
    return tuple(labels)
