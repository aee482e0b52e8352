"""Every output, and how each is opened."""

import logging
from contextlib import ExitStack, closing
from typing import Protocol

from rtaad.decision import Decision
from rtaad.outputs.lsl_streams import LslPublisher
from rtaad.outputs.openmha import OpenMhaBridge
from rtaad.outputs.zeromq import ZeroMqPublisher, exposure
from rtaad.settings.outputs import OutputSettings

log = logging.getLogger(__name__)


class Output(Protocol):
    def publish(self, decision: Decision) -> None:
        """Called on the decoding thread, so it must never block."""

    def close(self) -> None: ...


def open_outputs(settings: OutputSettings, run_id: str, stack: ExitStack) -> list[Output]:
    """The outputs that the settings ask for, the most urgent first. The stack closes them."""
    zeromq = stack.enter_context(closing(ZeroMqPublisher(settings)))
    outputs: list[Output] = [zeromq]
    if settings.openmha:
        outputs.append(
            stack.enter_context(closing(OpenMhaBridge(settings.openmha, settings.openmha_variable)))
        )
    outputs.append(stack.enter_context(closing(LslPublisher(run_id))))
    encrypted = " (encrypted)" if settings.secret_key else ""
    log.info("publishing on %s%s, and on LSL as 'rtaad'", zeromq.address, encrypted)
    if warning := exposure(settings):
        log.warning("%s", warning)
    return outputs
