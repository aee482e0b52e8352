"""The lengths of frames and filters at a given rate."""

import numpy as np
from scipy import fft

from rtaad import limits
from rtaad.arrays import Floats

MIN_RATE_HZ, MAX_RATE_HZ = 8000, 192_000
DELAY_S = 0.005
TICK_S = 0.128
TICKS_IN_FRAME = 4
MAX_BINS = 4097  # they reach about 8 kHz


class Timing:
    """Lengths in samples. They last about as long at every rate, so the sound needs no resampling.

    Attributes
    ----------
    tick : int
        From one step of learning to the next.
    frame : int
        Of the spectra. A frame must outlast most of the room's echo.
    hz : ndarray
        The frequencies that are separated.
    delay : int
        From a microphone to a talker.
    block : int
        Of the sound path's convolution. It adds no delay.
    """

    def __init__(self, fs: float) -> None:
        limits.check_range("the microphones' sampling rate", fs, MIN_RATE_HZ, MAX_RATE_HZ, " Hz")
        self.fs = fs
        self.tick: int = 16 * fft.next_fast_len(round(TICK_S * fs / 16), real=True)
        self.frame = TICKS_IN_FRAME * self.tick
        self.hz: Floats = np.arange(min(MAX_BINS, self.frame // 2 + 1)) * (fs / self.frame)
        self.delay = int(DELAY_S * fs)
        self.block = max(256, 1 << self.delay.bit_length())
