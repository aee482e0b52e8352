"""`rtaad train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.microphones import MICROPHONES
from rtaad.cli.models import check_model_output
from rtaad.cli.terminal import log, progress

if TYPE_CHECKING:
    from rtaad.settings.config import Config


@options.with_config(
    options.DECODER,
    options.Flag("--band", "training.band", tuple[float, float], metavar="LOW HIGH", help="In Hz."),
    options.Flag("--lags", "training.lags", tuple[float, float], metavar="FIRST LAST", help="In seconds."),
    *options.TRAINING,
    *options.STREAMS,
    options.AZIMUTH,
    *MICROPHONES,
    options.CONFIG,
)
def command(
    config: "Config",
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, lists or folders.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    prior: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="A likelihood model of other listeners, to build on.")
    ] = None,
) -> None:
    """Train a model on recordings."""
    train_and_save(files, output, config, prior)


def train_and_save(files: list[Path], output: Path, config: "Config", prior: Path | None = None) -> None:
    from msgspec.structs import asdict

    from rtaad.model.model import load_model
    from rtaad.recordings.files import find_recordings
    from rtaad.recordings.trials import read_trials
    from rtaad.training.train import train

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
            trials += read_trials(file, config, labelled=True)
        model = train(trials, progress=show, **settings)
    model.save(output)
    log.info("%s", model)
    expected = model.decoders[0].calibration.accuracies
    if expected and expected[-1] < 0.55:
        log.warning("that is about chance; check the signal, the timing and any labels, or record more")
    log.info("saved %s", output)
