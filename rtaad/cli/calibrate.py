"""`rtaad calibrate`."""

import os
import sys
import threading
import time
from contextlib import ExitStack, closing
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options, train
from rtaad.cli.models import check_model_output
from rtaad.cli.terminal import log, stop_on_signal
from rtaad.errors import RtaadError

if TYPE_CHECKING:
    from rtaad.settings.config import Config


@options.with_config(
    *options.PLAYBACK,
    options.Flag(
        "--trials", "calibration.trials", int, metavar="N", help="With one talker cued.  [default: 8]"
    ),
    options.Flag(
        "--switch-trials", "calibration.switch_trials", int, metavar="N", help="With switches.  [default: 2]"
    ),
    options.Flag("--trial-seconds", "calibration.trial_s", float, metavar="S", help="[default: 60]"),
    options.DECODER,
    *options.STREAMS,
    options.CONFIG,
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
    dashboard: options.Dashboard = None,
) -> None:
    """Check the signal, cue a listener through trials, record them, and train a model."""
    from msgspec.structs import replace

    record = record or output.parent / f"{output.stem}-{time.strftime('%Y%m%d-%H%M%S')}.xdf"
    _check(config, output, record)
    flags = {
        "-o": output,
        "--config": config_file,
        "--decoder": None if config.training.decoder == "auto" else config.training.decoder,
        "--eeg": config.eeg.stream,
        "--speech": config.speech.stream,
    }
    retrain = f'rtaad train "{record}"' + "".join(
        f' {flag} "{value}"' for flag, value in flags.items() if value
    )
    speech_name = _record_trials(config, record, retrain, dashboard)
    log.info("recorded %s; training", record)
    try:
        train.train_and_save(
            [record], output, replace(config, speech=replace(config.speech, stream=speech_name))
        )
    except RtaadError as error:
        raise RtaadError(f"{error}. The recording is kept; then run: {retrain}") from None


def _check(config: "Config", output: Path, record: Path) -> None:
    """Refuse now what would otherwise fail after the listener has sat through the trials."""
    from rtaad.decoders.table import decoder_class
    from rtaad.training.search import MIN_TRAINING_S

    check_model_output(output)
    if output.resolve() == record.resolve():
        raise RtaadError(f"{output} cannot be both the model and the recording; give them different names")
    speech, decoder = config.speech, config.training.decoder
    if speech.source == "auto" and speech.chosen_source() == "envelope" and speech.stream is None:
        raise RtaadError(
            "there is no speech; give --audio FILE for each talker, or --speech NAME for an LSL stream"
        )
    if decoder != "auto" and decoder_class(decoder).follows != "envelopes":
        raise RtaadError(
            f"calibrate is for decoders of speech; for {decoder}, record your task and use `rtaad train`"
        )
    if decoder == "cnn" and find_spec("torch") is None:
        raise RtaadError("training cnn needs PyTorch; run `pip install torch`, or choose another decoder")
    plan = config.calibration
    if (seconds := (plan.trials + plan.switch_trials) * plan.trial_s) < MIN_TRAINING_S:
        raise RtaadError(
            f"the trials last {seconds:g} s in all, and training needs {MIN_TRAINING_S:g}; lengthen them"
        )


def _record_trials(config: "Config", record: Path, retrain: str, dashboard: int | None) -> str:
    """Returns the name of the speech stream in the recording."""
    with stop_on_signal() as stop, ExitStack() as stack:
        from rtaad.experiment.acquisition import Acquisition, Stopped
        from rtaad.experiment.calibration import CalibrationRun
        from rtaad.lsl.loopback import quieten
        from rtaad.service.recorder import Recorder

        quieten()
        acquisition = Acquisition(config, stop, stack)
        observers = []
        if dashboard is not None:
            from rtaad.dashboard.server import Dashboard

            observers.append(board := stack.enter_context(Dashboard(dashboard, acquisition.status)))
            log.info("dashboard: %s", board.url)
        calibration = CalibrationRun(config, acquisition, stack)
        recorder = stack.enter_context(closing(Recorder(record)))
        interactive = config.calibration.wait_for_enter and sys.stdin is not None and sys.stdin.isatty()
        try:
            return calibration.run(recorder, observers, partial(_ask, stop) if interactive else None).name
        except (Stopped, RtaadError) as reason:
            if calibration.finished:
                log.info("finished trials kept: %d; train on them with: %s", calibration.finished, retrain)
            if isinstance(reason, Stopped):
                raise typer.Abort from None
            raise


def _ask(stop: threading.Event, question: str) -> threading.Event:
    answered = threading.Event()

    def read_line() -> None:
        # sys.stdin itself would hold a lock that Python needs to exit.
        (answered if os.read(sys.stdin.fileno(), 4096) else stop).set()

    log.info("%s", question)
    threading.Thread(target=read_line, daemon=True).start()
    return answered
