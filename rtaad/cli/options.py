"""Flags that several commands share, and how they override the config."""

import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtaad.cli.terminal import log
from rtaad.errors import RtaadError
from rtaad.files import check_writable

if TYPE_CHECKING:
    from rtaad.decoders.model import Model
    from rtaad.service.loop import ModelFor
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


def choose_model(paths: list[Path] | None, decoder: str | None, config: "Config") -> "Model | ModelFor":
    """The models' fusion, or else a function that makes an untrained model for given channels and rate."""
    if decoder not in (None, "correlation") or (decoder and paths):
        raise RtaadError(
            "--decoder takes only correlation, instead of a model; train others with `rtaad train`"
        )
    if not (paths or decoder or config.decoding.adapt):
        raise RtaadError(
            "there is no model; give --model MODEL, or start with --adapt or --decoder correlation"
        )
    from rtaad.decoders.model import fuse, load_model
    from rtaad.decoders.untrained import untrained_model

    if paths:
        return fuse(*map(load_model, paths))
    return partial(untrained_model, settings=config.training, adapt=config.decoding.adapt)


def adapted_path(
    path: Path | None, models: list[Path] | None, config: "Config", unasked: bool
) -> Path | None:
    """Where the adapted model goes: a new file, always. With `unasked`, one is named if none was."""
    if not config.decoding.adapt:
        if path is not None:
            raise RtaadError("--save is for the adapted model; add --adapt")
        return None
    if path is None and unasked:
        start = models[0] if models else Path("listener")
        path = Path(f"{start.stem}-adapted-{time.strftime('%Y%m%d-%H%M%S')}.rtaad")
    if path is not None:
        if path.exists():
            raise RtaadError(f"{path} exists, and the adapted model goes to a new file; choose another name")
        check_writable(path)
    return path


def save_adapted(model: "Model | None", path: Path | None) -> None:
    if path is None:
        return
    if model is None or not any("adapted on seconds" in member.chosen for member in model.members):
        log.info("nothing better than the starting model was learnt, so no model was saved")
        return
    model.save(path)
    log.info("saved %s: %s", path, model)
