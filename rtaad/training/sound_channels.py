"""Finding channels that carry the sound itself, whatever they are called.

The brain answers speech weakly and late. A cable or a sound sensor follows it at once, and would let a
decoder pick the louder talker from EEG that is only noise.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Flags, Floats, Ints, Samples
from rtaad.errors import abridge

MAX_SOUND_LAG_S = 0.035  # no cortical response peaks sooner
_RATE_HZ = 64.0
_LAGS_S = np.arange(-128, 129) / _RATE_HZ
_NEAR = np.abs(_LAGS_S) <= 0.5  # the other lags show what chance gives
_MAX_VALUES = 2**23  # of EEG that are looked at
_MIN_SECONDS, _MAX_SECONDS = 4.0, 600.0
_MIN_Z = 6.0
# Correlations, between slopes. Real EEG stays under the second, and no channel of it stands out so far.
_MIN_R, _PLAIN_R, _IMPOSSIBLE_R = 0.06, 0.2, 0.6
_STANDS_OUT = 4.0  # times the median channel


class Stretch(NamedTuple):
    """EEG and envelopes on one grid."""

    eeg: Samples  # samples x channels
    envelopes: Samples  # samples x talkers
    fs: float
    columns: Ints | None = None  # of the channels to judge, with -1 for one that is absent; all by default


def sound_channels(stretches: Sequence[Stretch], labels: Sequence[str]) -> tuple[list[int], list[str]]:
    """Find the channels that follow the sound with no neural delay.

    Parameters
    ----------
    stretches : sequence of Stretch
        With the same channels.
    labels : sequence of str

    Returns
    -------
    columns : list of int
        Of the channels that must be left out.
    warnings : list of str
        Also on what leaving out channels cannot mend.
    """
    with np.errstate(all="ignore"):  # damage can leave any value
        correlations = _correlations(stretches)
    if correlations is None:
        return [], []
    # The peak of each channel, as it is and rectified: a recorded waveform has the envelope only in its size.
    near = np.abs(correlations[:, _NEAR])
    clear = near.max(axis=1) > _MIN_Z * correlations[:, ~_NEAR].std(axis=1)
    peaks = np.where(clear, near.max(axis=1), 0.0)
    form, channel = peaks.argmax(axis=0), np.arange(len(labels))
    r, lag_s = peaks[form, channel], _LAGS_S[_NEAR][near.argmax(axis=1)][form, channel]
    typical = np.sort(near.max(axis=(0, 1)))[(len(labels) - 1) // 2]
    stands_out = r > max(_MIN_R, _STANDS_OUT * typical)
    early = (lag_s <= MAX_SOUND_LAG_S) & (r > _MIN_R)
    instant = early & (stands_out | (r > _PLAIN_R))
    most = early.sum() > len(labels) / 2
    left_out = instant & (r > 2 * typical) if most else instant
    suspect = ~instant & stands_out & (r > _IMPOSSIBLE_R)

    def named(flags: Flags) -> str:
        return abridge(
            f"{labels[at]} (r = {r[at]:.2f} at {1000 * lag_s[at]:.0f} ms)" for at in np.flatnonzero(flags)
        )

    notes = [
        (
            left_out,
            f"the sound itself is in {named(left_out)}, with no neural delay, so training leaves that out",
        ),
        (
            instant & most,
            "most channels follow the sound with no neural delay, so distrust any accuracy; look for crosstalk "
            "from the audio cables, and check delay_ms under [eeg] and the audio's start",
        ),
        (
            suspect,
            f"no EEG follows the sound as closely as {named(suspect)}; if that is a sound sensor, list it in "
            "bad_channels under [eeg], and take its lag for the sound's latency",
        ),
    ]
    return np.flatnonzero(left_out).tolist(), [text for flags, text in notes if flags.any()]


def _correlations(stretches: Sequence[Stretch]) -> Floats | None:
    """2 forms x lags x channels, with the sum of the talkers."""
    from scipy.fft import irfft, next_fast_len, rfft

    sums, seconds = [], 0.0
    for eeg, envelopes, fs, columns in _sample(stretches):
        size = max(1, round(fs / _RATE_HZ))
        values = (eeg if columns is None else eeg[:, columns] * (columns >= 0)).astype(np.float64)
        forms = np.hstack([_blocks(values[1:], size), _blocks(np.abs(np.diff(values, axis=0)), size)])
        sound = _standard(_slopes(_blocks(envelopes[1:], size))).sum(axis=1, keepdims=True)
        if not sound.any():
            continue
        length = next_fast_len(len(sound) + round(_LAGS_S[-1] * fs / size) + 2)
        cross = (
            rfft(_standard(_slopes(forms)), length, axis=0) * rfft(_standard(sound), length, axis=0).conj()
        )
        before, share = np.divmod(_LAGS_S * fs / size, 1)
        ring, rows = irfft(cross, length, axis=0), before.astype(int)
        sums.append((ring[rows] + share[:, None] * (ring[rows + 1] - ring[rows])) * size / fs)
        seconds += len(eeg) / fs
    if not sums:
        return None
    return np.asarray(np.sum(sums, axis=0) / seconds).reshape(len(_LAGS_S), 2, -1).swapaxes(0, 1)


def _sample(stretches: Sequence[Stretch]) -> Iterable[Stretch]:
    """An equal time from each of some stretches, from where the speech begins."""
    usable = [stretch for stretch in stretches if len(stretch.eeg) >= _MIN_SECONDS * stretch.fs]
    if not usable:
        return
    total_s = float(np.clip(_MAX_VALUES / max(s.fs * s.eeg.shape[1] for s in usable), 20, _MAX_SECONDS))
    usable = usable[:: int(len(usable) * 10 / total_s) + 1]
    for eeg, envelopes, fs, columns in usable:
        first = int(np.argmax((np.abs(envelopes) > 0).any(axis=1)))
        rows = slice(first, first + round(total_s / len(usable) * fs))
        if len(eeg[rows]) >= _MIN_SECONDS * fs:
            yield Stretch(eeg[rows], envelopes[rows], fs, columns)


def _blocks(values: Samples, size: int) -> Samples:
    return np.asarray(values[: len(values) // size * size].reshape(-1, size, values.shape[1]).mean(axis=1))


def _slopes(values: Samples) -> Samples:
    """Over about 30 ms. They weigh the frequencies of speech alike, so that the peak is narrow."""
    return np.asarray(values[3:] + values[2:-1] - values[1:-2] - values[:-3])


def _standard(values: Samples) -> Samples:
    """Unit variance, with pops clipped and with zero for what is missing."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    limit = 4 * np.percentile(np.abs(values[:: len(values) // 2000 + 1]), 90, axis=0)
    limit[limit == 0] = np.inf  # where it is mostly silent
    values = values.clip(-limit, limit)
    return np.asarray(np.nan_to_num(values / values.std(axis=0), posinf=0, neginf=0))
