"""What every decoder promises, checked on a simulated listener."""

import logging
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rtaad.decision import Decision
from rtaad.decoders.table import decoder_class
from rtaad.engine.core import Engine
from rtaad.engine.offline import decode
from rtaad.model.model import Model, load_model
from rtaad.simulation.listener import EASY, SimulatedListener, speech_envelopes
from rtaad.simulation.side_listener import SimulatedSideListener
from rtaad.training.train import train
from rtaad.trial import Trial

_FS = 64.0
_CAP = ("Fp1", "Fz", "C3", "Cz", "C4", "P7", "Pz", "P8", "O1", "O2")
_LATE_SAMPLES = 9


def check_decoder(name: str, **settings: Any) -> None:
    """Run the contract test that rtaad's own decoders pass, on a simulated listener.

    The decoder must decode an easy listener; be causal, blind to chunking, and the same after saving; favour no
    talker for their index or loudness; score chance on unrelated EEG; and let the tracker find a delay.

    Parameters
    ----------
    name : str
        The decoder's name, as for `train`.
    **settings
        Further keywords of `train`.

    Raises
    ------
    AssertionError
        Naming each promise that is broken.
    """
    log, broken = logging.getLogger("rtaad"), []
    level = log.level
    log.setLevel(logging.ERROR)  # the odd inputs are meant, so warnings of them would mislead
    try:
        contract = Contract(name, **settings)
        for promise in PROMISES:
            try:
                getattr(contract, promise)()
            except AssertionError as error:
                broken.append(f"{promise.replace('_', ' ')} ({error})")
    finally:
        log.setLevel(level)
    _require(not broken, f"{name} breaks these promises: {'; '.join(broken)}")


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def _require_alike(
    ours: list[Decision], theirs: list[Decision], fields: str, order: int = 1, atol: float = 1e-5
) -> None:
    for field in fields.split():
        first, second = (np.array([getattr(each, field) for each in run]) for run in (ours, theirs))
        _require(np.allclose(first, second[:, ::order], rtol=1e-9, atol=atol), f"the {field} differ")


def _decode(
    model: Model, trial: Trial, smoothing: str = "hmm", window: float = 3.0, hop: float = 0.25
) -> list[Decision]:
    return decode(model, trial.replace(attended=None), window, hop, smoothing)


def _right(decisions: Iterable[Decision], attended: object) -> list[bool]:
    return [decision.attended == attended for decision in decisions if decision.state == "ok"]


def _swapped(trial: Trial) -> Trial:
    stimuli = None if trial.stimuli is None else trial.stimuli * [1, -1, 1] + [0, 1, 0]
    envelopes = None if trial.envelopes is None else trial.envelopes[:, ::-1]
    return trial.replace(envelopes=envelopes, stimuli=stimuli, attended=1 - trial.attended_per_sample())


class Contract:
    """Each public method is one promise, and raises AssertionError where it is broken."""

    def __init__(self, name: str, **settings: Any) -> None:
        self._follows = "envelopes" if name == "auto" else decoder_class(name).follows
        self._train: Callable[[Iterable[Trial]], Model] = lambda trials: train(trials, name, **settings)
        self._changing: Trial | None = None
        if self._follows == "envelopes":
            listener = SimulatedListener(_FS, _CAP, strength=4 * EASY)
            trials = listener.trials(14, 20.0)
            # The EEG is late, a third talker joins, the second leaves, and then nobody is attended.
            heard, second = listener.trial(50.0, 0, talkers=3), int(_FS)
            envelopes = np.array(heard.envelopes)
            envelopes[: 12 * second, 2] = envelopes[20 * second : 26 * second, 1] = np.nan
            envelopes[35 * second :] = speech_envelopes(15, _FS, 3)
            self._changing = heard.replace(eeg=np.roll(heard.eeg, _LATE_SAMPLES, axis=0), envelopes=envelopes)
        else:
            kind = "p300" if self._follows == "stimuli" else "alpha"
            trials = SimulatedSideListener(2 * _FS, kind, strength=EASY).trials(14, 20.0)
        self._training, self._held_out = trials[:10], trials[10:]
        self._trial = self._held_out[0]
        self._model = self._train(self._training)

    def decodes_an_easy_listener(self) -> None:
        for smoothing in ("none", "hmm"):
            runs = [_right(_decode(self._model, t, smoothing, 5.0), t.attended) for t in self._held_out]
            share = np.mean([np.mean(run) for run in runs])
            _require(share > 0.8, f"{share:.0%} right with smoothing {smoothing}")

    def is_blind_to_chunks(self) -> None:
        trial, random = self._changing or self._trial, np.random.default_rng(0)
        whole = _decode(self._model, trial)
        for largest in (3, 20, 100, 300, 1000):
            engine, decisions, start = Engine(self._model, window=3.0), [], 0
            while start < len(trial.eeg):
                part = slice(start, start := start + int(random.integers(largest + 1)))
                envelopes, stimuli = None if trial.envelopes is None else trial.envelopes[part], trial.stimuli
                if stimuli is not None:
                    stimuli = stimuli[
                        (stimuli[:, 0] >= part.start / trial.fs) & (stimuli[:, 0] < part.stop / trial.fs)
                    ]
                decisions += engine.push(trial.eeg[part], envelopes, stimuli)
            _require(decisions == whole, f"chunks of up to {largest} samples give other decisions")
        # The engine's own batches end with each hop, so only another hop splits the decoder's input otherwise.
        short, long = (_decode(self._model, self._trial, "none", hop=hop) for hop in (0.25, 1.0))
        _require_alike(short[3::4], long, "scores")

    def is_causal(self) -> None:
        trial = self._changing or self._trial
        whole = _decode(self._model, trial)
        for seconds in np.random.default_rng(0).uniform(4, trial.duration_s, 5):
            early = _decode(self._model, trial.cut(0, seconds))
            _require(
                early[-1].state == "ok" and early == whole[: len(early)], "later samples change decisions"
            )

    def is_the_same_after_save_and_load(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            self._model.save(path := Path(folder, "model.rtaad"))
            loaded = load_model(path)
        _require(str(loaded) == str(self._model), "it describes itself otherwise")
        ours, theirs = (_decode(model, self._trial) for model in (self._model, loaded))
        _require_alike(ours, theirs, "scores probabilities", atol=1e-12)

    def is_symmetric_when_talkers_swap_places(self) -> None:
        # A side decoder has no input to swap, so its sides swap names in training instead.
        mirror = self._train(map(_swapped, self._training)) if self._follows == "sides" else self._model
        ours, theirs = _decode(self._model, self._trial), _decode(mirror, _swapped(self._trial))
        _require_alike(ours, theirs, "scores probabilities gains_db", order=-1)

    def is_unmoved_by_loudness(self) -> None:
        trial = self._trial
        envelopes = speech_envelopes(20, trial.fs) if trial.envelopes is None else trial.envelopes
        ours, theirs = (
            _decode(self._model, trial.replace(envelopes=envelopes * gains))
            for gains in ([1, 1], [1e-4, 300])
        )
        _require_alike(ours, theirs, "scores")

    def is_at_chance_on_noise(self) -> None:
        self._require_chance(lambda trial, random: random.normal(0, 10, trial.eeg.shape), 0.08)

    def is_at_chance_on_eeg_of_another_time(self) -> None:
        if self._follows == "sides":  # a side lasts the whole trial, so its time is another trial's
            self._require_chance(lambda trial, random: self._held_out[random.integers(4)].eeg, 0.2)
        else:
            self._require_chance(
                lambda t, random: np.roll(t.eeg, int(random.uniform(3, 17) * t.fs), axis=0), 0.08
            )

    def is_tracked_through_a_delay_and_changing_talkers(self) -> None:
        if self._changing is not None:
            found = [each for each in _decode(self._model, self._changing) if 20 < each.time < 35]
            delay_ms = np.median([each.delay_ms or 0.0 for each in found])
            _require(
                abs(delay_ms - 1000 * _LATE_SAMPLES / _FS) < 25,
                f"a delay of 141 ms is taken for {delay_ms:.0f}",
            )
            _require(np.mean(_right(found, 0)) > 0.9, "it loses the talker")

    def _require_chance(self, spoil: Callable[[Trial, np.random.Generator], Any], tolerance: float) -> None:
        """In 400 or so windows. Each trial is spoilt afresh, 15 times."""
        random, right = np.random.default_rng(0), []
        for trial in 15 * self._held_out:
            spoilt = trial.replace(eeg=spoil(trial, random))
            right += _right(_decode(self._model, spoilt, "none", 2.0, 2.5), trial.attended)
        _require(len(right) > 300, "it hardly ever decides")
        _require(abs(np.mean(right) - 0.5) <= tolerance, f"{np.mean(right):.0%} right")


PROMISES = tuple(name for name in vars(Contract) if not name.startswith("_"))
