"""Which columns of an amplifier's stream are EEG, what they are called, and their scale."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from rtaad.arrays import Samples
from rtaad.channels import find_columns, label_key, numbered_labels
from rtaad.errors import RtaadError
from rtaad.settings.amplifier import Amplifier, expand, load_amplifier
from rtaad.settings.eeg import EegSettings, microvolts_per
from rtaad.settings.markers import MarkerSettings
from rtaad.settings.presets import preset_names
from rtaad.streams.caps import match_channels, on_cap
from rtaad.streams.channel_kinds import TRIGGER, channel_kinds
from rtaad.streams.header_xml import MAX_NAME, channel_values, description
from rtaad.streams.stream import StreamHeader

__all__ = ["EegLayout", "match_channels", "recognise", "stream_labels", "trigger_columns"]
_FACTOR_TAGS = ("scaling_factor", "scalingfactor", "scale_factor", "scalefactor")
_STEP_TAGS = ("scale", "scaling", "resolution")  # beside floats, these may only describe the converter


@dataclass(frozen=True)
class EegLayout:
    """Where the EEG is in an amplifier's stream."""

    amplifier: str  # the preset's name, or "" for none
    columns: tuple[int, ...]  # rising
    labels: tuple[str, ...]  # distinct, one per kept column
    to_uv: float | tuple[float, ...]  # one per kept column, where they differ
    unreferenced: bool
    others: tuple[tuple[str, str], ...] = ()  # the label and kind of each channel that is not EEG
    warnings: tuple[str, ...] = ()  # what was assumed

    def eeg_uv(self, values: Samples) -> Samples:
        """Take the EEG from the stream's samples.

        Parameters
        ----------
        values : ndarray, shape (samples, the stream's channels)

        Returns
        -------
        ndarray, shape (samples, len(labels))
            In µV. It may be a view of `values`.
        """
        first, last = self.columns[0], self.columns[-1]
        eeg = values[:, first : last + 1] if last - first < len(self.columns) else values[:, self.columns]
        return eeg if self.to_uv == 1 else eeg * np.asarray(self.to_uv, np.float64)


def recognise(header: StreamHeader, settings: EegSettings) -> EegLayout:
    """Lay out any amplifier's stream, from its preset if it has one, and from its own metadata.

    Parameters
    ----------
    header : StreamHeader
    settings : EegSettings

    Returns
    -------
    EegLayout
    """
    if len(settings.channels) > header.channel_count:
        raise RtaadError(
            f"[eeg] channels has {len(settings.channels)} labels for {header}; give one a channel"
        )
    name, amplifier, labels, kinds = _described(header, settings)
    everything = list(range(header.channel_count))
    columns = [] if settings.amplifier.lower() == "none" else [at for at in everything if not kinds[at]]
    warnings = []
    if not columns and settings.amplifier.lower() != "none":
        warnings.append(f"no channel of {header.name!r} looks like EEG, so the likeliest are kept; check it")
        columns = [at for at in everything if kinds[at] == "auxiliary"]
    columns = columns or everything
    if settings.channels:
        columns = [column for column in columns if column < len(settings.channels)] or columns
    kept, assumption = on_cap([labels[column] for column in columns], amplifier, settings.cap)
    others = tuple((labels[at], kinds[at] or "unlisted") for at in sorted(set(everything) - set(columns)))
    to_uv = _scale(header, columns, settings.unit, amplifier.unit)
    warnings += [assumption] if assumption else []
    return EegLayout(name, tuple(columns), kept, to_uv, amplifier.unreferenced, others, tuple(warnings))


def trigger_columns(header: StreamHeader, eeg: EegSettings, markers: MarkerSettings) -> dict[int, str]:
    """The label of each channel whose codes count. `streams` under `[markers]` may name any channel."""
    _, _, labels, kinds = _described(header, eeg)
    whole = markers.reads(header.name, header.source_id)
    return {
        column: label
        for column, (label, kind) in enumerate(zip(labels, kinds, strict=True))
        if (whole and kind == TRIGGER) or (markers.streams and markers.reads(label))
    }


def stream_labels(header: StreamHeader) -> tuple[str, ...]:
    """The stream's own labels, with a number for each channel that has none."""
    return _labels(header, Amplifier(), ())


def _described(
    header: StreamHeader, settings: EegSettings
) -> tuple[str, Amplifier, tuple[str, ...], list[str]]:
    name = _preset_name(header, settings)
    amplifier = load_amplifier(name) if name else Amplifier()
    labels, dropped = _labels(header, amplifier, settings.channels), expand(amplifier.drop)
    kinds = [
        kind or ("auxiliary" if _fits(label, dropped) else "")
        for label, kind in zip(labels, channel_kinds(header, labels), strict=True)
    ]
    return name, amplifier, labels, kinds


def _preset_name(header: StreamHeader, settings: EegSettings) -> str:
    if (wanted := settings.amplifier).lower() != "auto":
        return "" if wanted.lower() == "none" else wanted
    makers = [element.text or "" for element in description(header).iter("manufacturer")]
    presets = {name: load_amplifier(name) for name in preset_names("amplifiers")}
    for name, amplifier in presets.items():
        signatures = filter(None, (amplifier.signature, *amplifier.signatures))
        signed = any(_has_all(header.labels, expand(signature)) for signature in signatures)
        if signed or any(_fits(text, amplifier.names) for text in (header.name, header.source_id, *makers)):
            return name
    if settings.cap is None:
        return ""
    sockets = {name: expand(cap.sockets[:1]) for name, amplifier in presets.items() for cap in amplifier.caps}
    return next((name for name in sockets if _has_all(header.labels, sockets[name])), "")


def _has_all(labels: Sequence[str], signature: Sequence[str]) -> bool:
    columns = find_columns([label.removeprefix("!") for label in signature], labels)
    return all((at < 0) == label.startswith("!") for label, at in zip(signature, columns, strict=True))


def _fits(text: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(label_key(text[:MAX_NAME]), label_key(pattern)) for pattern in patterns)


def _labels(header: StreamHeader, amplifier: Amplifier, configured: tuple[str, ...]) -> tuple[str, ...]:
    """Configured labels stand for the first columns; a trigger channel after them keeps its own."""
    count, own = header.channel_count, header.labels
    if len(own) > 1 and len(set(map(label_key, own))) == 1:
        own = ()  # as when every channel is called EEG
    given = configured + own[len(configured) :]
    usual = (labels for labels in map(expand, amplifier.unlabelled) if len(labels) == count)
    labels, seen = [], set()
    for column, default in enumerate(next(usual, numbered_labels(count))):
        label = (given[column].strip(" .\t\0") if column < len(given) else "") or default
        while label_key(label) in seen:
            label = f"{label} ({column + 1})"
        seen.add(label_key(label))
        labels.append(label)
    return tuple(labels)


def _scale(
    header: StreamHeader, columns: Sequence[int], configured_unit: str | None, usual_unit: str
) -> float | tuple[float, ...]:
    """A channel that states no unit has that of the others. A stated factor multiplies it."""
    units = dict(enumerate(map(microvolts_per, () if configured_unit else header.units)))
    stated = Counter(unit for column in columns if (unit := units.get(column))).most_common(1)
    usual = stated[0][0] if stated else microvolts_per(configured_unit or usual_unit) or 1.0
    tags = _FACTOR_TAGS + _STEP_TAGS * header.format.startswith("int")
    factors = dict(enumerate(map(_factor, channel_values(header, *tags))))
    scales = tuple((units.get(column) or usual) * factors.get(column, 1.0) for column in columns)
    return scales[0] if len(set(scales)) == 1 else scales


def _factor(text: str) -> float:
    try:
        factor = float(text.replace(",", "."))
    except ValueError:
        return 1.0
    return factor if factor and math.isfinite(factor) else 1.0
