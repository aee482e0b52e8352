"""The engine: arrays in, decisions out."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from rtaad import limits
from rtaad.arrays import Samples
from rtaad.channels import talker_names
from rtaad.decision import Decision
from rtaad.engine.chain import DecoderChain, EegInput
from rtaad.engine.decider import Decider
from rtaad.engine.learner import Learner
from rtaad.engine.stage import Stage
from rtaad.engine.wiring import Talkers, input_columns
from rtaad.errors import RtaadError
from rtaad.model.model import Model, check_is_model
from rtaad.settings.decoding import DecodingSettings
from rtaad.settings.validate import validate
from rtaad.trial import stimulus_table


class Engine:
    """Decodes attention from consecutive chunks. It is causal, blind to chunk sizes, and does no I/O.

    One engine serves one thread. A change takes effect at the sample where it is made, and one that is
    refused changes nothing.

    Parameters
    ----------
    model : Model
        From `train`, `load_model` or `starter_model`.
    window : float
        Seconds that a score covers.
    hop : float
        Seconds between decisions.
    smoothing : str
        With ``hmm`` the tracker decides. With ``none`` the last window alone does, and nothing is tracked.
    fs : float, optional
        The input's rate in Hz, where it is not that of training.
    channels : sequence of str, optional
        The input's labels, where they are not those of training.
    talkers : sequence of str
        A name for each talker. Without names or azimuths, the first envelope chunk sets their number.
    azimuths_deg : sequence of float
        Each talker's direction in degrees, positive to the left.
    bad_channels : sequence of str
        Labels to decode without.
    unreferenced : bool
        True for amplifiers such as BioSemi, where only differences between channels count.
    executor : concurrent.futures.Executor, optional
        Where to refit with ``adapt=True``. Without one, refits happen inside `push`, repeatably.
    **settings
        Any other key of the config's ``[decoding]`` table, such as ``switch_interval_s`` or ``adapt``.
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
        self._fs = model.fs if fs is None else float(fs)
        limits.check_rate(self._fs)
        self._settings = self._checked(
            {"window": window, "hop": hop, "smoothing": smoothing} | settings, model
        )
        self._channels = model.channels if channels is None else [str(label) for label in channels]
        self._width = len(self._channels)
        self._bad_channels, self._unreferenced, self._executor = bad_channels, unreferenced, executor
        self._names, self._azimuths_deg = tuple(talkers), tuple(azimuths_deg)
        self._heard_audio = self._warm = False
        self._stage = Stage(self._width, self._settings.hop * self._fs)
        self._start(model, len(talkers) or len(azimuths_deg) or model.talkers)

    @property
    def model(self) -> Model:
        """Model: The model in use, with whatever it has learnt since the start."""
        return replace(self._model, decoders=tuple(chain.trained for chain in self._chains))

    @property
    def talkers(self) -> tuple[str, ...]:
        """Tuple of str: The label of each talker or side."""
        return self._decider.talkers.labels

    def push(
        self, eeg_chunk: ArrayLike, envelope_chunk: ArrayLike | None = None, stimuli: ArrayLike | None = None
    ) -> list[Decision]:
        """Take the next samples, and return the decisions that they complete.

        Parameters
        ----------
        eeg_chunk : array, samples x channels
            In µV. NaN marks what is missing.
        envelope_chunk : array, samples x talkers, optional
            Linear amplitudes of any size. NaN marks an absent talker, and further columns are talkers who join.
        stimuli : array, stimuli x 3, optional
            Rows of ``(seconds, source, is_target)``, timed from the first sample.

        Returns
        -------
        list of Decision
            One for each hop that ends in this chunk, timed from the first sample.
        """
        eeg, stage = np.asarray(eeg_chunk), self._stage
        if eeg.ndim != 2 or eeg.shape[1] != self._width:
            eeg = self._reshaped(eeg)
        count = len(eeg)
        envelopes: Any = np.nan
        if envelope_chunk is not None and self._needs_envelopes:
            envelopes = np.asarray(envelope_chunk)
            if envelopes.shape != (count, stage.envelopes.shape[1]) or not self._heard_audio:
                envelopes = self._meet(envelopes, count)
        if stimuli is not None:
            table = stimulus_table(stimuli) - [self._chains_from / self._fs, 0, 0]
            for chain in self._chains:
                if chain.follows == "stimuli":
                    chain.add_stimuli(table)

        decisions: list[Decision] = []
        while True:
            start = stage.staged
            room = stage.batch - start
            if count <= room:
                stop = stage.staged = start + count
                stage.eeg[start:stop], stage.envelopes[start:stop] = eeg, envelopes
                if count == room:
                    self._process(decisions)
                return decisions
            whole = np.broadcast_to(envelopes, (count, stage.envelopes.shape[1]))
            stage.staged = stop = stage.batch
            stage.eeg[start:stop], stage.envelopes[start:stop] = eeg[:room], whole[:room]
            eeg, envelopes, count = eeg[room:], whole[room:], count - room
            self._process(decisions)

    def set(self, **settings: Any) -> None:
        """Change settings while running.

        Parameters
        ----------
        **settings
            Any key of the config's ``[decoding]`` table.
        """
        chosen = self._checked(msgspec.structs.asdict(self._settings) | settings, self._model)
        self._process([])
        before, self._settings = self._settings, chosen
        if chosen.hop != before.hop:
            self._stage.set_hop(chosen.hop * self._fs)
        if chosen.window != before.window:
            for chain in self._chains:
                chain.set_window(chosen.window)
        self._decider.set(chosen)
        self._learn(self._learner)

    def set_talkers(self, names: Sequence[str], azimuths_deg: Sequence[float] = ()) -> None:
        """Change who the envelopes' columns are, with no gap for those who stay.

        Parameters
        ----------
        names : sequence of str
            One for each column from now on. A talker whose name stays may change column.
        azimuths_deg : sequence of float
            Their directions in degrees, where known.
        """
        self._go_on_with(Talkers.of(self._model, len(names), names, azimuths_deg))
        self._names, self._azimuths_deg = tuple(names), tuple(azimuths_deg)

    def use(self, model: Model) -> None:
        """Go on with another model. The count, the time, the gains and the tracker's belief carry over.

        Parameters
        ----------
        model : Model
            One that fits the engine's channels.
        """
        check_is_model(model, "model")
        self._checked(msgspec.structs.asdict(self._settings), model)
        before = self._decider.talkers
        talkers = Talkers.of(model, before.count, self._names, self._azimuths_deg)
        chains = self._new_chains(model, talkers)
        self._process([])
        self._decider.talkers = talkers
        self._decider.use(model)
        self._run(model, chains)

    def reset(self) -> None:
        """Start again at time zero, as for a new trial. The settings and whatever was learnt are kept."""
        self._stage = Stage(self._width, self._settings.hop * self._fs)
        learner = self._learner
        self._start(self.model, self._decider.talkers.count)
        self._learn(learner)

    def _samples_until_decision(self) -> int:
        return self._stage.due - self._stage.processed - self._stage.staged

    def _inherit(self, previous: "Engine") -> None:
        """Go on learning from the samples that an engine with the same model has gathered."""
        self._learn(previous._learner)

    def _process(self, decisions: list[Decision]) -> None:
        stage, decider = self._stage, self._decider
        if stage.staged:
            eeg, envelopes = stage.take()
            for chain in self._chains:
                chain.process(eeg, envelopes, decider.attention.by_delay)
        if stage.processed == stage.due:
            self._warm = self._warm or stage.processed >= self._settings.window * self._fs - 1e-6
            time = (stage.processed - 1) / self._fs
            stage.end_hop()
            decisions.append(decider.decide(self._chains, time, self._settings.hop, self._warm))
            if self._learner is not None:
                before = [chain.trained for chain in self._chains]
                if self._learner.step():
                    decider.use(self.model)
                elif before != [chain.trained for chain in self._chains]:
                    decider.attention.expect(self.model)

    def _checked(self, values: dict[str, Any], model: Model) -> DecodingSettings:
        settings = validate(DecodingSettings, values)
        if settings.hop * self._fs < 1 - 1e-9:
            raise RtaadError(
                f"a hop of {settings.hop:g} s is less than one sample; use {1 / self._fs:g} s or more"
            )
        if settings.adapt and not model.follows("envelopes"):
            raise RtaadError(f"{model.decoder} cannot adapt; only decoders that follow speech do")
        return settings

    def _start(self, model: Model, count: int) -> None:
        talkers = Talkers.of(model, count, self._names, self._azimuths_deg)
        chains = self._new_chains(model, talkers)
        self._decider, self._warm = Decider(model, talkers, self._settings), False
        self._stage.set_slots(len(talkers.labels))
        self._run(model, chains)

    def _new_chains(self, model: Model, talkers: Talkers) -> list[DecoderChain]:
        columns = input_columns(model, self._channels, self._bad_channels)
        source = EegInput(self._fs, self._width, columns, self._unreferenced)
        return [
            DecoderChain(trained, source, talkers.choices(trained.decoder.follows), self._settings.window)
            for trained in model.decoders
        ]

    def _run(self, model: Model, chains: list[DecoderChain]) -> None:
        self._model, self._chains, self._chains_from = model, chains, self._stage.processed
        self._needs_envelopes = model.follows("envelopes")
        self._learn(None)

    def _learn(self, learner: Learner | None) -> None:
        """Go on with this learner or a new one, if the settings ask for any."""
        speech = next((chain for chain in self._chains if chain.follows == "envelopes"), None)
        self._learner = None
        if speech is not None:
            speech.on_block = None
            if self._settings.adapt:
                self._learner = learner or Learner(speech, self._settings, self._executor)
                self._learner.move_to(speech, self._settings)

    def _go_on_with(self, talkers: Talkers) -> None:
        for chain in self._chains:  # one that cannot take so many refuses now, before anything has changed
            chain.trained.decoder.scorer(talkers.choices(chain.follows), 2)
        self._process([])
        slots = talkers.slots_in(self._decider.talkers)
        if slots.tolist() == list(range(len(self.talkers))):
            self._decider.talkers = talkers
        else:
            self._decider.keep(talkers, slots)
            self._stage.set_slots(len(slots))
        for chain in self._chains:
            choices = talkers.choices(chain.follows)
            own = slots if chain.follows == "envelopes" else np.arange(choices)
            if own.tolist() != list(range(chain.choices)):
                chain.keep(np.where(own < chain.choices, own, -1))

    def _reshaped(self, eeg: Samples) -> Samples:
        if eeg.size == 0 or (eeg.ndim == 1 and self._width == 1):
            return eeg.reshape(-1, self._width)
        raise RtaadError(
            f"the EEG chunk has shape {eeg.shape}; give samples x {self._width} channels, "
            "or tell the engine its `channels`"
        )

    def _meet(self, envelopes: Samples, count: int) -> Samples | float:
        """The envelope chunk with a column for each slot. The very first one settles the number of talkers."""
        if count == envelopes.size == 0:
            return np.nan
        envelopes = envelopes[:, None] if envelopes.ndim == 1 else envelopes
        if envelopes.ndim != 2 or len(envelopes) != count:
            raise RtaadError(
                f"the envelope chunk has shape {envelopes.shape} beside {count} EEG samples; "
                "give samples x talkers at the EEG's rate"
            )
        columns, known = envelopes.shape[1], self._decider.talkers.count
        if columns != known:
            named = bool(self._names or self._azimuths_deg)
            if (columns < known and self._heard_audio) or (self._azimuths_deg and self._heard_audio):
                raise RtaadError(
                    f"the envelope chunk has {columns} talkers, and the engine has {known}; give NaN for an "
                    "absent talker, or call set_talkers"
                )
            names = (
                self._names + talker_names(columns)[known:] if named and self._heard_audio else self._names
            )
            self._go_on_with(Talkers.of(self._model, columns, names, self._azimuths_deg))
            self._names = names
        self._heard_audio = True
        return envelopes if columns >= limits.MIN_SLOTS else np.c_[envelopes, np.full(count, np.nan)]
