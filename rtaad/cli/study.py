"""`rtaad study`."""

import itertools
import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import calibrate as calibration
from rtaad.cli import options
from rtaad.cli.terminal import log
from rtaad.errors import RtaadError
from rtaad.files.text import printable

if TYPE_CHECKING:
    from rtaad.experiment.trials import PlannedTrial
    from rtaad.settings.config import Config

MODEL_NAME, TABLE_NAME = "listener.rtaad", "trials.csv"


@options.with_config(*options.DECODING, *calibration.FLAGS)
def command(
    config: "Config",
    config_file: str | None,
    file: Annotated[
        Path, typer.Argument(metavar="PROTOCOL", help="A TOML or CSV file that lists the trials.")
    ],
    folder: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="This listener's own folder.")
    ] = None,
    seed: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="For shuffling.  [default: the protocol's, or the folder's name]"),
    ] = None,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Begin with `rtaad calibrate`'s trials.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on where the folder's recordings stop.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Only check everything, and list the trials.")
    ] = False,
    models: options.Models = None,
    dashboard: options.Dashboard = None,
) -> None:
    """Take a listener through a protocol's trials, and record them."""
    if folder is None and not check:
        raise RtaadError("there is no folder for the recordings; give -o FOLDER, one for each listener")
    from rtaad.cli.conduct import Sitting
    from rtaad.experiment.logbook import Logbook
    from rtaad.experiment.order import shuffled
    from rtaad.experiment.protocol import Protocol
    from rtaad.experiment.protocol_file import read_protocol
    from rtaad.experiment.session import Stopped

    rows, written_seed = read_protocol(file)
    folder = folder or Path("listener")
    earlier = _earlier_recordings(folder, resume, check)
    runs = (folder / f"run-{number}.xdf" for number in itertools.count(len(earlier) + 1))
    logbook = Logbook(earlier, next(path for path in runs if not path.exists()), folder / TABLE_NAME)
    seed = seed or logbook.seed or written_seed or folder.resolve().name
    protocol = Protocol(shuffled(rows, seed), config, calibrate, models or ())
    if check:
        protocol.check_sound()
        _list(protocol.preview(), logbook.finished(protocol.preview()) if protocol.names else set(), seed)
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RtaadError(f"cannot make the folder {folder}: {error.strerror}; choose another") from None
    model = folder / MODEL_NAME
    retrain = partial(calibration.training_command, output=model, config=config, config_file=config_file)
    try:
        Sitting(protocol, logbook, model, retrain, models or (), dashboard, seed, file).run()
    except (Stopped, RtaadError) as reason:
        if logbook.recording.exists():
            log.info(
                "finished trials kept: %d; to go on, repeat the command with --resume", len(logbook.done())
            )
        if isinstance(reason, Stopped):
            raise typer.Abort from None
        raise
    log.info('the study is done; for its results, run: rtaad evaluate "%s"', folder)


def _earlier_recordings(folder: Path, resume: bool, check: bool) -> list[Path]:
    found = sorted(folder.glob("run-*.xdf"), key=lambda path: [int(n) for n in re.findall(r"\d+", path.stem)])
    if resume and not found:
        raise RtaadError(f"{folder} has no recording to resume from; check the folder, or leave out --resume")
    if not resume and not check and (found or (folder / MODEL_NAME).exists()):
        raise RtaadError(
            f"{folder} already holds a study; add --resume to go on with it, or name a new folder"
        )
    return found if resume else []


def _list(trials: "list[PlannedTrial]", finished: set[int], seed: str) -> None:
    total_s = 0.0
    for trial in trials:
        total_s += trial.cue_s + trial.seconds + (trial.rest.seconds if trial.rest else 0)
        if trial.rest:
            print(f"break of {trial.rest.seconds:g} s")
        print(printable(f"{trial}{'  (finished)' * (trial.number in finished)}"))
    log.info("%d trials, %.1f minutes in all, with the seed %r", len(trials), total_s / 60, seed)
