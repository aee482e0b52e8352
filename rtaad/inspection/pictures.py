"""Time series, spectra and a map of the rejected channels."""

import math
import warnings

import numpy as np
from matplotlib.patches import Circle
from scipy.ndimage import uniform_filter1d
from scipy.signal import welch

from rtaad.arrays import Floats
from rtaad.inspection.findings import Findings
from rtaad.reports.drawing import COLOURS, GREY, Picture, new_figure, picture, shown
from rtaad.scalp import scalp_position

_GOOD, _BAD = COLOURS[:2]
_WIDTH_IN = 9.0
_CLOSE_UP_S = 10.0
_MAX_POINTS = 2500  # of one trace
_MAX_SPECTRUM_VALUES = 2**23
_LARGEST_UV = 1e12


def time_series(findings: Findings) -> list[Picture]:
    """The whole recording as it is, and a close-up from its middle."""
    times, fs = findings.times_s, findings.summary["fs"]
    whole = slice(0, len(times), len(times) // _MAX_POINTS + 1)
    first = max(0, len(times) // 2 - round(_CLOSE_UP_S * fs / 2))
    middle = slice(first, first + math.ceil(_CLOSE_UP_S * fs))
    close = _centred(findings, middle)
    close -= uniform_filter1d(np.nan_to_num(close), min(len(close), math.ceil(fs)), axis=0, mode="nearest")
    return [
        _traces(findings, times[whole], _centred(findings, whole), "The whole recording, less each offset"),
        _traces(findings, times[middle], close, "A close-up, less the mean over each second"),
    ]


def spectra(findings: Findings) -> Picture:
    fs = findings.summary["fs"]
    eeg = np.nan_to_num(_centred(findings, slice(_MAX_SPECTRUM_VALUES // findings.eeg_uv.shape[1])))
    hertz, power = welch(eeg, fs, nperseg=min(len(eeg), math.ceil(2 * fs)), axis=0, average="median")
    shown_rows = (hertz > 0) & (hertz <= 130)
    figure = new_figure(_WIDTH_IN, 3.6)
    axes = figure.subplots()
    for line, colour in zip(power[shown_rows].T, _colours(findings), strict=True):
        level_db = 10 * np.log10(np.where(line > 0, line, np.nan))
        axes.plot(hertz[shown_rows], level_db, color=colour, lw=0.6, alpha=0.6, zorder=2 + (colour == _BAD))
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)")
    axes.grid()
    return picture(figure, "Spectra. Rejected channels are orange. A peak at 50 or 60 Hz is mains hum.")


def channel_map(findings: Findings) -> Picture:
    labels, bad = findings.summary["eeg_channels"], findings.summary["bad_channels"]
    places = [scalp_position(label) for label in labels]
    on_head = places.count(None) < len(places) / 2
    others = [index for index, place in enumerate(places) if place is None or not on_head]
    for number, index in enumerate(others):  # in rows, under the head if there is one
        places[index] = (0.25 * (number % 16) - 1.875, -1.65 * on_head - 0.3 * (number // 16))
    figure = new_figure(_WIDTH_IN, 6.2 * on_head + 0.65 * math.ceil(len(others) / 16) + 0.3)
    axes = figure.subplots()
    if on_head:
        axes.add_patch(Circle((0, 0), 1.25, fill=False, color=GREY))
        axes.plot([-0.12, 0, 0.12], [1.245, 1.4, 1.245], color=GREY, lw=1)
    for label, (x, y) in zip(labels, filter(None, places), strict=True):
        axes.plot(x, y, "X" if label in bad else "o", color=_BAD if label in bad else _GOOD, markersize=9)
        text = f"{shown(label.replace('Channel ', ''))}\n{bad.get(label, '')}"
        axes.annotate(text, (x, y), (0, -7), textcoords="offset points", ha="center", va="top", size=7)
    axes.set(xlim=(-2.05, 2.05), aspect="equal" if on_head else "auto")
    axes.margins(y=0.08 if on_head else 0.3)
    axes.axis("off")
    where = "Seen from above, nose up." if on_head else "The labels name no positions, so they stand in rows."
    return picture(figure, f"Rejected channels ({len(bad)} of {len(labels)}) are orange crosses. {where}")


def _traces(findings: Findings, times: Floats, eeg: Floats, title: str) -> Picture:
    labels = findings.summary["eeg_channels"]
    colours = _colours(findings)
    good = np.abs(eeg[:, np.array(colours) == _GOOD])
    spacing = float(f"{8 * np.median(good[good > 0]):.2g}") if (good > 0).any() else 1.0
    for gap in findings.summary["gaps"]:  # no line across it
        after = np.searchsorted(times, gap["time"] + (gap["duration_s"] or 0) / 2)
        eeg[after : after + (after > 0)] = np.nan
    figure = new_figure(_WIDTH_IN, 1.0 + 0.17 * max(8, len(labels)))
    axes = figure.subplots()
    for index, colour in enumerate(colours):
        trace = np.clip(eeg[:, index] / spacing, -1.5, 1.5) - index
        axes.plot(times, trace, color=colour, lw=0.5, rasterized=True)
    marks = [event["time"] for event in findings.summary["events"] if times[0] <= event["time"] <= times[-1]]
    axes.plot(marks, np.full(len(marks), 1.7), "|", color="black", rasterized=True)
    axes.set_yticks(-np.arange(len(labels)), map(shown, labels), size=7)
    axes.set(xlabel="Time (s)", ylim=(-len(labels) - 0.6, 2.2), xmargin=0.005)
    figure.set_dpi(130)
    return picture(figure, f"{title}. Rows are {spacing:g} µV apart; ticks are events.")


def _centred(findings: Findings, rows: slice) -> Floats:
    """Without each channel's offset, and without what all share where the amplifier has no reference."""
    eeg = np.where(np.abs(findings.eeg_uv[rows]) < _LARGEST_UV, findings.eeg_uv[rows], np.nan).astype(float)
    good = np.array(_colours(findings)) == _GOOD
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of channels that are all NaN
        eeg -= np.nanmedian(eeg, axis=0)
        if findings.unreferenced and good.sum() > 1:
            eeg[:, good] -= np.nanmean(eeg[:, good], axis=1, keepdims=True)
    return eeg


def _colours(findings: Findings) -> list[str]:
    return [
        _BAD if label in findings.summary["bad_channels"] else _GOOD
        for label in findings.summary["eeg_channels"]
    ]
