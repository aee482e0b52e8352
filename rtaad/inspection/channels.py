"""What is wrong with a recording's channels."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rtaad.arrays import Samples
from rtaad.engine.channel_faults import channel_faults
from rtaad.errors import RtaadError, abridge
from rtaad.recordings.grid import eeg_on_grid, envelopes_on_grid
from rtaad.recordings.recording import Stream
from rtaad.recordings.stamps import timing_of
from rtaad.settings.config import Config
from rtaad.streams.amplifiers import EegLayout
from rtaad.training.sound_channels import Stretch, sound_channels

_MAX_COMPARED_VALUES = 2**24
_CHANGE_S = 0.1  # whole periods of both 50 and 60 Hz
_PLAUSIBLE_CHANGE_UV = (0.1, 1000.0)  # in that time
_VOLTS_BELOW = 1e-3  # which the engine knows by their size


def bad_channels(eeg_uv: Samples, fs: float, layout: EegLayout, warnings: list[str]) -> dict[str, str]:
    """The fault of each bad channel, by its label. What the user should hear is added to `warnings`."""
    faults = np.array(channel_faults(eeg_uv, fs, layout.unreferenced))
    bad = {label: str(fault) for label, fault in zip(layout.labels, faults, strict=True) if fault}
    for fault, count in Counter(bad.values()).items():
        labels = abridge((label for label in bad if bad[label] == fault), most=24)
        warnings.append(
            f"{count} of {len(faults)} channels {'is' if count == 1 else 'are'} {fault}: {labels}"
        )
    holes = ~np.isfinite(eeg_uv)[:, faults != "missing"]
    if holes.any():
        warnings.append(f"{holes.sum()} values are NaN or infinite")
    lag, stride = max(1, round(_CHANGE_S * fs)), len(eeg_uv) // 2000 + 1
    changes = np.abs(eeg_uv[lag::stride] - eeg_uv[:-lag:stride])[:, faults == ""]
    if (changes := changes[changes > 0]).size:
        usual = float(np.median(changes))
        if _VOLTS_BELOW < usual < _PLAUSIBLE_CHANGE_UV[0] or usual > _PLAUSIBLE_CHANGE_UV[1]:
            warnings.append(
                f"the EEG moves by {usual:.3g} µV in {_CHANGE_S:g} s, where about 10 is usual; check the "
                "electrodes, or set unit under [eeg]"
            )
    return bad


def sound_warnings(
    eeg: Stream, speech: Stream, layout: EegLayout, config: Config, bad: Collection[str]
) -> list[str]:
    """On channels that follow the sound as no brain does, from where the speech begins."""
    eeg, speech = (replace(stream, stamps=timing_of(stream).stamps) for stream in (eeg, speech))
    heard = (np.abs(speech.values) > 0).any(axis=1)
    first = int(np.searchsorted(eeg.stamps, speech.stamps[heard.argmax()]))
    eeg = eeg.part(slice(first, first + _MAX_COMPARED_VALUES // eeg.header.channel_count))
    if not len(eeg.stamps):
        return []
    fs = eeg.header.rate_hz
    try:
        stretches = [
            Stretch(values, envelopes_on_grid(speech, start, fs, len(values)), fs)
            for start, values in eeg_on_grid(eeg, layout, config.eeg.delay_ms / 1000)
        ]
    except RtaadError:  # the timing has its own warnings
        return []
    return sound_channels(stretches, layout.labels, bad)[1]
