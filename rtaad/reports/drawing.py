"""The report's look, and turning a figure into an image that needs no file."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from rtaad.files.text import printable

# Okabe and Ito's palette, which every kind of colour vision tells apart. Markers differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#767676"
_MARKERS = "osD^vPX*"
_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "rtaad",
    "text.parse_math": False,  # names may hold dollar signs
    "text.usetex": False,
}


class Picture(NamedTuple):
    source: str  # a data URI; empty where the caption says why there is no picture
    caption: str


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 5,
    }


@contextmanager
def report_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):
        yield


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure((width_in, height_in), layout="constrained")


def picture(figure: Figure, caption: str) -> Picture:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return Picture(f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}", caption)


def shown(name: str) -> str:
    """A name that is valid in SVG, and short enough for a legend."""
    text = printable(name)
    return text if len(text) <= 32 else f"{text[:31]}…"
