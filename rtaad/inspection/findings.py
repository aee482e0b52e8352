"""What a recording holds, and what is wrong with it."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats, Samples
from rtaad.engine.channel_faults import channel_faults
from rtaad.errors import abridge
from rtaad.recordings.events import Event, events_of
from rtaad.recordings.recording import Recording, Stream
from rtaad.recordings.roles import eeg_stream, speech_stream
from rtaad.recordings.stamps import Timing, examine
from rtaad.settings.config import Config
from rtaad.streams.amplifiers import recognise, stream_labels


@dataclass(frozen=True)
class Findings:
    summary: dict[str, Any]  # as `--json` prints it
    times_s: Floats  # from the first sample
    eeg_uv: Samples  # the channels in summary["eeg_channels"]
    unreferenced: bool


def inspect_recording(recording: Recording, config: Config) -> Findings:
    eeg = eeg_stream(recording, config)
    fs, warnings = eeg.header.rate_hz, list(recording.warnings)
    layout = recognise(eeg.header, config.eeg)
    timing = _timing(eeg)
    warnings += timing.warnings
    if not limits.MIN_RATE_HZ <= fs <= limits.MAX_RATE_HZ or len(layout.columns) > limits.MAX_CHANNELS:
        warnings.append(
            f"this cannot be decoded, which needs {limits.MIN_RATE_HZ:g} to {limits.MAX_RATE_HZ:g} Hz "
            f"and at most {limits.MAX_CHANNELS} channels"
        )
    if speech := speech_stream(recording, config, warnings):
        warnings += [f"in the speech, {warning}" for warning in _timing(speech).warnings]
    with np.errstate(all="ignore"):  # damage can leave any value
        eeg_uv = eeg.values[:, layout.columns] * np.float32(layout.to_uv)
        faults = channel_faults(eeg_uv, fs, layout.unreferenced)
    bad = {label: fault for label, fault in zip(layout.labels, faults, strict=True) if fault}
    for fault, count in Counter(bad.values()).items():
        labels = abridge((label for label in bad if bad[label] == fault), most=24)
        warnings.append(
            f"{count} of {len(faults)} channels {'is' if count == 1 else 'are'} {fault}: {labels}"
        )
    if holes := np.count_nonzero(~np.isfinite(eeg_uv[:, np.array(faults) != "missing"])):
        warnings.append(f"{holes} values are NaN or infinite")
    start = float(timing.stamps[0])
    events = [_described(event, timing.stamps) for event in events_of(recording)]
    summary = {
        "name": recording.name,
        "fs": fs,
        "true_fs": timing.true_rate_hz and round(timing.true_rate_hz, 4),
        "samples": len(eeg.values),
        "duration_s": round(float(timing.stamps[-1]) - start + 1 / fs, 6),
        "channels": list(stream_labels(eeg.header)),
        "amplifier": layout.amplifier or None,
        "eeg_channels": list(layout.labels),
        "bad_channels": bad,
        "gaps": [{"time": round(time, 6), "duration_s": round(lost, 6)} for time, lost in timing.gaps],
        "events": events,
        "event_counts": dict(Counter(event["label"] for event in events)),
        "streams": [
            _listed(stream, "eeg" if stream is eeg else "speech" if stream is speech else None)
            for stream in recording.streams
        ],
        "warnings": warnings,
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


def _timing(stream: Stream) -> Timing:
    if stream.exact:
        return Timing(stream.stamps, stream.header.rate_hz, [], [])
    return examine(stream.stamps, stream.header.rate_hz)


def _described(event: Event, stamps: Floats) -> dict[str, Any]:
    """`sample` is the row of the file's EEG that is nearest in time."""
    after = int(np.searchsorted(stamps, event.time).clip(0, len(stamps) - 1))
    sample = min((max(0, after - 1), after), key=lambda row: abs(stamps[row] - event.time))
    time = round(event.time - float(stamps[0]), 9)
    return {"time": time, "sample": sample, "label": ",".join(map(str, event.values)), "stream": event.stream}


def _listed(stream: Stream, role: str | None) -> dict[str, Any]:
    header = stream.header
    return {
        "name": header.name, "type": header.type, "channels": header.channel_count, "fs": header.rate_hz,
        "format": header.format, "source_id": header.source_id, "samples": len(stream.stamps), "role": role,
    }  # fmt: skip
