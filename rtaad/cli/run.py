"""`rtaad run`."""

from contextlib import ExitStack, closing
from typing import Annotated

import typer

from rtaad.cli import audio_options, options
from rtaad.cli.models import adapted_path, choose_model, save_adapted
from rtaad.cli.terminal import log, messages_in_background, stop_on_signal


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
    audio: audio_options.Audio = None,
    azimuth: audio_options.Azimuth = None,
    layout: audio_options.Layout = None,
    device: audio_options.Device = None,
    open_loop: Annotated[bool, typer.Option("--open-loop", help="Play every talker at 0 dB.")] = False,
    record: options.Record = None,
    dashboard: options.Dashboard = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Decode live EEG and publish the decisions, until Ctrl-C."""
    with stop_on_signal() as stop, messages_in_background(), ExitStack() as stack:
        config = options.configure(
            config_file,
            decoding={"window": window, "hop": hop, "smoothing": smoothing, "adapt": adapt},
            eeg={"stream": eeg},
            speech={"stream": speech, "files": audio, "azimuths_deg": audio_options.degrees(azimuth)},
            audio={"layout": layout, "device": device, "closed_loop": False if open_loop else None},
            outputs={"publish": publish, "openmha": openmha},
        )
        model = choose_model(models, decoder, config)
        save = adapted_path(save, models, config, unasked=True)

        from rtaad.lsl.loopback import quieten
        from rtaad.service.observer import Status
        from rtaad.service.recorder import Recorder
        from rtaad.service.run import Service
        from rtaad.service.speech import open_speech

        quieten()
        recorders = [] if record is None else [stack.enter_context(closing(Recorder(record)))]
        status = Status()
        pages = []
        if dashboard is not None:
            from rtaad.dashboard.server import Dashboard

            pages.append(stack.enter_context(Dashboard(dashboard, status)))
        service = stack.enter_context(Service(model, config, status))
        source, observers = open_speech(config, service, stack)
        for page in pages:
            log.info("dashboard: %s", page.url)
        try:
            service.run(stop, [*observers, *pages, *recorders], source)
        finally:
            save_adapted(service.model, save)
