"""`rtaad demo`."""

import math
from contextlib import ExitStack
from typing import Annotated

import typer

from rtaad import limits
from rtaad.cli import audio_options, options
from rtaad.cli.terminal import log, progress, stop_on_signal


def command(
    seconds: Annotated[
        float, typer.Option(metavar="N", help="How long to decode; `inf` runs until Ctrl-C.")
    ] = 60.0,
    publish: options.Publish = None,
    dashboard: options.Dashboard = 0,
    decoder: Annotated[str, typer.Option(metavar="NAME", help="alpha and p300 run without sound.")] = "trf",
    layout: audio_options.Layout = None,
    device: audio_options.Device = None,
) -> None:
    """Decode a simulated listener who switches between two voices. It needs no hardware."""
    limits.check_range("--seconds", seconds, 0.1, math.inf)
    config = options.configure(
        None,
        training={"decoder": decoder},
        outputs={"publish": publish},
        audio={"layout": layout, "device": device},
    )
    from rtaad.cli.demo_table import DemoTable
    from rtaad.dashboard.server import Dashboard
    from rtaad.lsl.loopback import confine_to_loopback
    from rtaad.service.demo import Demo

    confine_to_loopback()
    with progress("training on a simulated listener") as show:
        demo = Demo(config, seconds, show)
    with stop_on_signal() as stop, ExitStack() as stack:
        board = stack.enter_context(Dashboard(dashboard or 0, demo.status))
        demo.open(stack, any_port=publish is None)
        table = DemoTable(demo)
        log.info("this listener is simulated, and far easier to decode than a real one")
        log.info("%s", demo.model)
        log.info("dashboard: %s", board.url)
        demo.run(stop, [board, table])
    print(table.summary())
