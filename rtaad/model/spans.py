"""Running a decoder's live scorer over a span of training data."""

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.protocol import Block, Decoder
from rtaad.decoders.training_set import PADDING_S, Span, TrainingSet

# Of a window's features, which have about 1. Below, the talker is not there; above, they have yet to settle.
_MIN_SPEECH_POWER, _MAX_SPEECH_POWER = 1e-4, 4.0


def run_span(decoder: Decoder, data: TrainingSet, span: Span, size: int, step: int) -> tuple[Floats, Floats]:
    """Windows x talkers: scores for consecutive windows of `size` samples, and evidence for those of `step`."""
    talkers, length = int(data.talkers[span.start]), span.stop - span.start
    scores = np.empty((length // size, talkers))
    if length < step:
        return scores, np.empty((0, talkers))
    scorer = decoder.scorer(talkers, size)
    first = span.start - data.pipeline.samples(PADDING_S)
    stimuli = data.stimuli[(data.stimuli[:, 0] >= first) & (data.stimuli[:, 0] < span.stop)] - [first, 0, 0]
    eeg, usable = data.eeg[first : span.stop], data.usable[first : span.stop]
    speech = np.ascontiguousarray(data.features[first : span.stop, :talkers])
    lead_in, none, pushed = span.start - first, stimuli[:0], []
    scorer.push(Block(eeg[:lead_in], speech[:lead_in], usable[:lead_in], stimuli))
    for index, start in enumerate(range(lead_in, len(eeg), size)):
        rows = slice(start, start + size)
        pushed.append(scorer.push(Block(eeg[rows], speech[rows], usable[rows], none)))
        if index < len(scores):
            scores[index] = scorer.scores()
    return scores, np.concatenate(pushed)[: length - length % step].reshape(-1, step, talkers).sum(axis=1)


def leads_in(values: Floats, data: TrainingSet, span: Span, size: int) -> Floats:
    """From windows x talkers, the attended talker's leads: every window over one rival, then over the next."""
    windows, talkers = values.shape
    rivals = np.ones((talkers, windows), dtype=np.bool_)
    if data.pipeline.features and windows:
        speech = data.features[span.start : span.start + size * windows, :talkers]
        speech = speech.reshape(windows, size, talkers, -1)
        power = np.einsum("wtkf,wtkf->kw", speech, speech) / (size * speech.shape[3])
        rivals = (power > _MIN_SPEECH_POWER) & (power.max(axis=0) < _MAX_SPEECH_POWER)
    rivals[span.talker] = False
    return np.asarray((values[:, span.talker] - values.T)[rivals])
