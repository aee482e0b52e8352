"""`rtaad keys`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="Writes NAME.key and NAME.key_secret.")],
) -> None:
    """Make a key pair for encrypted publishing: one for the service, and one for each client."""
    from rtaad.outputs.curve import make_keys

    public, secret = make_keys(name)
    print(f"{public}: public; hand it to the other side\n{secret}: secret; keep it on this machine")
