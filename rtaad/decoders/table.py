"""Every decoder by name."""

from importlib import import_module

from rtaad.decoders.protocol import Decoder
from rtaad.errors import unknown_name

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


def decoder_class(name: str) -> type[Decoder]:
    if name not in DECODERS:
        raise unknown_name("decoder", name, ["auto", *DECODERS])
    module, _, attribute = DECODERS[name].partition(":")
    found: type[Decoder] = getattr(import_module(f"rtaad.decoders.{module}"), attribute)
    return found
