"""Running one model through the live engine, in each way of deciding. It may happen in another process."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import asdict, replace

from rtaad.arrays import Ints
from rtaad.decision import Decision
from rtaad.engine.offline import engine_for, engine_settings
from rtaad.engine.tracking import notices
from rtaad.evaluation.marking import Marks, Method, mark
from rtaad.evaluation.switches import joined, swapped, switch_samples
from rtaad.model.model import Model
from rtaad.reports.messages import held_warnings
from rtaad.settings.config import Config
from rtaad.training.mismatch import NAMES, is_lone, with_mismatch
from rtaad.training.timeline import Piece
from rtaad.training.train import train
from rtaad.trial import Trial

_MIN_WINDOWS = 4  # in a stretch with a made switch: two to settle before it, and two to follow it
_MIN_RECORDED_SWITCHES = 3


@dataclass(frozen=True)
class ModelRun:
    marks: dict[Method, list[Marks]]  # by condition
    model: str = ""
    follows: frozenset[str] = frozenset()
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Scoring:
    """How one listener's pieces are decoded and marked."""

    config: Config
    windows_s: Sequence[float]
    recorded_switches: bool
    condition_of: Ints  # each cell

    def train_and_run(self, training: Sequence[Trial], decoder: str, pieces: Sequence[Piece]) -> ModelRun:
        with held_warnings() as warnings:
            model = train_as_configured(training, decoder, self.config)
        run = self.run(model, pieces)
        run.warnings[:0] = warnings
        return run

    def run(self, model: Model, pieces: Sequence[Piece]) -> ModelRun:
        versions = [pieces]
        if model.follows("envelopes") and any(is_lone(trial) for trial, _ in pieces):
            # Each pair of passages is scored both ways round, so a liking for one of them or for an index cancels.
            versions = [
                [Piece(with_mismatch(trial, heard), cells) for trial, cells in pieces] for heard in (0, 1)
            ]
        with held_warnings(ignoring=notices.log) as warnings:  # the marks tell which notices last
            passes = [self._pass(model, own) for own in versions]
        marks = {
            method: [Marks.of_passes(own) for own in zip(*(each[method] for each in passes), strict=True)]
            for method in passes[0]
        }
        return ModelRun(
            marks, str(model), frozenset(each.decoder.follows for each in model.decoders), warnings
        )

    def marks(self, decided: Sequence[tuple[Piece, Sequence[Decision]]], method: Method) -> list[Marks]:
        """For each condition."""

        def only(condition: int, piece: Piece) -> Piece:
            labels = np.where(
                self.condition_of[piece.cells] == condition, piece.trial.attended_per_sample(), -1
            )
            return Piece(piece.trial.replace(attended=labels), piece.cells)

        return [
            Marks.together(
                [mark(own, only(condition, piece), method, self.config.decoding) for piece, own in decided]
            )
            for condition in range(self.condition_of.max() + 1)
        ]

    def _pass(self, model: Model, pieces: Sequence[Piece]) -> dict[Method, list[Marks]]:
        work = {Method("none", window_s, steady=True): pieces for window_s in self.windows_s}
        work |= self._tracking(model, pieces)
        return {method: self._decode(model, own, method) for method, own in work.items() if own}

    def _tracking(self, model: Model, pieces: Sequence[Piece]) -> dict[Method, Sequence[Piece]]:
        """The tracker on the recordings as they are, and the tracker and a plain window across switches."""
        settings, smoothings = self.config.decoding, ("hmm", "none")
        if self.recorded_switches:
            return {
                Method(smoothing, settings.window, switches="recorded"): pieces for smoothing in smoothings
            }
        made = [piece for piece in joined(pieces) if piece.trial.duration_s >= _MIN_WINDOWS * settings.window]
        speech = model.follows("envelopes")
        if speech:
            made = [swapped(piece, settings.switch_interval_s) for piece in made]
        return {Method("hmm", settings.window): pieces} | {
            Method(smoothing, settings.window, switches="swapped" if speech else "joined"): made
            for smoothing in smoothings
        }

    def _decode(self, model: Model, pieces: Sequence[Piece], method: Method) -> list[Marks]:
        settings = engine_settings(self.config) | {"window": method.window_s, "smoothing": method.smoothing}
        decided = []
        for piece in pieces:
            blind = piece.trial.replace(attended=None)
            if set(blind.talkers or ()) == set(NAMES):  # the config names and places only the real talker
                engine = engine_for(model, blind, **settings | {"talkers": NAMES, "azimuths_deg": ()})
            else:
                engine = engine_for(model, blind, **settings)
            decided.append((piece, engine.push(blind.eeg, blind.envelopes, blind.stimuli)))
            model = engine.model  # with `adapt`, what one trial taught goes on to the next
        return self.marks(decided, method)


def has_switches(pieces: Sequence[Piece]) -> bool:
    """Whether the listener switched often enough for no switches to be made."""
    count = sum(len(switch_samples(piece.trial.attended_per_sample())) for piece in pieces)
    return count >= _MIN_RECORDED_SWITCHES


def train_as_configured(trials: Sequence[Trial], decoder: str, config: Config) -> Model:
    settings = asdict(replace(config.training_settings(), decoder=decoder))
    if config.training.unsupervised:
        trials = [trial.replace(attended=None) for trial in trials]
    return train(trials, **settings)
