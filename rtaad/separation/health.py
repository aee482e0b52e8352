"""Which microphones can be trusted."""

import numpy as np

from rtaad.arrays import Flags, Floats
from rtaad.separation.algebra import Singles
from rtaad.separation.timing import TICK_S

RECOVERY_TICKS = round(8 / TICK_S)
MAX_SAMPLE = 1e6  # a float file may be scaled as integers are, but must not overflow the sums
DEAD, CLIPPING, INVALID = "is dead", "is clipping", "gives samples that are not numbers"
REMEDIES = {DEAD: "check its cable and its gain", CLIPPING: "turn its gain down", INVALID: "check its source"}
_DEAD_SHARE = 1e-3  # of the other microphones' power. A head's shadow takes less
_MAX_FLAT_SHARE = 0.003
_STRIKES = {DEAD: 1.5, CLIPPING: 2.5, INVALID: 0.5}


def cleaned(microphones: Singles) -> Singles:
    """With silence for whatever is no sample."""
    valid = np.abs(microphones) < MAX_SAMPLE
    return (microphones if valid.all() else np.where(valid, microphones, 0)).astype(np.float32)


def _flat_shares(sound: Singles) -> Floats:
    """For each microphone, the share of samples that are the third in a row at its peak."""
    same = sound[:, 1:] == sound[:, :-1]
    flat = same[:, 1:] & same[:, :-1]
    if not flat.any():
        return np.zeros(len(sound))
    size = np.abs(sound)
    top = (size >= 0.9999 * size.max(axis=1, keepdims=True)) & (size > 0.003)
    return np.asarray((flat & top[:, 2:]).mean(axis=1))


class Health:
    """`faults` holds, for each microphone, one of the keys of `REMEDIES`, or "" while it works."""

    def __init__(self, microphones: int) -> None:
        self.faults = [""] * microphones
        self._strikes = {fault: np.zeros(microphones) for fault in REMEDIES}
        self._sound_ticks = np.zeros(microphones, int)
        self._level = 0.0

    def step(self, raw: Singles, sound: Singles) -> None:
        """Judge one tick, microphones x samples, before and after `cleaned`."""
        power = sound.var(axis=1, dtype=np.float64)
        # The second loudest, so that one that is far too loud does not make the others seem dead.
        typical = max(float(np.sort(power)[-2 if len(power) > 2 else -1]), _DEAD_SHARE * float(power.max()))
        self._level += 0.02 * (typical - self._level)
        flat = _flat_shares(sound)
        dead = power < _DEAD_SHARE * typical
        invalid = (raw != sound).sum(axis=1, dtype=np.int32) > 0.01 * raw.shape[1]
        signs = {
            INVALID: invalid & ~invalid.all(),  # all at once is a gap in the stream
            DEAD: dead,
            CLIPPING: ~dead & (flat > _MAX_FLAT_SHARE),
        }
        # In a pause a dead microphone's hiss is as loud as the others, and nothing clips.
        self._sound_ticks += typical > 0.1 * self._level
        for fault, shown in signs.items():
            self._strikes[fault] = 0.95 * self._strikes[fault] + shown
            self._sound_ticks[shown] = 0
            for channel in np.flatnonzero(shown & (self._strikes[fault] > _STRIKES[fault])):
                if self.faults[channel] in ("", CLIPPING):
                    self.faults[channel] = fault
        for channel in np.flatnonzero(self._sound_ticks >= RECOVERY_TICKS):
            self.faults[channel] = ""

    def usable(self, needed: int) -> Flags:
        """The sound microphones. Those that clip are better than none, so they stay if too few others do."""
        sound = np.array([not fault for fault in self.faults])
        if sound.sum() >= max(needed, len(sound) // 2 + 1):
            return sound
        return np.array([fault in ("", CLIPPING) for fault in self.faults])
