"""What a regular stream's timestamps show, and mending those that cannot be true."""

from dataclasses import dataclass

import numpy as np

from rtaad.arrays import Flags, Floats
from rtaad.dsp.clock import RESET_S
from rtaad.errors import abridge
from rtaad.recordings.recording import Stream
from rtaad.recordings.xdf_chunks import MAX_CLOCK_S
from rtaad.streams import choice

_STEADY_S = 5.0  # stamps that run on for this long are believed
_STRAY_S = 3600.0  # how far from those the very first or last few may lie
_BURST_S = 0.6  # the longest wait between bursts, as a rule
_BURST_STEP = 0.2  # of the nominal period; stamps closer than this were taken on arrival
_MIN_GAP_S = 0.05  # that can be told from jitter
_RATE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Timing:
    stamps: Floats  # mended
    true_rate_hz: float | None
    gaps: list[tuple[float, float]]  # (seconds from the first sample, seconds lost or NaN for unknown)
    warnings: list[str]


def timing_of(stream: Stream) -> Timing:
    """The gaps that a stream's stamps show, or that its file marks."""
    stamps, rate_hz = stream.stamps, stream.header.rate_hz
    if not stream.exact:
        return examine(stamps, rate_hz)
    if not len(stamps) or choice.candidates([stream.header], choice.SPEECH, None):  # it may pause as it likes
        return Timing(stamps, rate_hz, [], [])
    blank = np.isnan(stream.values[:, 0])
    blank[blank] = np.isnan(stream.values[blank]).all(axis=1)
    edges = np.concatenate([[stamps[0] - 1 / rate_hz], stamps[~blank], [stamps[-1] + 1 / rate_hz]])
    lost_s = np.diff(edges) - 1 / rate_hz
    gaps = [
        (float(edges[at] + 1 / rate_hz - stamps[0]), float(lost_s[at]))
        for at in np.flatnonzero(lost_s > 0.5 / rate_hz)
    ]
    warnings = _gap_warnings(gaps)
    if breaks := [time - float(stamps[0]) for time in stream.breaks if stamps[0] < time <= stamps[-1]]:
        times = abridge(f"{time:.1f} s" for time in breaks)
        warnings.append(f"the recording was paused or cut at {times}, and does not say for how long")
    return Timing(stamps, rate_hz, sorted(gaps + [(time, np.nan) for time in breaks]), warnings)


def examine(stamps: Floats, rate_hz: float) -> Timing:
    """Mend wild stamps and clock resets, and find gaps and the true rate. Bursts are left as they are."""
    if len(stamps) < 2:
        return Timing(np.where(np.abs(stamps) < MAX_CLOCK_S, stamps, 0.0), None, [], [])
    warnings = []
    wild = _wild(stamps, rate_hz)
    if wild.any():
        stamps = _continued(stamps, wild, rate_hz)
        warnings.append(f"{wild.sum()} impossible timestamps were replaced")
    steps = np.diff(stamps)
    if (resets := steps < -RESET_S).any():
        stamps = stamps + np.cumsum(np.append(0, np.where(resets, 1 / rate_hz - steps, 0)))
        warnings.append(
            f"the clock was reset {resets.sum()} times; other streams may be out of step after that"
        )
    lost_s = _losses(stamps, rate_hz)
    gaps = [(float(stamps[at] - stamps[0]), float(lost_s[at])) for at in np.flatnonzero(lost_s)]
    warnings += _gap_warnings(gaps)
    true_rate_hz = _rate(stamps - np.cumsum(np.append(0, lost_s)))
    if true_rate_hz and abs(true_rate_hz / rate_hz - 1) > _RATE_TOLERANCE and len(stamps) > 2 * rate_hz:
        warnings.append(f"the true rate is {true_rate_hz:.5g} Hz, not the nominal {rate_hz:g} Hz")
    return Timing(stamps, true_rate_hz, gaps, warnings)


def _gap_warnings(gaps: list[tuple[float, float]]) -> list[str]:
    if not gaps:
        return []
    time, longest = max(gaps, key=lambda gap: gap[1])
    total_s = sum(lost_s for _, lost_s in gaps)
    many = f"{len(gaps)} gaps lose {total_s:.3g} s; the longest is " if len(gaps) > 1 else "there is "
    return [f"{many}a gap of {longest:.3g} s at {time:.1f} s"]


def _wild(stamps: Floats, rate_hz: float) -> Flags:
    """Brief runs of stamps that do not lie between the steady runs around them."""
    possible = np.abs(stamps) < MAX_CLOCK_S
    stamps = np.where(possible, stamps, np.nan)
    run = np.cumsum(np.append(0, ~(np.abs(np.diff(stamps)) < RESET_S + 2 / rate_hz)))
    lengths = np.bincount(run)
    steady = possible & (lengths >= min(_STEADY_S * rate_hz, lengths.max()))[run]
    anchors = stamps[steady] if steady.any() else np.full(1, np.nan)
    bounds = np.concatenate([[anchors[0] - _STRAY_S], anchors, [anchors[-1] + _STRAY_S]])
    before = np.cumsum(steady)
    between = (stamps > bounds[before] - RESET_S) & (stamps < bounds[before + 1] + RESET_S)
    wild: Flags = ~(steady | between)
    return wild


def _continued(stamps: Floats, wild: Flags, rate_hz: float) -> Floats:
    """Wild stamps carry on from the last sound one, or lead up to the first."""
    rows = np.arange(len(stamps))
    if wild.all():
        return rows / rate_hz
    sound = np.maximum.accumulate(np.where(wild, np.argmin(wild), rows))
    mended: Floats = stamps[sound] + (rows - sound) / rate_hz
    return mended


def _losses(stamps: Floats, rate_hz: float) -> Floats:
    """The time lost after each sample. After a burst the stamps catch up; after a loss they stay late."""
    from scipy.ndimage import minimum_filter1d

    steps = np.diff(stamps)
    period = float(np.median(steps))
    even = steps.min() > 0.9 * period and np.percentile(steps, 90) < 1.01 * period
    if even and period * rate_hz > _BURST_STEP:  # stamped by a count, so that even one lost sample shows
        return np.where(steps > 1.9 * period, steps - period, 0.0)
    burst_s = _longest_wait_s(steps, rate_hz)
    reach = int(np.clip(rate_hz * max(1.0, burst_s), 2, len(stamps)))
    usual = steps <= max(burst_s, 3 / rate_hz)
    period = float(steps[usual].mean()) if usual.any() else period
    lateness = stamps - period * np.arange(len(stamps))
    earliest_before = minimum_filter1d(lateness, reach, mode="nearest", origin=(reach - 1) // 2)[:-1]
    earliest_after = minimum_filter1d(lateness, reach, mode="nearest", origin=-(reach // 2))[1:]
    jitter_s = float(np.percentile(lateness[1:] - earliest_after, 95))
    lost_s = np.minimum(steps - period, earliest_after - earliest_before)
    lost_s = np.where(lost_s > burst_s, steps - period, lost_s)
    return np.where(lost_s > max(3 * period, 2 * jitter_s, _MIN_GAP_S), lost_s, 0.0)


def _longest_wait_s(steps: Floats, rate_hz: float) -> float:
    """Between bursts. Where nearly all of the time passes in long waits, those are the usual ones."""
    long = steps > _BURST_S
    if long.sum() > 2 and steps[~long].sum() < _BURST_STEP * len(steps) / rate_hz:
        return 1.5 * float(np.median(steps[long]))
    return _BURST_S


def _rate(stamps: Floats) -> float | None:
    rows = np.arange(len(stamps)) - (len(stamps) - 1) / 2
    period = float(rows @ (stamps - stamps[0]) / (rows @ rows))
    return 1 / period if period > 1e-9 else None
