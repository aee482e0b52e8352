"""Learning while decoding, without labels."""

import logging
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np

from rtaad.decoders.likelihood.decoder import Likelihood
from rtaad.decoders.likelihood.starter import Starter
from rtaad.decoders.protocol import Block, join_blocks
from rtaad.decoders.training_set import PADDING_S, TrainingSet
from rtaad.engine.chain import NO_STIMULI, DecoderChain
from rtaad.engine.unsupervised import Evidence, calibrate_unlabelled, fit_unlabelled
from rtaad.model.model import TrainedDecoder
from rtaad.settings.decoding import DecodingSettings
from rtaad.settings.training import TrainingSettings

log = logging.getLogger(__name__)
FIRST_REFIT_S = 30.0
REFIT_EVERY_S = 60.0  # at most; more often while there is little data
KEPT_MEMORIES = 2  # time constants of data
_FOLDS = 5
_ARTEFACT_POWER = 10.0  # times the median second's
_SETTINGS = TrainingSettings(unsupervised=True)


class Learner:
    """Keeps a chain's recent good samples, and refits a `likelihood` decoder on them from time to time.

    Each refit starts again from the sum of the talkers, so no early mistake can lock it on to one. The model
    that it began with is the prior, and stays in use for as long as it does better.
    """

    def __init__(self, chain: DecoderChain, settings: DecodingSettings, executor: Executor | None) -> None:
        self._start, self._executor = chain.trained, executor
        self._rate_hz = chain.trained.pipeline.rate_hz
        self._blocks: deque[Block] = deque()
        self._held = 0
        self._until_refit = FIRST_REFIT_S * self._rate_hz
        self._job: Future[TrainedDecoder] | None = None
        self.move_to(chain, settings)

    def move_to(self, chain: DecoderChain, settings: DecodingSettings) -> None:
        """Go on with these settings and this chain of the same front end, keeping all that was gathered."""
        self._chain, self._memory_s = chain, settings.adapt_memory_s
        chain.on_block = self._keep

    def step(self) -> bool:
        """Start a refit if one is due, and put a finished one to use. True if the kind of decoder changed."""
        if self._job is None and self._until_refit <= 0:
            self._until_refit = min(REFIT_EVERY_S * self._rate_hz, self._held / 3)
            work = (self._start, tuple(self._blocks), self._memory_s)
            if self._executor is None:
                return self._use(refit(*work))
            self._job = self._executor.submit(refit, *work)
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            if (error := job.exception()) is None:
                return self._use(job.result())
            log.warning("a refit failed (%s); keeping the model as it is", error)
        return False

    def _keep(self, block: Block) -> None:
        if not block.usable.any():
            return
        self._blocks.append(block)
        self._held += len(block.eeg)
        self._until_refit -= int(block.usable.sum())
        while self._held > KEPT_MEMORIES * self._memory_s * self._rate_hz:
            self._held -= len(self._blocks.popleft().eeg)

    def _use(self, trained: TrainedDecoder) -> bool:
        before = self._chain.trained
        if trained is not before:
            self._chain.replace_decoder(trained)
        return trained.decoder.name != before.decoder.name


def refit(start: TrainedDecoder, blocks: Sequence[Block], memory_s: float) -> TrainedDecoder:
    """The better of the starting decoder and a new fit. It shares no state, so any thread may run it."""
    data = _training_set(start, join_blocks(blocks), memory_s)
    if len(data.folds) < _FOLDS:
        return start
    hint = Evidence.of(lambda fold: start.decoder, data)
    fit, separation = fit_unlabelled(Likelihood, data, _SETTINGS, 1, hint)
    was_trained = bool(start.calibration.accuracies) or isinstance(start.decoder, Starter)
    # The separation is that of the first round, which the refit improves on by about a tenth.
    if was_trained and 1.1 * separation <= hint.separation:
        return start
    return replace(
        start,
        decoder=fit.decoder,
        calibration=calibrate_unlabelled(fit, data, separation),
        chosen=fit.chosen | {"adapted on": f"{(data.attended >= 0).sum() / data.pipeline.rate_hz:.0f} s"},
    )


def _training_set(start: TrainedDecoder, block: Block, memory_s: float) -> TrainingSet:
    pipeline, count = start.pipeline, len(block.eeg)
    second = pipeline.samples(1.0)
    steps = np.diff(block.eeg, axis=0, prepend=block.eeg[:1])
    power = np.add.reduceat(np.einsum("tc,tc->t", steps, steps), np.arange(0, count, second))
    calm = np.convolve(power > _ARTEFACT_POWER * np.median(power), np.ones(3), "same") == 0
    usable = block.usable & np.repeat(calm, second)[:count]
    padding = pipeline.samples(PADDING_S)
    inside = np.arange(-padding, count)
    usable = np.pad(usable, (padding, 0))
    return TrainingSet(
        pipeline,
        tuple(map(str, start.profile.used)),
        np.pad(block.eeg, ((padding, 0), (0, 0))) * usable[:, None],
        np.pad(block.features, ((padding, 0), (0, 0), (0, 0))),
        usable,
        NO_STIMULI,
        attended=np.where(usable, 0, -1),
        talkers=np.full(len(inside), block.features.shape[1]),
        trial=np.where(inside >= 0, 0, -1),
        fold=np.where(inside >= 0, inside * _FOLDS // count, -1),
        weight=np.exp((inside - count) / (memory_s * pipeline.rate_hz)),
        prior=start.decoder,
    )
