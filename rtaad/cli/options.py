"""Flags that several commands share, and how they override the config."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rtaad.settings.config import Config

ConfigFile = Annotated[
    str | None,
    typer.Option("--config", metavar="FILE", help="A TOML config, or a preset's name. Flags override it."),
]
Models = Annotated[
    list[Path] | None,
    typer.Option("--model", metavar="MODEL", help="From `rtaad train`. Repeat it to fuse several decoders."),
]
Untrained = Annotated[
    str | None,
    typer.Option("--decoder", metavar="NAME", help="correlation, which needs no model and is weak."),
]
Adapt = Annotated[bool | None, typer.Option("--adapt", help="Keep learning, from the model or from none.")]
Save = Annotated[Path | None, typer.Option(metavar="MODEL", help="A new file for the adapted model.")]
Window = Annotated[float | None, typer.Option(metavar="S", help="Seconds that a score covers.  [default: 5]")]
Hop = Annotated[float | None, typer.Option(metavar="S", help="Seconds between decisions.  [default: 0.25]")]
Smoothing = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="hmm: the tracker decides (default). none: the last window."),
]
EegStream = Annotated[
    str | None, typer.Option("--eeg", metavar="NAME", help="The EEG stream's name, source id or type.")
]
SpeechStream = Annotated[
    str | None, typer.Option("--speech", metavar="NAME", help="The speech stream's name, source id or type.")
]
Publish = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="ZeroMQ address to bind.  [default: tcp://127.0.0.1:5556]"),
]
Dashboard = Annotated[
    int | None,
    typer.Option(metavar="PORT", min=0, max=65535, help="Serve the dashboard; 0 picks a free port."),
]
Record = Annotated[Path | None, typer.Option(metavar="FILE", help="Record everything to a new XDF file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def configure(file: str | None, **sections: dict[str, Any]) -> "Config":
    """The config, with each section's flags on top where they were given."""
    from msgspec.structs import replace

    from rtaad.settings.config import load_config
    from rtaad.settings.validate import override

    config = load_config(file)
    return replace(
        config, **{name: override(getattr(config, name), **flags) for name, flags in sections.items()}
    )
