"""Making up for the offsets between EEG and speech that training finds."""

import logging
from dataclasses import replace

import numpy as np

from rtaad.arrays import Ints
from rtaad.decoders.likelihood.decoder import Likelihood, whitened_for
from rtaad.decoders.likelihood.whitening import fit_whitening
from rtaad.decoders.pipeline import MAX_FIRST_LAG_S
from rtaad.errors import abridge
from rtaad.training.corpus import Corpus
from rtaad.training.offsets import find_offsets
from rtaad.training.search import Candidate, checked_seconds

log = logging.getLogger(__name__)
_DIMENSIONS, _PAST_S = 32, 0.07  # of a quick whitening, for the decoders that need none themselves


def in_time(corpus: Corpus, options: list[Candidate], recordings: Ints) -> list[Candidate]:
    """Line the corpus's recordings up with each other, and give the candidates the offset that they then share."""
    kind, pipeline, profile, _ = options[0]
    data = corpus.training_set(pipeline, profile or corpus.profile(pipeline))
    checked_seconds(data)
    whitened = (
        whitened_for(data) if kind is Likelihood else fit_whitening(data, _DIMENSIONS, _PAST_S, across=False)
    )
    if corpus.settings.unsupervised:
        data = replace(data, features=data.features.sum(axis=1, keepdims=True))
    common_s, own_s = find_offsets(data, whitened, recordings)
    if own_s.any():
        late_s = own_s[recordings]
        moved = [
            f"{trial.name or f'trial {recording + 1}'} ({1000 * seconds:+.0f} ms)"
            for trial, recording, seconds in zip(corpus.trials, recordings, late_s, strict=True)
            if seconds
        ]
        log.warning(
            "the EEG's delay differs between recordings, so training moved %s", abridge(dict.fromkeys(moved))
        )
        corpus.delay_speech(late_s)
    if not common_s:
        return options
    log.warning(
        "the response comes about %.0f ms %s than usual, and the model allows for that; to mend the cause, "
        "check delay_ms under [eeg] and the sound's latency",
        abs(1000 * common_s),
        "later" if common_s > 0 else "sooner",
    )
    first_lag_s = float(np.clip(pipeline.first_lag_s + common_s, -MAX_FIRST_LAG_S, MAX_FIRST_LAG_S))
    return [each._replace(pipeline=replace(each.pipeline, first_lag_s=first_lag_s)) for each in options]
