"""`rtaad listen`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import stop_on_signal
from rtaad.files.text import printable

if TYPE_CHECKING:
    from rtaad.decision import Decision

_STOP_CHECK_S = 0.2
ServerKey = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The .key file of a service that encrypts.")
]
SecretKey = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Your .key_secret file, if the service lists its clients.")
]


def command(
    address: Annotated[
        str | None,
        typer.Argument(metavar="ADDRESS", help="Where rtaad publishes.  [default: tcp://127.0.0.1:5556]"),
    ] = None,
    as_json: options.Json = False,
    server_key: ServerKey = None,
    secret_key: SecretKey = None,
) -> None:
    """Print a running service's decisions, until Ctrl-C."""
    with stop_on_signal() as stop:
        from rtaad.outputs.subscriber import Subscriber
        from rtaad.settings.outputs import DEFAULT_ADDRESS

        with Subscriber(
            address or DEFAULT_ADDRESS, server_key=server_key, secret_key=secret_key
        ) as subscriber:
            while not stop.is_set():
                if decision := subscriber.receive(_STOP_CHECK_S):
                    print(decision.to_json() if as_json else _summary(decision), flush=True)


def _summary(decision: "Decision") -> str:
    probabilities = " ".join(f"{probability:.2f}" for probability in decision.probabilities)
    gains = " ".join(f"{gain:z5.1f}" for gain in decision.gains_db)
    line = f"{decision.seq:6d}  {decision.state:10}  p {probabilities}  gains {gains} dB  {decision.label or '-'}"
    return printable(line)
