"""What a recording holds, and what is wrong with it."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats, Samples
from rtaad.errors import abridge
from rtaad.inspection.channels import bad_channels, sound_warnings
from rtaad.inspection.origin import provenance_summary
from rtaad.recordings.recording import Recording, Stream
from rtaad.recordings.roles import eeg_stream, speech_stream
from rtaad.recordings.stamps import timing_of
from rtaad.settings.config import Config
from rtaad.streams.amplifiers import recognise, stream_labels
from rtaad.streams.marker_finder import Marker
from rtaad.streams.marker_sources import MarkerCheck, find_markers


@dataclass(frozen=True)
class Findings:
    """One recording, as `inspect` sees it."""

    summary: dict[str, Any]  # as `--json` prints it
    times_s: Floats  # from the first sample
    eeg_uv: Samples  # the channels in summary["eeg_channels"]
    unreferenced: bool


def inspect_recording(recording: Recording, config: Config, whole: bool = True) -> Findings:
    """Examine a recording's streams, timing, channels and markers.

    Parameters
    ----------
    recording : Recording
    config : Config
    whole : bool
        It is a whole session, in which every configured marker should come.

    Returns
    -------
    Findings
    """
    eeg = eeg_stream(recording, config)
    fs, layout, timing = eeg.header.rate_hz, recognise(eeg.header, config.eeg), timing_of(eeg)
    warnings = [*recording.warnings, *layout.warnings, *timing.warnings]
    decodable = limits.MIN_RATE_HZ <= fs <= limits.MAX_RATE_HZ and len(layout.columns) <= limits.MAX_CHANNELS
    if not decodable:
        warnings.append(
            f"this cannot be decoded, which needs {limits.MIN_RATE_HZ:g} to {limits.MAX_RATE_HZ:g} Hz "
            f"and at most {limits.MAX_CHANNELS} channels"
        )
    speech = speech_stream(recording, config, warnings)
    with np.errstate(all="ignore"):  # damage can leave any value
        eeg_uv = layout.eeg_uv(eeg.values).astype(np.float32, copy=False)
        bad = bad_channels(eeg_uv, fs, layout, warnings)
        if speech:
            warnings += [f"in the speech, {warning}" for warning in timing_of(speech).warnings]
            warnings += sound_warnings(eeg, speech, layout, config, bad) if decodable else []
    markers, notes = find_markers(recording.chunks, config)
    warnings += notes + (MarkerCheck(config, markers).warnings() if whole else [])
    start = float(timing.stamps[0])
    events = [_described(marker, timing.stamps) for marker in markers]
    summary = {
        "kind": "recording",
        "name": recording.name,
        "fs": fs,
        "true_fs": timing.true_rate_hz and round(timing.true_rate_hz, 4),
        "samples": len(eeg.values),
        "duration_s": round(float(timing.stamps[-1]) - start + 1 / fs, 6),
        "channels": list(stream_labels(eeg.header)),
        "amplifier": layout.amplifier or None,
        "eeg_channels": list(layout.labels),
        "other_channels": dict(layout.others),
        "bad_channels": bad,
        "gaps": [
            {"time": round(time, 6), "duration_s": None if math.isnan(lost_s) else round(lost_s, 6)}
            for time, lost_s in timing.gaps
        ],
        "events": events,
        "event_counts": dict(Counter(event["label"] for event in events)),
        "streams": [
            _listed(stream, "eeg" if stream is eeg else "speech" if stream is speech else None)
            for stream in recording.streams
        ],
        "provenance": provenance_summary(recording, start),
        "warnings": list(dict.fromkeys(warnings)),
    }
    return Findings(summary, timing.stamps - start, eeg_uv, layout.unreferenced)


def combined(findings: list[Findings]) -> dict[str, Any]:
    """The first trial's summary with everyone's warnings, and each trial's own where there are several."""
    summaries = [found.summary for found in findings]
    if len(summaries) == 1:
        return summaries[0]
    names: dict[str, list[str]] = {}
    for summary in summaries:
        for warning in summary["warnings"]:
            names.setdefault(warning, []).append(summary["name"])
    warnings = [
        text if len(own) == len(summaries) else f"{abridge(own, 2)}: {text}" for text, own in names.items()
    ]
    return summaries[0] | {"warnings": warnings, "trials": summaries}


def _described(marker: Marker, stamps: Floats) -> dict[str, Any]:
    """`sample` is the row of the file's EEG that is nearest in time."""
    after = int(np.searchsorted(stamps, marker.time).clip(0, len(stamps) - 1))
    return {
        "time": round(marker.time - float(stamps[0]), 9),
        "sample": min((max(0, after - 1), after), key=lambda row: abs(stamps[row] - marker.time)),
        "label": ",".join(map(str, marker.values)),
        "stream": marker.stream,
    }


def _listed(stream: Stream, role: str | None) -> dict[str, Any]:
    return stream.header.summary() | {"samples": len(stream.stamps), "role": role}
