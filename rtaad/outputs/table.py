"""Every output, and how each is opened."""

import hashlib
import logging
import socket
from contextlib import ExitStack, closing
from typing import Protocol

from rtaad.decision import Decision
from rtaad.outputs.lsl_streams import LslPublisher
from rtaad.outputs.openmha import OpenMhaBridge
from rtaad.outputs.zeromq import ZeroMqPublisher, exposure
from rtaad.settings.booth import BoothSettings
from rtaad.settings.outputs import OutputSettings

log = logging.getLogger(__name__)


class Output(Protocol):
    def publish(self, decision: Decision) -> None:
        """Called on the decoding thread, so it must never block."""

    def close(self) -> None: ...


def open_outputs(settings: OutputSettings, booth: BoothSettings, stack: ExitStack) -> list[Output]:
    """The outputs that the settings ask for, the most urgent first. The stack closes them."""
    zeromq = stack.enter_context(closing(ZeroMqPublisher(settings)))
    outputs: list[Output] = [zeromq]
    if settings.openmha:
        bridge = OpenMhaBridge(settings.openmha, settings.openmha_variable, settings.openmha_linear)
        outputs.append(stack.enter_context(closing(bridge)))
    # The same at each start, so that LSL's clients find the streams again by themselves.
    origin = hashlib.sha256(f"{socket.gethostname()} {zeromq.address} {booth.name}".encode()).hexdigest()[:16]
    outputs.append(stack.enter_context(closing(LslPublisher(origin, booth))))
    encrypted = " (encrypted)" if settings.secret_key else ""
    log.info("publishing on %s%s, and on LSL as %r", zeromq.address, encrypted, booth.named("rtaad"))
    if warning := exposure(settings):
        log.warning("%s", warning)
    return outputs
