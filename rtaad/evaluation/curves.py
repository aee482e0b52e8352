"""The report's plots of accuracy and calibration."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from rtaad.evaluation.findings import Finding
from rtaad.evaluation.results import Result, Score
from rtaad.reports.drawing import GREY, Picture, line_style, new_figure, picture, shown

_MIN_BIN_SHARE = 0.01


def accuracy_curves(
    summary: Sequence[Result], groups: Sequence[Sequence[Finding]], by_stimuli: bool = False
) -> Picture | None:
    """Accuracy against window length, or against the stimuli in a window."""

    def points(result: Result) -> tuple[list[float], list[Score]]:
        scores = [score for score in result.windows if score.stimuli or not by_stimuli]
        return [(score.stimuli or 0) if by_stimuli else score.window_s for score in scores], scores

    if not any(points(result)[0] for result in summary):
        return None
    figure = new_figure(8.5, 3.9)
    axes = figure.subplots()
    ticks: set[float] = set()
    for index, (result, group) in enumerate(zip(summary, groups, strict=True)):
        style, (places, scores) = line_style(index), points(result)
        if not scores:
            continue
        ticks |= {round(place) if by_stimuli else place for place in places}
        for own_places, own in (points(finding.result) for finding in group if len(group) > 1):
            axes.plot(own_places, [100 * s.accuracy for s in own], color=style["color"], lw=0.7, alpha=0.3)
        dodged = np.array(places) * 1.03 ** (index - (len(summary) - 1) / 2)
        mean, low, high, chance = (
            100 * np.array([[s.accuracy, s.low, s.high, s.chance_threshold] for s in scores]).T
        )
        axes.plot(dodged, mean, label=shown(result.title), lw=2, zorder=3, **style)
        axes.vlines(dodged, low, high, color=style["color"], lw=1.2)
        axes.plot(places, chance, color=style["color"], lw=1.2, ls=":", marker="_")
    axes.axhline(100 * min(s.chance for result in summary for s in result.windows), color=GREY, lw=1, ls="--")
    axes.set(xscale="log", ylabel="% right", ylim=(max(0, axes.get_ylim()[0]), 102))
    axes.set_xlim(
        max(min(ticks), 0.1) / 1.3, max(*ticks, 1) * 1.3
    )  # or one window's dodge would fill the axis
    axes.set_xlabel("Stimuli from each source" if by_stimuli else "Window (s)")
    axes.set_xticks(sorted(ticks), [f"{tick:g}" for tick in sorted(ticks)])
    axes.xaxis.set_minor_locator(NullLocator())
    _finish(axes)
    several = any(len(group) > 1 for group in groups)
    return picture(
        figure,
        f"Accuracy against {'the number of stimuli' if by_stimuli else 'window length'}, with 95% intervals. "
        + "Thin lines are listeners. " * several
        + f"Dashed: chance. Dotted: what guessing can reach{' for one listener' * several}.",
    )


def reliability_curves(groups: Sequence[Sequence[Finding]]) -> Picture | None:
    figure = new_figure(6.0, 3.4)
    axes = figure.subplots()
    for index, group in enumerate(groups):
        bins = np.sum([finding.reliability for finding in group if finding.reliability is not None], axis=0)
        if bins.any():
            counts, stated, right = bins[bins[:, 0] >= _MIN_BIN_SHARE * bins[:, 0].sum()].T
            title = shown(group[0].result.title)
            axes.plot(100 * stated / counts, 100 * right / counts, label=title, **line_style(index))
    if not axes.lines:
        return None
    lowest = min(50.0, axes.dataLim.x0)
    axes.plot([lowest, 100], [lowest, 100], color=GREY, lw=1, ls="--", zorder=1)
    axes.set(xlabel="Stated probability (%)", ylabel="% right")
    _finish(axes)
    return picture(figure, "The tracker's probabilities. Points below the diagonal are overconfident.")


def _finish(axes: Axes) -> None:
    axes.grid(axis="y")
    axes.set_axisbelow(True)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
