"""`rtaad run`."""

from rtaad.cli import options
from rtaad.cli.terminal import stop_on_signal
from rtaad.errors import RtaadError


def command(
    models: options.Models = None,
    window: options.Window = None,
    hop: options.Hop = None,
    smoothing: options.Smoothing = None,
    publish: options.Publish = None,
    eeg: options.EegStream = None,
    speech: options.SpeechStream = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Decode live EEG and publish the decisions, until Ctrl-C."""
    with stop_on_signal() as stop:
        from rtaad.service.run import Service

        config = options.configure(
            config_file,
            decoding={"window": window, "hop": hop, "smoothing": smoothing},
            eeg={"stream": eeg},
            speech={"stream": speech},
            outputs={"publish": publish},
        )
        if not models:
            raise RtaadError("there is no model; give --model MODEL")
        with Service(options.load_models(models), config) as service:
            service.run(stop)
