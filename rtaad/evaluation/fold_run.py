"""One fold's work, which may run in another process: train, then decode through the live engine."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import asdict, replace

from rtaad.engine.offline import engine_for, engine_settings
from rtaad.evaluation.marking import Marks, Method, mark
from rtaad.evaluation.switches import joined, swapped
from rtaad.model.model import Model
from rtaad.reports.messages import held_warnings
from rtaad.settings.config import Config
from rtaad.training.timeline import Piece
from rtaad.training.train import train
from rtaad.trial import Trial

_MIN_WINDOWS = 4  # in a stretch with a made switch: two to settle before it, and two to follow it


@dataclass(frozen=True)
class FoldRun:
    marks: dict[Method, Marks]
    model: str
    follows: frozenset[str]
    warnings: list[str]


def train_as_configured(trials: Sequence[Trial], decoder: str, config: Config) -> Model:
    settings = asdict(replace(config.training_settings(), decoder=decoder))
    if config.training.unsupervised:
        trials = [trial.replace(attended=None) for trial in trials]
    return train(trials, **settings)


def run_fold(
    training: Sequence[Trial], tests: Sequence[Piece], decoder: str, windows_s: Sequence[float],
    recorded_switches: bool, config: Config,
) -> FoldRun:  # fmt: skip
    with held_warnings() as warnings:
        model = train_as_configured(training, decoder, config)
        work = {Method("none", window_s, steady=True): tests for window_s in windows_s}
        work |= _tracking(model, tests, recorded_switches, config)
        marks = {method: _decode(model, pieces, method, config) for method, pieces in work.items() if pieces}
    return FoldRun(
        marks, str(model), frozenset(trained.decoder.follows for trained in model.decoders), warnings
    )


def _tracking(
    model: Model, tests: Sequence[Piece], recorded_switches: bool, config: Config
) -> dict[Method, Sequence[Piece]]:
    """The tracker on the recordings as they are, and the tracker and a plain window across switches."""
    window_s, smoothings = config.decoding.window, ("hmm", "none")
    if recorded_switches:
        return {Method(smoothing, window_s, switches="recorded"): tests for smoothing in smoothings}
    made = [piece for piece in joined(tests) if piece.trial.duration_s >= _MIN_WINDOWS * window_s]
    speech = model.follows("envelopes")
    if speech:
        made = [swapped(piece, config.decoding.switch_interval_s) for piece in made]
    return {Method("hmm", window_s): tests} | {
        Method(smoothing, window_s, switches="swapped" if speech else "joined"): made
        for smoothing in smoothings
    }


def _decode(model: Model, pieces: Sequence[Piece], method: Method, config: Config) -> Marks:
    settings = engine_settings(config) | {"window": method.window_s, "smoothing": method.smoothing}
    marks = []
    for piece in pieces:
        blind = piece.trial.replace(attended=None)
        engine = engine_for(model, blind, **settings)
        marks.append(
            mark(engine.push(blind.eeg, blind.envelopes, blind.stimuli), piece, method, config.decoding)
        )
        model = engine.model  # with `adapt`, what one trial taught goes on to the next
    return Marks.together(marks)
