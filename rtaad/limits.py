"""Sizes that rtaad accepts. Past them it refuses at once."""

from rtaad.errors import RtaadError

MAX_CHANNELS = 256
MIN_RATE_HZ, MAX_RATE_HZ = 20.0, 16_384.0
MIN_TALKERS, MAX_TALKERS = 1, 8
MIN_SLOTS = 2  # in a message, whose schema promises them
MIN_WINDOW_S, MAX_WINDOW_S = 0.1, 600.0
MIN_HOP_S, MAX_HOP_S = 0.01, 600.0


def check_range(what: str, value: float, low: float, high: float, unit: str = "") -> None:
    if not low <= value <= high:  # written so that NaN fails
        raise RtaadError(f"{what} is {value:g}{unit}; it must be from {low:g} to {high:g}{unit}")


def check_rate(fs: float) -> None:
    check_range("the sampling rate", fs, MIN_RATE_HZ, MAX_RATE_HZ, " Hz")


def check_talkers(count: int) -> None:
    check_range("the number of talkers (one envelope column each)", count, MIN_TALKERS, MAX_TALKERS)
