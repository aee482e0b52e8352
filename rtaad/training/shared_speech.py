"""Finding speech that was played more than once, however it was cut and whichever talker it was given to."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d

from rtaad.arrays import Flags, Floats, Ints, Samples
from rtaad.dsp.filters import SosFilter, band_pass
from rtaad.training.timeline import Timeline

_PROBE_S = 6
_RATE_HZ = 32
_SECTIONS = band_pass(0.5, 5.0, _RATE_HZ)
_SAME_ABOVE = 0.85  # correlation; unrelated speech has a standard deviation near 0.15
_SILENT_BELOW = 0.3  # a stretch's level, where the whole track's is near 0.7
_MAX_KURTOSIS = 2.2  # above it, a probe is a few sounds amid silence, which match by luck
_PROBE = _PROBE_S * _RATE_HZ
_COARSE = 4
_SMOOTHING = np.hanning(2 * _COARSE + 3)  # keeps what the coarse rate can hold
_ALIKE_ABOVE = 0.65  # there, where a repeat may lie half a sample off
_BATCH = 1024  # stretches compared at once
_MAX_MATCHES = 32  # of one probe in one batch, which only a periodic envelope reaches


@dataclass(frozen=True)
class Repeats:
    """Pairs of cells that hold the same speech, each given both ways round."""

    pairs: Ints  # pairs x 2
    attended: Flags  # whether it was the attended speech both times

    def of(self, mask: Flags, attended_only: bool = False) -> Flags:
        """The cells that repeat some of the masked ones."""
        pairs = self.pairs[self.attended] if attended_only else self.pairs
        found = np.zeros_like(mask)
        found[pairs[mask[pairs[:, 0]], 1]] = True
        return found

    def origins(self, cells: int) -> Ints:
        """Stimulus time: the cell in which each cell's speech was first played. The attended speech leads."""
        led = np.zeros(cells, dtype=np.bool_)
        led[self.pairs[self.attended, 0]] = True
        pairs = self.pairs[self.attended | ~led[self.pairs[:, 0]]]
        origins = np.arange(cells)
        np.minimum.at(origins, pairs[:, 0], pairs[:, 1])
        return origins[origins]


def find_repeats(timeline: Timeline, attended_only: bool = False) -> Repeats:
    """Correlate every few seconds of every talker, or of the attended one, with all such speech at every shift."""
    tracks, probes = _tracks(timeline, attended_only)
    found = [np.empty((0, 3), dtype=np.int64)]
    around = np.arange(-_PROBE_S, 2 * _PROBE_S + 1)  # a probe that only half overlaps a repeat finds nothing
    for talker, start, other, place in _matches(tracks, probes):
        shift = np.round((place - start) / _RATE_HZ).astype(np.int64)
        cell, talker, other, shift = np.unique([start // _RATE_HZ, talker, other, shift], axis=1)[:, :, None]
        here, there, inside = cell + around, cell + shift + around, shift != 0
        for cells in (here, there):
            trials = timeline.trial_of.take(cells, mode="clip")
            middle = trials[:, [len(around) // 2]]
            inside = inside & (trials == middle) & (cells >= 0) & (cells < len(timeline))
        both = attended_only | (timeline.attended.take(here, mode="clip") == talker) & (
            timeline.attended.take(there, mode="clip") == other
        )
        found.append(np.column_stack([here[inside], there[inside], both[inside]]))
    rows = np.concatenate(found)
    rows = np.concatenate([rows, rows[:, [1, 0, 2]]])
    return Repeats(rows[:, :2], rows[:, 2] > 0)


def _tracks(timeline: Timeline, attended_only: bool) -> tuple[Samples, Ints]:
    """Talkers x samples of speech along the timeline, and where the probes start."""
    talkers = max(0 if trial.envelopes is None else trial.envelopes.shape[1] for trial in timeline.trials)
    talkers = min(talkers, 1) if attended_only else talkers
    tracks = np.zeros((talkers, max(_PROBE, len(timeline) * _RATE_HZ)), dtype=np.float32)
    probes: list[int] = []
    for trial, cell in zip(timeline.trials, timeline.first_cells, strict=False):
        count, first = int(trial.duration_s * _RATE_HZ), cell * _RATE_HZ
        if trial.envelopes is not None and count >= _PROBE:
            labels = trial.attended_per_sample()[(np.arange(count) * trial.fs / _RATE_HZ).astype(np.int64)]
            for talker, envelope in enumerate(trial.envelopes.T):
                if not attended_only:
                    tracks[talker, first : first + count] = _rhythm(envelope, trial.fs, count)
                elif (labels == talker).any():
                    tracks[0, first : first + count] += _rhythm(envelope, trial.fs, count) * (
                        labels == talker
                    )
            probes += [*range(first, first + count - _PROBE, _PROBE), first + count - _PROBE]
    return tracks, np.array(probes, dtype=np.int64)


def _rhythm(envelope: Samples, fs: float, count: int) -> Floats:
    """The syllable band, with its peaks flattened so that two lone loud sounds do not look alike."""
    values = np.nan_to_num(envelope.astype(np.float64), posinf=0, neginf=0)
    if not np.ptp(values):
        return np.zeros(count)
    sums = np.append(0.0, np.cumsum((values - values.mean()) / np.ptp(values)))
    means = np.diff(np.interp(np.arange(count + 1) * fs / _RATE_HZ, np.arange(len(sums)), sums))
    forward = SosFilter(_SECTIONS, 1).process(means[:, None])
    band = SosFilter(_SECTIONS, 1).process(forward[::-1].copy())[::-1, 0]
    return np.asarray(np.tanh(band / (band.std() or 1.0)))


def _matches(tracks: Samples, starts: Ints) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
    """Batches of a probe's talker and start, with those of a stretch that is like it.

    All pairs are compared at a quarter of the rate, which takes a sixteenth of the work, and the few that
    look alike there are compared in full.
    """
    if not len(starts):
        return
    stretches = sliding_window_view(tracks, _PROBE, axis=1)
    probes = _unit_length(stretches[:, starts].reshape(-1, _PROBE))
    slow = sliding_window_view(convolve1d(tracks, _SMOOTHING, axis=1), _PROBE, axis=1)[:, :, ::_COARSE]
    coarse_probes = _unit_length(slow[:, starts].reshape(len(probes), -1), 0.0)
    coarse_probes[~probes.any(axis=1) | (_PROBE * np.sum((probes**2) ** 2, axis=1) > _MAX_KURTOSIS)] = 0
    for other, own in enumerate(slow[:, ::_COARSE]):
        for first in range(0, len(own), _BATCH):
            row, step = _peaks(coarse_probes @ _unit_length(own[first : first + _BATCH], 0.0).T)
            near = (first + step[:, None]) * _COARSE + np.arange(1 - _COARSE, _COARSE)
            near = near.clip(0, stretches.shape[1] - 1)
            likeness = np.einsum("mnt,mt->mn", _unit_length(stretches[other, near]), probes[row])
            same = likeness.max(axis=1) > _SAME_ABOVE
            talker, probe = np.divmod(row[same], len(starts))
            yield talker, starts[probe], np.full(len(probe), other), near[same, likeness[same].argmax(axis=1)]


def _peaks(likeness: Samples) -> tuple[Ints, Ints]:
    """The rows and columns of the high peaks along each row, no more than the highest few of any."""
    row, column = np.divmod(np.flatnonzero(likeness > _ALIKE_ABOVE), likeness.shape[1])
    height = likeness[row, column]
    before, after = (likeness[row, (column + step).clip(0, likeness.shape[1] - 1)] for step in (-1, 1))
    order = np.lexsort((-height, row))
    order = order[((height >= before) & (height >= after))[order]]
    row, column = row[order], column[order]
    few = np.arange(len(row)) - np.searchsorted(row, row) < _MAX_MATCHES
    return row[few], column[few]


def _unit_length(stretches: Samples, silent_below: float = _SILENT_BELOW) -> Samples:
    lengths = np.sqrt(np.einsum("...t,...t->...", stretches, stretches))[..., None]
    return np.asarray(
        stretches / np.where(lengths > silent_below * stretches.shape[-1] ** 0.5, lengths, np.inf)
    )
