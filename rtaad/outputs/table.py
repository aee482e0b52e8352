"""Every output, and how each is opened."""

import logging
from contextlib import ExitStack, closing
from typing import Protocol

from rtaad.decision import Decision
from rtaad.outputs.lsl_streams import LslPublisher
from rtaad.outputs.zeromq import ZeroMqPublisher
from rtaad.settings.outputs import OutputSettings

log = logging.getLogger(__name__)


class Output(Protocol):
    def publish(self, decision: Decision) -> None:
        """Called on the decoding thread, so it must never block."""

    def close(self) -> None: ...


def open_outputs(settings: OutputSettings, run_id: str, stack: ExitStack) -> list[Output]:
    """The outputs that the settings ask for. The stack closes them."""
    zeromq = stack.enter_context(closing(ZeroMqPublisher(settings.publish)))
    log.info("publishing on %s, and on LSL as 'rtaad'", zeromq.address)
    return [zeromq, stack.enter_context(closing(LslPublisher(run_id)))]
