"""`rtaad calibrate`."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import control, microphones, options
from rtaad.cli.models import check_model_output
from rtaad.cli.terminal import log
from rtaad.errors import RtaadError

if TYPE_CHECKING:
    from rtaad.settings.config import Config

FLAGS = (
    *options.PLAYBACK,
    *microphones.MICROPHONES,
    microphones.KEEP,
    options.DECODER,
    *options.STREAMS,
    options.PUBLISH,
    control.CONTROL,
    control.BOOTH,
    options.CONFIG,
)


@options.with_config(
    options.Flag(
        "--trials", "calibration.trials", int, metavar="N", help="With one talker cued.  [default: 8]"
    ),
    options.Flag(
        "--switch-trials", "calibration.switch_trials", int, metavar="N", help="With switches.  [default: 2]"
    ),
    options.Flag("--trial-seconds", "calibration.trial_s", float, metavar="S", help="[default: 60]"),
    *FLAGS,
)
def command(
    config: "Config",
    config_file: str | None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ] = Path("listener.rtaad"),
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new XDF file.  [default: beside the model]")
    ] = None,
    resume: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Go on from an interrupted recording. Repeat it."),
    ] = None,
    run: Annotated[bool, typer.Option("--run", help="Go on into the closed loop, until Ctrl-C.")] = False,
    dashboard: options.Dashboard = None,
) -> None:
    """Check the signal, cue a listener through trials, record them, and train a model."""
    record = record or output.parent / f"{output.stem}-{time.strftime('%Y%m%d-%H%M%S')}.xdf"
    check_model_output(output)
    if output.resolve() == record.resolve():
        raise RtaadError(f"{output} cannot be both the model and the recording; give them different names")
    from rtaad.cli.conduct import Sitting
    from rtaad.experiment.calibration import closed_loop_row
    from rtaad.experiment.logbook import Logbook
    from rtaad.experiment.protocol import Protocol
    from rtaad.experiment.session import Stopped

    def retrain(recordings: Sequence[Path]) -> str:
        return training_command(recordings, output, config, config_file)

    protocol = Protocol([closed_loop_row(config)] * run, _repeating(config), calibrate=True)
    sitting = Sitting(protocol, Logbook(resume or [], record), output, retrain, dashboard=dashboard)
    try:
        sitting.run()
    except (Stopped, RtaadError) as reason:
        if isinstance(reason, Stopped) and reason.was_due:
            return
        if done := sitting.logbook.done():
            recordings = sitting.logbook.recordings()
            log.info("finished trials kept: %d; train on them with: %s", len(done), retrain(recordings))
            log.info("or go on, by adding %s", " ".join(f'--resume "{path}"' for path in recordings))
        if isinstance(reason, Stopped):
            raise typer.Abort from None
        raise


def training_command(
    recordings: Sequence[Path], output: Path, config: "Config", config_file: str | None
) -> str:
    """The `rtaad train` that does what a calibration's end would have."""
    flags = {
        "-o": output,
        "--config": config_file,
        "--decoder": None if config.training.decoder == "auto" else config.training.decoder,
        "--eeg": config.eeg.stream,
        "--speech": config.speech.stream,
    }
    words = [f'"{path}"' for path in recordings] + [
        f'{flag} "{value}"' for flag, value in flags.items() if value
    ]
    return f"rtaad train {' '.join(words)}"


def _repeating(config: "Config") -> "Config":
    """Files that are too short for the trials start again."""
    from msgspec.structs import replace

    loop = config.speech.loop or config.speech.chosen_source() == "play"
    return replace(config, speech=replace(config.speech, loop=loop))
