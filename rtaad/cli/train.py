"""`rtaad train`."""

from pathlib import Path
from typing import Annotated

import typer

from rtaad.cli import options
from rtaad.cli.models import check_model_output
from rtaad.cli.terminal import log, progress


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, lists or folders.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    decoder: Annotated[str | None, typer.Option(metavar="NAME", help="[default: auto]")] = None,
    band: Annotated[tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="In Hz.")] = None,
    unsupervised: Annotated[bool | None, typer.Option("--unsupervised", help="Use no labels.")] = None,
    prior: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="A likelihood model of other listeners, to build on.")
    ] = None,
    channels: Annotated[int | None, typer.Option(metavar="N", help="Pick the best N electrodes.")] = None,
    eeg: options.EegStream = None,
    speech: options.SpeechStream = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Train a model on recordings."""
    from msgspec.structs import asdict

    from rtaad.decoders.model import load_model
    from rtaad.recordings.files import find_recordings
    from rtaad.recordings.trials import load_trials
    from rtaad.training.train import train

    config = options.configure(
        config_file,
        training={"decoder": decoder, "band": band, "unsupervised": unsupervised, "channels": channels},
        eeg={"stream": eeg},
        speech={"stream": speech},
    )
    check_model_output(output)
    files = [
        found
        for file in files
        for found in (find_recordings(file) if file.is_dir() and not file.suffix else [file])
    ]
    settings = asdict(config.training_settings())
    settings["prior"] = None if prior is None else load_model(prior)
    with progress("training") as show:
        trials = []
        for file in files:
            show(f"reading {file}")
            trials += load_trials(file, config)
        model = train(trials, progress=show, **settings)
    model.save(output)
    log.info("%s", model)
    expected = model.members[0].calibration.accuracies
    if expected and expected[-1] < 0.55:
        log.warning("that is about chance; check the signal, the timing and any labels, or record more")
    log.info("saved %s", output)
