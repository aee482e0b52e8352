"""Every decoder by name: rtaad's own, and those that other packages give under an entry point."""

from dataclasses import is_dataclass
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import cast, get_args

from rtaad.decoders.protocol import Decoder, Follows
from rtaad.errors import RtaadError, unknown_name

ENTRY_POINT_GROUP = "rtaad.decoders"
DECODERS = {
    "correlation": "correlation:Correlation",
    "trf": "trf:Trf",
    "trf-forward": "trf_forward:TrfForward",
    "cca": "cca:Cca",
    "likelihood": "likelihood.decoder:Likelihood",
    "cnn": "cnn.decoder:Cnn",
    "alpha": "alpha.decoder:Alpha",
    "p300": "p300.decoder:P300",
}
_OWN = DECODERS | {"starter": "likelihood.starter:Starter"}  # which is shipped, not trained
_METHODS = ("pipelines", "fit", "check", "scorer")


def plugins() -> dict[str, EntryPoint]:
    """The installed packages' decoders. None can take the name of one of rtaad's."""
    found = entry_points(group=ENTRY_POINT_GROUP)
    return {entry.name: entry for entry in found if entry.name not in (*_OWN, "auto")}


def package_of(name: str) -> str | None:
    """The installed package that gives this decoder, or None for one of rtaad's."""
    entry = None if name in _OWN else plugins().get(name)
    return None if entry is None else entry.dist.name if entry.dist else entry.module


def is_known(name: str) -> bool:
    return name in _OWN or name in plugins()


def decoder_class(name: str) -> type[Decoder]:
    """The decoder of this name. Only that package is imported, so a broken one hinders no other."""
    if name in _OWN:
        module, _, attribute = _OWN[name].partition(":")
        return cast(type[Decoder], getattr(import_module(f"rtaad.decoders.{module}"), attribute))
    if name not in (installed := plugins()):
        raise unknown_name("decoder", name, ["auto", *DECODERS, *installed])
    origin = f"the decoder {name!r} of the package {package_of(name)}"
    try:
        found = installed[name].load()
    except Exception as error:  # another package's code can raise anything
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
        raise RtaadError(f"{origin} cannot be imported ({cause}); install that package again") from error
    wanting = [method for method in _METHODS if not callable(getattr(found, method, None))]
    wanting += [f"name = {name!r}"] * (getattr(found, "name", None) != name)
    wanting += ["follows"] * (getattr(found, "follows", None) not in get_args(Follows))
    wanting += ["@dataclass"] * (not is_dataclass(found))
    if wanting:
        raise RtaadError(f"{origin} lacks {', '.join(wanting)}; see docs/plugins.md, or tell its author")
    return cast(type[Decoder], found)
