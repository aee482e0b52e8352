"""`rtaad run`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import log, stop_on_signal


def command(
    models: options.Models = None,
    decoder: options.Untrained = None,
    window: options.Window = None,
    hop: options.Hop = None,
    smoothing: options.Smoothing = None,
    adapt: options.Adapt = None,
    save: options.Save = None,
    publish: options.Publish = None,
    openmha: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Send the gains to openMHA.")
    ] = None,
    eeg: options.EegStream = None,
    speech: options.SpeechStream = None,
    audio: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A talker's speech, to play. Repeat for each.")
    ] = None,
    azimuth: Annotated[
        list[float] | None, typer.Option(metavar="DEG", help="A talker's direction, positive left. Repeat.")
    ] = None,
    layout: Annotated[str | None, typer.Option(metavar="NAME", help="The loudspeaker layout.")] = None,
    device: Annotated[
        str | None, typer.Option(metavar="NAME", help="Part of the sound device's name.")
    ] = None,
    open_loop: Annotated[bool, typer.Option("--open-loop", help="Play every talker at 0 dB.")] = False,
    record: options.Record = None,
    dashboard: options.Dashboard = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Decode live EEG and publish the decisions, until Ctrl-C."""
    with stop_on_signal() as stop, ExitStack() as stack:
        config = options.configure(
            config_file,
            decoding={"window": window, "hop": hop, "smoothing": smoothing, "adapt": adapt},
            eeg={"stream": eeg},
            speech={"stream": speech, "files": audio and list(map(str, audio)), "azimuths_deg": azimuth},
            audio={"layout": layout, "device": device, "closed_loop": False if open_loop else None},
            outputs={"publish": publish, "openmha": openmha},
        )
        model = options.choose_model(models, decoder, config)
        save = options.adapted_path(save, models, config, unasked=True)

        from rtaad.service.recorder import Recorder
        from rtaad.service.run import Service
        from rtaad.service.speech import open_speech

        recorders = [] if record is None else [stack.enter_context(closing(Recorder(record)))]
        service = stack.enter_context(Service(model, config))
        source, observers = open_speech(config, service, stack)
        if dashboard is not None:
            from rtaad.dashboard.server import Dashboard

            page = stack.enter_context(Dashboard(dashboard, service.status))
            observers.append(page)
            log.info("dashboard: %s", page.url)
        try:
            service.run(stop, [*observers, *recorders], source)
        finally:
            options.save_adapted(service.model, save)
