"""Where the map draws each channel."""

from collections.abc import Sequence

from rtaad.scalp import scalp_position

_MIN_KNOWN_SHARE = 0.6  # below it the matches are accidents, such as C3 among BioSemi's A1 to D32


def scalp_positions(labels: Sequence[str]) -> list[tuple[float, float] | None]:
    """(right, front) for each channel, or None for those that the page lays out in rows instead."""
    places = [scalp_position(label) for label in labels]
    if sum(place is not None for place in places) < _MIN_KNOWN_SHARE * len(labels):
        return [None] * len(labels)
    return [place and (round(place[0], 3), round(place[1], 3)) for place in places]
