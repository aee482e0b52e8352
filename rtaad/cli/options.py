"""Flags that several commands share, and how they override the config."""

import inspect
from collections import defaultdict
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtaad.errors import RtaadError

if TYPE_CHECKING:
    from rtaad.settings.config import Config

Command = Callable[..., None]


class Flag:
    """A flag that sets one key of the config, such as `decoding.window`. `option` goes to `typer.Option`."""

    def __init__(
        self,
        name: str,
        key: str,
        kind: Any,
        convert: Callable[[Any], Any] = lambda value: value,
        **option: Any,
    ) -> None:
        self.section, _, self.key = key.partition(".")
        self.convert = convert
        self.option = typer.Option(name, **option)
        self.parameter = inspect.Parameter(
            name.removeprefix("--").replace("-", "_"),
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, self.option],
        )


def degrees(flags: list[str] | None) -> list[float] | None:
    """The angles of a repeated flag, each of which may be a list with commas."""
    try:
        return [float(angle) for flag in flags or () for angle in flag.split(",")] or None
    except ValueError:
        raise RtaadError(f"{' '.join(flags or ())} are not all angles; give numbers of degrees") from None


CONFIG = Flag(
    "--config", "", str, metavar="FILE", help="A TOML config, or a preset's name. Flags override it."
)
ADAPT = Flag("--adapt", "decoding.adapt", bool, help="Keep learning, without labels.")
DECODING = (
    Flag(
        "--window", "decoding.window", float, metavar="S", help="Seconds that a score covers.  [default: 5]"
    ),
    Flag("--hop", "decoding.hop", float, metavar="S", help="Seconds between decisions.  [default: 0.25]"),
    Flag(
        "--smoothing",
        "decoding.smoothing",
        str,
        metavar="NAME",
        help="hmm: the tracker decides (default). none: the last window.",
    ),
    ADAPT,
)
DECODER = Flag("--decoder", "training.decoder", str, metavar="NAME", help="[default: auto]")
TRAINING = (
    Flag("--unsupervised", "training.unsupervised", bool, help="Train without the labels."),
    Flag("--channels", "training.channels", int, metavar="N", help="Pick the best N electrodes."),
)
STREAMS = (
    Flag("--eeg", "eeg.stream", str, metavar="NAME", help="The EEG stream's name, source id or type."),
    Flag(
        "--speech", "speech.stream", str, metavar="NAME", help="The speech stream's name, source id or type."
    ),
)
AZIMUTH = Flag(
    "--azimuth",
    "speech.azimuths_deg",
    list[str],
    degrees,
    metavar="DEG",
    help="A talker's direction, positive to the left. Repeat it, or write 30,-30.",
)
LAYOUT = Flag(
    "--layout",
    "audio.layout",
    str,
    metavar="NAME",
    help="stereo (default), surround8, dichotic, binaural, a TOML room or a SOFA file.",
)
DEVICE = Flag(
    "--device",
    "audio.device",
    str,
    metavar="NAME",
    help="A sound device's number, or part of its name. `none` is silent.",
)
PLAYBACK = (
    Flag(
        "--audio",
        "speech.files",
        list[str],
        metavar="FILE",
        help="A talker's speech to play: WAV, FLAC, Ogg or MP3. Repeat it.",
    ),
    AZIMUTH,
    LAYOUT,
    DEVICE,
)
PUBLISH = Flag(
    "--publish",
    "outputs.publish",
    str,
    metavar="ADDRESS",
    help="ZeroMQ address to bind.  [default: tcp://127.0.0.1:5556]",
)

Publish = Annotated[str | None, PUBLISH.option]
Models = Annotated[
    list[Path] | None,
    typer.Option("--model", metavar="MODEL", help="From `rtaad train`. Repeat it to fuse several decoders."),
]
Untrained = Annotated[
    str | None,
    typer.Option("--decoder", metavar="NAME", help="correlation, which needs no model and is weak."),
]
Save = Annotated[Path | None, typer.Option(metavar="MODEL", help="A new file for the adapted model.")]
Dashboard = Annotated[
    int | None,
    typer.Option(metavar="PORT", min=0, max=65535, help="Serve the dashboard; 0 picks a free port."),
]
Record = Annotated[Path | None, typer.Option(metavar="FILE", help="Record everything to a new XDF file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def with_config(*flags: Flag) -> Callable[[Command], Command]:
    """Gives a command these flags, and passes it the `config` that they make.

    A command with a parameter `config_file` gets the value of `CONFIG` too. One with a parameter `configure` in
    place of `config` gets a function that makes the config, and that takes further keys by section.
    """

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters

        @wraps(command)
        def configured(**values: Any) -> None:
            given = {flag: values.pop(flag.parameter.name) for flag in flags}
            file = given.pop(CONFIG, None)

            def configure(**more: dict[str, Any]) -> "Config":
                return _overridden(file, given, more)

            made = {"configure": configure} if "configure" in own else {"config": configure()}
            command(**values, **made, **({"config_file": file} if "config_file" in own else {}))

        parameters = [
            *(each for name, each in own.items() if name not in ("config", "configure", "config_file")),
            *(flag.parameter for flag in flags),
        ]
        configured.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        configured.__annotations__ = {each.name: each.annotation for each in parameters}
        return configured

    return decorate


def _overridden(file: str | None, given: dict[Flag, Any], more: dict[str, dict[str, Any]]) -> "Config":
    from msgspec.structs import replace

    from rtaad.settings.config import load_config
    from rtaad.settings.validate import override

    sections = defaultdict(dict, more)
    for flag, value in given.items():
        if value is not None:
            sections[flag.section][flag.key] = flag.convert(value)
    config = load_config(file)
    return replace(
        config, **{name: override(getattr(config, name), **keys) for name, keys in sections.items()}
    )
