"""Opening a service as the commands do."""

from contextlib import ExitStack, closing
from pathlib import Path

from rtaad.model.model import Model
from rtaad.service.amplifier import ModelFor
from rtaad.service.observer import Status
from rtaad.service.recorder import Recorder
from rtaad.service.run import Paths, Service
from rtaad.settings.config import Config


def open_service(
    model: Model | ModelFor | None,
    config: Config,
    stack: ExitStack,
    model_files: Paths = (),
    record: Path | None = None,
    status: Status | None = None,
    publishes: bool = True,
) -> Service:
    """An entered service, with its recorder. The stack closes both."""
    service = Service(model, config, status or Status(), model_files, publishes=publishes)
    if record is not None:
        service.recorder = stack.enter_context(closing(Recorder(record)))
    return stack.enter_context(service)
