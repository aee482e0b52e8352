"""Finding channels that carry the sound itself, whatever they are called.

The brain answers speech weakly and late. A cable or a sound sensor follows it at once, and would let a
decoder pick the louder talker from EEG that is only noise.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Flags, Floats, Ints, Samples
from rtaad.errors import abridge

MAX_SOUND_LAG_S = 0.035  # no cortical response peaks sooner
_MAX_SURE_LAG_S = 0.01  # a later peak may be the first wave of a response that other channels show in full
_RATE_HZ = 64.0
_MIN_WAVEFORM_RATE_HZ = 100.0  # below it, an amplifier's filter leaves nothing of a sound's waveform
_LAGS_S = np.arange(-32, 33) / _RATE_HZ
_CHANCE_LAGS_S = np.outer([-1, 1], np.linspace(0.8, 2.0, 13)).ravel()
_MAX_STRETCHES = 12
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


def sound_channels(
    stretches: Sequence[Stretch], labels: Sequence[str], bad: Collection[str] = ()
) -> tuple[list[int], list[str]]:
    """Find the channels that follow the sound with no neural delay.

    Parameters
    ----------
    stretches : sequence of Stretch
        With the same channels.
    labels : sequence of str
    bad : collection of str
        Channels that hold no EEG. They are judged too, but no other is compared with them.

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
    near, chance = np.abs(correlations[:, : len(_LAGS_S)]), correlations[:, len(_LAGS_S) :]
    clear = near.max(axis=1) > _MIN_Z * np.sqrt(np.mean(chance**2, axis=1))
    peaks = np.where(clear, near.max(axis=1), 0.0)
    form, channel = peaks.argmax(axis=0), np.arange(len(labels))
    r, lag_s = peaks[form, channel], _LAGS_S[near.argmax(axis=1)][form, channel]
    good = [at for at, label in enumerate(labels) if label not in bad] or channel.tolist()
    typical = np.sort(near.max(axis=(0, 1))[good])[(len(good) - 1) // 2]
    stands_out = r > max(_MIN_R, _STANDS_OUT * typical)
    early = (lag_s <= MAX_SOUND_LAG_S) & (r > _MIN_R)
    early &= (lag_s <= _MAX_SURE_LAG_S) | (r > 2 * r[lag_s > MAX_SOUND_LAG_S].max(initial=0))
    instant = early & (stands_out | (r > _PLAIN_R))
    most = early[good].sum() > len(good) / 2
    left_out = instant & (r > 2 * typical) if most else instant
    suspect = ~instant & stands_out & (r > _IMPOSSIBLE_R)

    def named(flags: Flags) -> str:
        return abridge(
            f"{labels[at]} (r = {r[at]:.2f} at {1000 * lag_s[at]:.0f} ms)"
            for at in np.flatnonzero(flags).tolist()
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
    """2 forms x (the lags, then those that show chance) x channels, with the sum of the talkers."""
    sums, seconds = [], 0.0
    for eeg, envelopes, fs, columns in _sample(stretches):
        size = max(1, round(fs / _RATE_HZ))
        sound = _standard(_slopes(envelopes[1:].astype(np.float32), size)).sum(axis=1, keepdims=True)
        if not sound.any():
            continue
        values = eeg.astype(np.float32)
        lagged, spread = _lagged(_standard(sound)[:, 0], fs / size)
        forms = np.zeros((2, len(spread), eeg.shape[1] + 1))  # the last column stands for absent channels
        forms[0, :, :-1] = spread @ (lagged @ _standard(_slopes(values[1:], size)))
        if fs >= _MIN_WAVEFORM_RATE_HZ:
            forms[1, :, :-1] = spread @ (lagged @ _standard(_slopes(np.abs(np.diff(values, axis=0)), size)))
        sums.append(forms[..., slice(-1) if columns is None else columns] * size / fs)
        seconds += len(eeg) / fs
    return np.asarray(np.sum(sums, axis=0) / seconds) if sums else None


def _lagged(sound: Samples, rate_hz: float) -> tuple[Samples, Floats]:
    """The sound at some whole lags, a row each; and the matrix that interpolates those to the lags wanted."""
    wanted = np.concatenate([_LAGS_S * rate_hz, np.round(_CHANCE_LAGS_S * rate_hz)])
    lags = np.unique([np.floor(wanted), np.ceil(wanted)]).astype(int)
    delayed = np.lib.stride_tricks.sliding_window_view(np.pad(sound, lags[-1]), len(sound))
    return delayed[lags[-1] - lags], np.maximum(0, 1 - np.abs(wanted[:, None] - lags))


def _sample(stretches: Sequence[Stretch]) -> Iterable[Stretch]:
    """An equal time from each of some stretches, from where the speech begins."""
    usable = [stretch for stretch in stretches if len(stretch.eeg) >= _MIN_SECONDS * stretch.fs]
    if not usable:
        return
    total_s = float(np.clip(_MAX_VALUES / max(s.fs * s.eeg.shape[1] for s in usable), 20, _MAX_SECONDS))
    usable = usable[:: math.ceil(len(usable) / min(_MAX_STRETCHES, total_s // 10))]
    for eeg, envelopes, fs, columns in usable:
        first = int(np.argmax((np.abs(envelopes) > 0).any(axis=1)))
        rows = slice(first, first + round(total_s / len(usable) * fs))
        if len(eeg[rows]) >= _MIN_SECONDS * fs:
            yield Stretch(eeg[rows], envelopes[rows], fs, columns)


def _slopes(values: Samples, size: int) -> Samples:
    """Of blocks of `size` samples, over about 30 ms. They whiten speech, so that the peak is narrow."""
    if size > 1:
        values = values[: len(values) // size * size].reshape(-1, size, values.shape[1]).mean(axis=1)
    steps = values[2:] - values[:-2]
    return np.asarray(steps[1:] + steps[:-1])


def _standard(values: Samples) -> Samples:
    """In place: unit variance, with pops clipped and with zero for what is missing."""
    values[~np.isfinite(values)] = 0
    sizes = np.sort(np.abs(values[:: len(values) // 100 + 1].T))
    limit = 4 * sizes[:, int(0.9 * sizes.shape[1])]
    limit[limit == 0] = np.inf  # where it is mostly silent
    np.maximum(np.minimum(values, limit, out=values), -limit, out=values)
    power = np.einsum("tc,tc->c", values, values) / len(values)
    values *= np.where(power > 0, power**-0.5, 0)
    return values
