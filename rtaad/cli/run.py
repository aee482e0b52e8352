"""`rtaad run`."""

from contextlib import ExitStack
from typing import TYPE_CHECKING

from rtaad.cli import options
from rtaad.cli.control import BOOTH, CONTROL
from rtaad.cli.microphones import KEEP, MICROPHONES
from rtaad.cli.models import adapted_path, choose_model, save_adapted
from rtaad.cli.terminal import log, messages_in_background, stop_on_signal

if TYPE_CHECKING:
    from rtaad.settings.config import Config


@options.with_config(
    *options.DECODING,
    options.PUBLISH,
    CONTROL,
    BOOTH,
    options.Flag("--openmha", "outputs.openmha", str, metavar="HOST:PORT", help="Send the gains to openMHA."),
    *options.STREAMS,
    *options.PLAYBACK,
    *MICROPHONES,
    KEEP,
    options.Flag(
        "--open-loop", "audio.closed_loop", bool, lambda given: not given, help="Play every talker at 0 dB."
    ),
    options.CONFIG,
)
def command(
    config: "Config",
    models: options.Models = None,
    decoder: options.Untrained = None,
    save: options.Save = None,
    record: options.Record = None,
    dashboard: options.Dashboard = None,
) -> None:
    """Decode live EEG and publish the decisions, until Ctrl-C."""
    with stop_on_signal() as stop, messages_in_background(), ExitStack() as stack:
        model = choose_model(models, decoder, config)
        save = adapted_path(save, models, config, unasked=True)

        from rtaad.lsl.loopback import quieten
        from rtaad.service.launch import open_service
        from rtaad.service.observer import Status
        from rtaad.service.speech import open_speech

        quieten()
        status = Status()
        pages = []
        if dashboard is not None:
            from rtaad.dashboard.server import Dashboard

            pages.append(stack.enter_context(Dashboard(dashboard, status)))
        service = open_service(model, config, stack, models or (), record, status)
        source, observers = open_speech(config, service, stack)
        for page in pages:
            page.attach(service)
            log.info("dashboard: %s", page.url)
        try:
            service.run(stop, [*observers, *pages], source)
        finally:  # a command may have turned adaptation on
            save_adapted(service.model, save or adapted_path(None, models, service.config, unasked=True))
