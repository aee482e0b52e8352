"""The engine: arrays in, decisions out."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtaad import limits
from rtaad.arrays import Samples
from rtaad.decision import Decision
from rtaad.engine.chain import DecoderChain
from rtaad.engine.decider import Decider
from rtaad.engine.learner import Learner
from rtaad.engine.wiring import Talkers, input_columns
from rtaad.errors import RtaadError
from rtaad.model.model import Model, check_is_model
from rtaad.settings.decoding import DecodingSettings
from rtaad.settings.validate import validate
from rtaad.trial import stimulus_table

_STAGE_VALUES = 1 << 15  # small enough to stay in the processor's cache


class Engine:
    """Decodes attention from consecutive chunks. It is causal, blind to chunk sizes, and does no I/O.

    Parameters
    ----------
    model : from `rtaad.train` or `rtaad.load_model`.
    window, hop : seconds that a score covers, and seconds between decisions.
    smoothing : `hmm` lets the tracker decide; with `none` the last window alone decides.
    fs, channels : the input's rate and labels, where they are not those of training.
    talkers, azimuths_deg : names and directions (positive to the left), one for each talker.
    bad_channels : labels to decode without.
    unreferenced : true for amplifiers such as BioSemi, where only differences between channels count.
    executor : where to refit with `adapt=True`. Without one, refits happen inside `push`, repeatably.
    settings : any other key of the config's `[decoding]` table, such as `switch_interval_s` or `adapt`.
    """

    def __init__(
        self,
        model: Model,
        window: float = 5.0,
        hop: float = 0.25,
        smoothing: str = "hmm",
        *,
        fs: float | None = None,
        channels: Sequence[str] | None = None,
        talkers: Sequence[str] = (),
        azimuths_deg: Sequence[float] = (),
        bad_channels: Sequence[str] = (),
        unreferenced: bool = False,
        executor: Executor | None = None,
        **settings: Any,
    ) -> None:
        check_is_model(model, "model")
        chosen = {"window": window, "hop": hop, "smoothing": smoothing}
        self._settings = validate(DecodingSettings, chosen | settings)
        self._model = model
        self._fs = model.fs if fs is None else float(fs)
        limits.check_rate(self._fs)
        if self._settings.hop * self._fs < 1 - 1e-9:
            raise RtaadError(f"a hop of {hop:g} s is less than one sample; use {1 / self._fs:g} s or more")
        labels = model.channels if channels is None else [str(label) for label in channels]
        self._columns = input_columns(model, labels, bad_channels)
        self._names, self._azimuths_deg = talkers, azimuths_deg
        self._unreferenced = unreferenced
        self._executor = executor
        self._needs_envelopes = model.follows("envelopes")
        if self._settings.adapt and not self._needs_envelopes:
            raise RtaadError(f"{model.decoder} cannot adapt; only decoders that follow speech do")

        # Chunks are only copied here. The work is done in batches whose edges depend on nothing but
        # the sample count, so each chunk is cheap and any chunking gives the very same numbers.
        self._width = len(labels)
        self._eeg = np.empty((max(1, _STAGE_VALUES // self._width), self._width))
        self._staged = self._processed = self._hops = 0
        self._batch = self._next_batch()
        self._heard_audio = False
        self._wire(len(talkers) or len(azimuths_deg) or model.talkers)

    @property
    def model(self) -> Model:
        """The model in use, with whatever it has learnt since the start."""
        return replace(self._model, decoders=tuple(chain.trained for chain in self._chains))

    @property
    def talkers(self) -> tuple[str, ...]:
        """The label of each talker or side."""
        return self._decider.talkers.labels

    def push(
        self, eeg_chunk: ArrayLike, envelope_chunk: ArrayLike | None = None, stimuli: ArrayLike | None = None
    ) -> list[Decision]:
        """Take the next samples, and return the decisions that they complete.

        `eeg_chunk` is samples x channels in µV, and `envelope_chunk` is samples x talkers. NaN marks what
        is missing. `stimuli` holds `(seconds, source, is_target)` rows, timed from the first sample.
        """
        eeg = np.asarray(eeg_chunk)
        if eeg.ndim != 2 or eeg.shape[1] != self._width:
            eeg = self._reshaped(eeg)
        count = len(eeg)
        envelopes = None
        if envelope_chunk is not None and self._needs_envelopes:
            envelopes = np.asarray(envelope_chunk)
            if envelopes.shape != (count, self._talkers) or not self._heard_audio:
                self._meet(envelopes, count)
        if stimuli is not None:
            table = stimulus_table(stimuli)
            for chain in self._chains:
                if chain.trained.decoder.follows == "stimuli":
                    chain.add_stimuli(table)

        decisions: list[Decision] = []
        taken = 0
        while taken < count:
            start = self._staged
            stop = self._staged = min(self._batch, start + count - taken)
            end = taken + stop - start
            self._eeg[start:stop] = eeg[taken:end]
            self._envelopes[start:stop] = np.nan if envelopes is None else envelopes[taken:end]
            taken = end
            if stop == self._batch:
                self._process(decisions)
        return decisions

    def _process(self, decisions: list[Decision]) -> None:
        count, self._staged = self._staged, 0
        for chain in self._chains:
            chain.process(self._eeg[:count], self._envelopes[:count])
        self._processed += count
        if self._processed == self._hop_end():
            self._hops += 1
            time = (self._processed - 1) / self._fs
            warm = self._processed >= self._settings.window * self._fs - 1e-6
            decisions.append(self._decider.decide(self._chains, time, warm))
            if self._learner is not None and self._learner.step():
                self._decider.accuracy.forget()
        self._batch = self._next_batch()

    def _hop_end(self) -> int:
        return math.ceil((self._hops + 1) * self._settings.hop * self._fs - 1e-6)

    def _next_batch(self) -> int:
        return max(1, min(len(self._eeg), self._hop_end() - self._processed))

    def _wire(self, talkers: int) -> None:
        model, settings = self._model, self._settings
        self._talkers = talkers
        self._envelopes = np.full((len(self._eeg), talkers), np.nan)
        self._decider = Decider(model, Talkers.of(model, talkers, self._names, self._azimuths_deg), settings)
        self._chains = [
            DecoderChain(
                trained, self._fs, self._width, self._columns[trained.profile.used],
                self._decider.choices(trained.decoder.follows), settings.window, self._unreferenced,
            )
            for trained in model.decoders
        ]  # fmt: skip
        self._learner = None
        if settings.adapt:
            speech = next(chain for chain in self._chains if chain.trained.decoder.follows == "envelopes")
            self._learner = Learner(speech, settings, self._executor)

    def _reshaped(self, eeg: Samples) -> Samples:
        if eeg.size == 0 or (eeg.ndim == 1 and self._width == 1):
            return eeg.reshape(-1, self._width)
        raise RtaadError(
            f"the EEG chunk has shape {eeg.shape}; give samples x {self._width} channels, "
            "or tell the engine its `channels`"
        )

    def _meet(self, envelopes: Samples, count: int) -> None:
        """Check an envelope chunk. The very first one settles the number of talkers."""
        if count == envelopes.size == 0:
            return
        if envelopes.ndim != 2 or len(envelopes) != count:
            raise RtaadError(
                f"the envelope chunk has shape {envelopes.shape} beside {count} EEG samples; "
                "give samples x talkers at the EEG's rate"
            )
        if envelopes.shape[1] != self._talkers:
            if self._processed or self._heard_audio:
                raise RtaadError(
                    f"the envelope chunk has {envelopes.shape[1]} talkers, and the engine began with "
                    f"{self._talkers}; start a new engine, and name its `talkers`"
                )
            self._wire(envelopes.shape[1])
        self._heard_audio = True
