"""`rtaad control`, and the flags of a service that takes commands."""

import json
from typing import Annotated, Any

import typer

from rtaad.cli import options
from rtaad.cli.listen import SecretKey, ServerKey
from rtaad.errors import RtaadError

CONTROL = options.Flag(
    "--control",
    "control.address",
    str,
    metavar="ADDRESS",
    help="Take commands there, as from `rtaad control`.",
)
BOOTH = options.Flag(
    "--booth", "booth.name", str, metavar="NAME", help="Name our streams, and keep to this booth's."
)
_TEXT_ARGUMENTS = {"model": "path", "marker": "text"}


def command(
    address: Annotated[str, typer.Argument(metavar="ADDRESS", help="As given to --control.")],
    name: Annotated[
        str,
        typer.Argument(
            metavar="COMMAND",
            help="status, set KEY=VALUE..., pause, resume, model FILE, marker TEXT, or one of a protocol's.",
        ),
    ] = "status",
    words: Annotated[list[str] | None, typer.Argument(metavar="[ARGUMENT]...", help="KEY=VALUE.")] = None,
    timeout: Annotated[float, typer.Option(metavar="S", help="Seconds to wait for the service.")] = 5.0,
    server_key: ServerKey = None,
    secret_key: SecretKey = None,
) -> None:
    """Command a running service, and print its answer as JSON."""
    from rtaad.outputs.controller import Controller

    name = name.strip().lower()
    arguments = _arguments(name, words or [])
    with Controller(address, timeout_s=timeout, server_key=server_key, secret_key=secret_key) as controller:
        print(json.dumps(controller.send(name, **arguments)))


def _arguments(name: str, words: list[str]) -> dict[str, Any]:
    if name in _TEXT_ARGUMENTS:
        return {_TEXT_ARGUMENTS[name]: " ".join(words)} if words else {}
    arguments: dict[str, Any] = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not equals or key in arguments:
            raise RtaadError(f"cannot read {word!r}; give each argument once, as KEY=VALUE")
        try:
            arguments[key] = json.loads(text)
        except (ValueError, RecursionError):
            arguments[key] = text
    return arguments
