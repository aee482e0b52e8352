"""`rtaad decode`."""

from pathlib import Path
from typing import Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import progress
from rtaad.errors import RtaadError

_PIECE_S = 30.0


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a list of them.")],
    models: options.Models = None,
    window: options.Window = None,
    hop: options.Hop = None,
    smoothing: options.Smoothing = None,
    eeg: options.EegStream = None,
    speech: options.SpeechStream = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Decode a recording as if live; print one JSON decision a line."""
    from rtaad.engine.offline import engine_for, engine_settings
    from rtaad.recordings.trials import load_trials

    config = options.configure(
        config_file,
        decoding={"window": window, "hop": hop, "smoothing": smoothing},
        eeg={"stream": eeg},
        speech={"stream": speech},
    )
    if not models:
        raise RtaadError("there is no model; give --model MODEL")
    model = options.load_models(models)
    with progress("decoding") as show:
        for trial in load_trials(file, config):
            engine = engine_for(model, trial, **engine_settings(config))
            size = round(_PIECE_S * trial.fs)
            for start in range(0, len(trial.eeg), size):
                show(f"{trial.name}, {start / len(trial.eeg):.0%}")
                piece = slice(start, start + size)
                envelopes = None if trial.envelopes is None else trial.envelopes[piece]
                for decision in engine.push(trial.eeg[piece], envelopes, None if start else trial.stimuli):
                    print(decision.to_json())
