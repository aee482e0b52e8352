"""From envelopes to the features that decoders compare with the EEG."""

import numpy as np

from rtaad.arrays import Counts, Floats, Ints
from rtaad.decoders.pipeline import FEATURES, Pipeline
from rtaad.dsp.columns import take_columns
from rtaad.dsp.filters import SosFilter
from rtaad.dsp.jit import kernel
from rtaad.dsp.resample import HALF_WIDTH
from rtaad.engine.intake import Resampled, dead_after

LOUDNESS_MEMORY_S = 20.0
ADAPTATION_S = 0.15
_FEATURE_LIMIT = 5.0  # times the RMS
_LONGEST_SPIKE = 2 * HALF_WIDTH + 4  # samples, after the resampler has spread it
_PEAK_LIMIT = 12.0  # times the mean
_ADAPTATION_FLOOR = 0.2  # of the mean, so that a pause does not make the faintest sound count in full
# These features have no loudness in them, and a running estimate of their size would only add noise.
_USUAL_RMS = {"adapted": 0.55, "onset": 0.22}
_HEARD, _MEAN, _SIZE, _RECENT, _ADAPTED, _LOUD, _SLOTS = range(7)  # of each talker's state


class SpeechFeatures:
    """Takes each talker's features, band-passes them as the EEG is, and divides out their loudness.

    `root` is the envelope's signed square root. `adapted` is the envelope over its own last 150 ms, since
    the cortex answers a sound less the more it has just heard. `onset` is the rise of `adapted`.
    """

    def __init__(self, pipeline: Pipeline, sections: Floats, talkers: int) -> None:
        self._kinds = np.array([FEATURES.index(name) for name in pipeline.features], dtype=np.int64)
        self._filter = SosFilter(sections, talkers * len(self._kinds))
        self._state = np.zeros((talkers, _SLOTS))
        self._adaptation = min(1.0, 1 / (ADAPTATION_S * pipeline.rate_hz))
        self._usual_power = np.array([_USUAL_RMS.get(name, 0.0) ** 2 for name in pipeline.features])
        self._power = np.tile(self._usual_power, (talkers, 1))
        self._memory = LOUDNESS_MEMORY_S * pipeline.rate_hz
        self._dead_after = dead_after(pipeline.rate_hz)

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one."""
        features = len(self._kinds)
        self._filter.keep((features * talkers[:, None] + np.arange(features)).ravel())
        self._state = take_columns(self._state, talkers, axis=0)
        self._power = take_columns(self._power, talkers, axis=0)
        self._power[talkers < 0] = self._usual_power

    def process(self, envelopes: Resampled) -> Floats:
        """Samples x talkers x features."""
        features, heard = _extract(
            envelopes.values,
            envelopes.still,
            self._kinds,
            self._state,
            self._adaptation,
            self._memory,
            self._dead_after,
        )
        filtered = self._filter.process(features)
        return _normalise(filtered, envelopes.still, self._usual_power, self._power, heard, self._dead_after)


@kernel
def _extract(
    envelopes: Floats,
    still: Counts,
    kinds: Ints,
    state: Floats,
    adaptation: float,
    memory: float,
    dead_after: int,
) -> tuple[Floats, Floats]:
    """The features, and how many samples each talker's loudness rests on."""
    count, talkers = envelopes.shape
    out, heard = np.empty((count, talkers * len(kinds))), np.empty((count, talkers))
    for t in range(count):
        for talker in range(talkers):
            own, envelope = state[talker], envelopes[t, talker]
            limit = _PEAK_LIMIT * own[_SIZE]
            # Far louder for longer than a spike lasts: the level so far was only a noise floor.
            own[_LOUD] = max(0.0, own[_LOUD] + (1 if abs(envelope) > limit / 2 else -1))
            if own[_LOUD] > _LONGEST_SPIKE:
                own[_HEARD] = own[_LOUD] = 0.0
            if own[_HEARD] > 4 * dead_after and limit > 0:  # else one spike would mute the talker for minutes
                envelope = own[_MEAN] if abs(envelope) > 4 * limit else min(max(envelope, -limit), limit)
            sound = max(envelope, 0.0)
            if still[t, talker] < dead_after:
                own[_HEARD] = min(own[_HEARD] + 1, memory)
                own[_MEAN] += (sound - own[_MEAN]) / own[_HEARD]
                own[_SIZE] += (abs(envelope) - own[_SIZE]) / own[_HEARD]
            heard[t, talker] = own[_HEARD]
            own[_RECENT] += (sound - own[_RECENT]) * adaptation
            level = own[_RECENT] + _ADAPTATION_FLOOR * own[_MEAN]
            adapted = sound / level if level > 0 else 0.0
            root = np.sign(envelope) * np.sqrt(abs(envelope))
            features = (envelope, root, adapted, max(adapted - own[_ADAPTED], 0.0))
            own[_ADAPTED] = adapted
            for f in range(len(kinds)):
                out[t, talker * len(kinds) + f] = features[kinds[f]]
    return out, heard


@kernel
def _normalise(
    filtered: Floats, still: Counts, usual_power: Floats, power: Floats, heard: Floats, dead_after: int
) -> Floats:
    talkers, features = power.shape
    out = np.zeros((len(filtered), talkers, features))
    for t in range(len(filtered)):
        for talker in range(talkers):
            speaking = still[t, talker] < dead_after  # loudness is not learnt from silence
            for f in range(features):
                value = filtered[t, talker * features + f]
                if heard[t, talker] > 4 * dead_after and power[talker, f] > 0 and not usual_power[f]:
                    limit = _FEATURE_LIMIT * np.sqrt(power[talker, f])
                    value = min(max(value, -limit), limit)
                if speaking and not usual_power[f]:
                    power[talker, f] += (value * value - power[talker, f]) / heard[t, talker]
                if power[talker, f] > 0 and heard[t, talker] > dead_after:
                    out[t, talker, f] = value / np.sqrt(power[talker, f])
    return out
