"""The report's plots of one listener's responses."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtaad.evaluation.responses import Responses, Waves
from rtaad.reports.drawing import COLOURS, GREY, Picture, new_figure, picture, shown
from rtaad.reports.maps import Maps
from rtaad.reports.scalp_maps import Scalp

_MAX_PATTERNS = 8


def response_pictures(responses: Responses) -> list[Picture]:
    pictures = []
    if responses.speech is not None:
        pictures.append(_speech(responses.speech))
    if responses.erps:
        pictures.append(_erps(responses.erps))
    if responses.lateralisation is not None:
        caption = (
            "Alpha lateralisation: the power while attending left less that while attending right, over their sum. "
            "Attention makes it positive at the back on the left. A frontal pattern suggests gaze."
        )
        pictures.append(_maps(responses.lateralisation, "index", caption))
    if responses.patterns is not None:
        first = Maps(
            responses.patterns.channels, dict(list(responses.patterns.values.items())[:_MAX_PATTERNS])
        )
        caption = "CSP patterns, favouring each side in turn, left first. Their sign and scale are arbitrary."
        pictures.append(_maps(first, None, caption))
    return pictures


def _speech(waves: Waves) -> Picture:
    values = waves.values / (np.abs(waves.values).max() or 1.0)
    strength = np.sqrt(np.mean(values**2, axis=1))
    tops = np.flatnonzero(np.diff(np.sign(np.diff(strength))) < 0) + 1
    tops = tops[waves.times_s[tops] > 0]
    peaks = np.sort(tops[np.argsort(-strength[tops])][:3])
    maps = Maps(waves.channels, {f"{1000 * waves.times_s[at]:.0f} ms": values[at] for at in peaks})
    figure, axes, note = _waves_beside(maps, "relative weight")
    thin = axes.plot(
        1000 * waves.times_s, values, color=COLOURS[0], lw=0.7, alpha=max(0.2, len(values.T) ** -0.3)
    )
    thick = axes.plot(1000 * waves.times_s, strength, color="black", lw=2)
    axes.legend([thin[0], thick[0]], ["Channels", "RMS"], loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    axes.set(xlabel="Lag after the sound (ms)", ylabel="Relative weight")
    return picture(figure, f"The response function to the attended speech envelope, and its peaks. {note}")


def _erps(erps: dict[str, Waves]) -> Picture:
    target, other = erps.values()
    difference = target.values - other.values
    late = np.where(target.times_s[:, None] >= 0.2, difference, -np.inf)
    at, channel = np.unravel_index(late.argmax(), late.shape)
    maps = Maps(target.channels, {f"Difference at {1000 * target.times_s[at]:.0f} ms": difference[at]})
    figure, axes, note = _waves_beside(maps, "µV")
    for (name, waves), colour, dashes in zip(erps.items(), COLOURS[1::-1], ("-", "--"), strict=True):
        axes.plot(1000 * waves.times_s, waves.values[:, channel], dashes, color=colour, lw=2, label=name)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    axes.set(xlabel="Time after the stimulus (ms)", ylabel=f"µV at {shown(target.channels[channel])}")
    return picture(figure, f"ERPs to the attended source's stimuli, where targets stand out most. {note}")


def _waves_beside(maps: Maps, unit: str) -> tuple[Figure, Axes, str]:
    """A figure with the maps on its right, the empty axes on its left, and what to say about positions."""
    scalp = Scalp(maps.channels)
    if scalp.drawable and maps.values:
        widths = (4.2, 1.2 + 1.4 * len(maps.values))
        figure = new_figure(sum(widths), 3.0)
        left, right = np.ravel(figure.subfigures(1, 2, width_ratios=widths))  # type: ignore[arg-type]
        scalp.draw(right, maps, unit)
        axes = left.subplots()
    else:
        figure = new_figure(6.0, 3.0)
        axes = figure.subplots()
    axes.axhline(0, color=GREY, lw=0.6)
    axes.axvline(0, color=GREY, lw=0.6)
    axes.margins(x=0)
    return figure, axes, scalp.note


def _maps(maps: Maps, unit: str | None, caption: str) -> Picture:
    scalp = Scalp(maps.channels)
    if not scalp.drawable:
        return Picture("", f"{caption} {scalp.note}")
    figure = new_figure(3.4, 2.6) if len(maps.values) == 1 else new_figure(1.5 * len(maps.values), 1.8)
    scalp.draw(figure.add_subfigure(figure.add_gridspec()[0]), maps, unit)
    return picture(figure, f"{caption} {scalp.note}")
