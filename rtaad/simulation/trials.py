"""`rtaad.simulate_trials`."""

from rtaad import limits
from rtaad.simulation.listener import REALISTIC, SimulatedListener
from rtaad.trial import Trial

FS = 128.0
MAX_SECONDS = 4 * 3600  # of all trials together


def simulate_trials(
    count: int = 6, seconds: float = 60.0, *, talkers: int = 2, strength: float = REALISTIC, seed: int = 0
) -> list[Trial]:
    """Make trials of a simulated listener, to try rtaad without recordings.

    The EEG has 24 channels at 128 Hz, with 1/f noise, blinks, mains hum and DC offsets. It is no model of a real
    brain, so it cannot rank decoders. A later release may give other numbers for the same seed.

    Parameters
    ----------
    count : int
        The number of trials. They attend each talker in turn, and each has new speech.
    seconds : float
        The length of each. Together they may last 4 hours.
    talkers : int
        From 1 to 8.
    strength : float
        The size of the response to speech: 0 is none, 1 is about as hard as real EEG, and 4 is easy.
    seed : int
        Picks the listener and the speech.

    Returns
    -------
    list of Trial
    """
    limits.check_range("seconds", seconds, 1, MAX_SECONDS)
    limits.check_range("count", count, 1, MAX_SECONDS // seconds)
    limits.check_range("talkers", talkers, 1, limits.MAX_TALKERS)
    limits.check_range("strength", strength, 0, 100)
    limits.check_range("seed", seed, 0, 2**32 - 1)
    return SimulatedListener(FS, strength=strength, seed=int(seed)).trials(int(count), seconds, int(talkers))
