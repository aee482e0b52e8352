"""`rtaad demo`."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad import limits
from rtaad.cli import options
from rtaad.cli.control import BOOTH, CONTROL
from rtaad.cli.microphones import MICROPHONES
from rtaad.cli.terminal import log, progress, stop_on_signal

if TYPE_CHECKING:
    from rtaad.settings.config import Config


@options.with_config(options.LAYOUT, options.DEVICE, *MICROPHONES, CONTROL, BOOTH)
def command(
    configure: Callable[..., "Config"],
    seconds: Annotated[
        float, typer.Option(metavar="N", help="How long to decode; `inf` runs until Ctrl-C.")
    ] = 60.0,
    publish: options.Publish = None,
    dashboard: options.Dashboard = 0,
    decoder: Annotated[str, typer.Option(metavar="NAME", help="alpha and p300 run without sound.")] = "trf",
) -> None:
    """Decode a simulated listener who switches between two voices. It needs no hardware."""
    limits.check_range("--seconds", seconds, 0.1, math.inf)
    config = configure(training={"decoder": decoder}, outputs={"publish": publish})
    from rtaad.cli.demo_table import DemoTable
    from rtaad.dashboard.server import Dashboard
    from rtaad.lsl.loopback import confine_to_loopback
    from rtaad.simulation.demo import Demo

    confine_to_loopback()
    with progress("training on a simulated listener") as show:
        demo = Demo(config, seconds, show)
    with stop_on_signal() as stop, ExitStack() as stack:
        board = stack.enter_context(Dashboard(dashboard or 0, demo.status))
        demo.open(stack, any_port=publish is None)
        board.attach(demo.service)
        table = DemoTable(demo)
        log.info("this listener is simulated, and far easier to decode than a real one")
        if config.speech.source == "microphones":
            log.info("the room is simulated too, and rtaad has only its microphones")
        log.info("%s", demo.model)
        log.info("dashboard: %s", board.url)
        demo.run(stop, [board, table])
    print(table.summary())
