"""Making up for the offsets between EEG and speech that training finds."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from typing import TypeVar

import numpy as np

from rtaad.arrays import Ints
from rtaad.decoders.likelihood.decoder import Likelihood, whitened_for
from rtaad.decoders.likelihood.whitening import Whitened, fit_whitening
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.training_set import TrainingSet
from rtaad.errors import abridge
from rtaad.training.corpus import Corpus
from rtaad.training.offsets import Offsets, find_offsets
from rtaad.training.search import Candidate, assess, candidates, checked_seconds

log = logging.getLogger(__name__)
Result = TypeVar("Result")
_QUICK_DIMENSIONS, _QUICK_PAST_S = 16, 0.07
# Standard errors by which held-out folds must gain, for each offset. They had a say in it, so some gain is luck.
_MARGIN = 0.8


def fit_in_time(
    fit: Callable[[list[Candidate]], Result], corpus: Corpus, options: list[Candidate], recordings: Ints
) -> Result:
    """Fit the candidates with the corpus's recordings lined up with each other, and the offset that they then share.

    `likelihood` sees the response most sharply, so it does the search for every decoder. Offsets are rare, so another
    decoder is fitted as if there were none, while a quick look at its own data shows whether to search at all.
    """
    if options[0].kind is Likelihood:
        return fit(_in_time(corpus, options, recordings))
    with ThreadPoolExecutor(1) as pool:
        on_time = pool.submit(_plainly_on_time, corpus, _data(corpus, options[0].pipeline), recordings)
        result = fit(options)
    if on_time.result():
        return result
    trials, moved = corpus.trials, _in_time(corpus, options, recordings)
    return result if moved == options and corpus.trials is trials else fit(moved)


def _plainly_on_time(corpus: Corpus, data: TrainingSet, recordings: Ints) -> bool:
    found = _find(
        corpus, data, fit_whitening(data, _QUICK_DIMENSIONS, _QUICK_PAST_S, across=False), recordings
    )
    return found.is_clear and not found.corrections


def _in_time(corpus: Corpus, options: list[Candidate], recordings: Ints) -> list[Candidate]:
    probe = candidates("likelihood", corpus)[0].pipeline
    data = _data(corpus, probe)
    found = _find(corpus, data, whitened_for(data), recordings)
    if found.corrections and (not found.own_s.any() or _helps(corpus, data, found, recordings)):
        _report(corpus, found, recordings)
        corpus.delay_speech(found.own_s[recordings])
    elif found.corrections or not found.is_clear:
        return options
    return [each._replace(pipeline=replace(each.pipeline, first_lag_s=found.common_s)) for each in options]


def _data(corpus: Corpus, pipeline: Pipeline) -> TrainingSet:
    data = corpus.training_set(pipeline, corpus.profile(pipeline))
    checked_seconds(data)
    return data


def _find(corpus: Corpus, data: TrainingSet, whitened: Whitened, recordings: Ints) -> Offsets:
    if corpus.settings.unsupervised:
        data = replace(data, features=data.features.sum(axis=1, keepdims=True))
    return find_offsets(data, whitened, recordings)


def _helps(corpus: Corpus, data: TrainingSet, found: Offsets, recordings: Ints) -> bool:
    """Moving recordings against each other has freedom enough to line up noise, so it takes a second test."""
    moved = copy(corpus)
    moved.delay_speech(found.own_s[recordings])
    before, after = (
        assess(Likelihood, each, corpus.settings)[1]
        for each in (data, _data(moved, replace(data.pipeline, first_lag_s=found.common_s)))
    )
    return bool(after - before > _MARGIN * found.corrections / np.sqrt(checked_seconds(data)))


def _report(corpus: Corpus, found: Offsets, recordings: Ints) -> None:
    moved = dict.fromkeys(
        f"{trial.name or f'trial {recording + 1}'} ({1000 * found.own_s[recording]:+.0f} ms)"
        for trial, recording in zip(corpus.trials, recordings, strict=True)
        if found.own_s[recording]
    )
    if moved:
        log.warning("the EEG's delay differs between recordings, so training moved %s", abridge(moved))
    if found.common_s:
        log.warning(
            "the response comes about %.0f ms %s than usual, and the model allows for that; to mend the cause, "
            "check delay_ms under [eeg] and the sound's latency",
            abs(1000 * found.common_s),
            "later" if found.common_s > 0 else "sooner",
        )
