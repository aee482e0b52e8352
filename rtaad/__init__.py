"""Real-time auditory attention decoding from live EEG."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtaad.audio.envelope import envelope
    from rtaad.decision import Decision
    from rtaad.decoders.plugin import PluginDecoder
    from rtaad.engine.core import Engine
    from rtaad.engine.offline import decode
    from rtaad.errors import RtaadError
    from rtaad.evaluation.api import evaluate
    from rtaad.evaluation.decision_frame import to_data_frame
    from rtaad.evaluation.evaluation import Evaluation
    from rtaad.evaluation.evoked import patterns, response_functions
    from rtaad.model.model import Model, fuse, load_model
    from rtaad.model.starter import starter_model
    from rtaad.outputs.controller import Controller
    from rtaad.outputs.subscriber import Subscriber
    from rtaad.recordings.trials import load_trials
    from rtaad.separation.separator import Separation, separate
    from rtaad.simulation.contract import check_decoder
    from rtaad.simulation.trials import simulate_trials
    from rtaad.training.train import train
    from rtaad.trial import Trial

__version__ = "0.1.0"
__all__ = [
    "Controller",
    "Decision",
    "Engine",
    "Evaluation",
    "Model",
    "PluginDecoder",
    "RtaadError",
    "Separation",
    "Subscriber",
    "Trial",
    "check_decoder",
    "decode",
    "envelope",
    "evaluate",
    "fuse",
    "load_model",
    "load_trials",
    "patterns",
    "response_functions",
    "separate",
    "simulate_trials",
    "starter_model",
    "to_data_frame",
    "train",
]

# Loaded on first use, so that a subscriber or `rtaad --help` pays for neither numba nor MNE.
_HOMES = {
    "Controller": "outputs.controller",
    "Decision": "decision",
    "Engine": "engine.core",
    "Evaluation": "evaluation.evaluation",
    "Model": "model.model",
    "PluginDecoder": "decoders.plugin",
    "RtaadError": "errors",
    "Separation": "separation.separator",
    "Subscriber": "outputs.subscriber",
    "Trial": "trial",
    "check_decoder": "simulation.contract",
    "decode": "engine.offline",
    "envelope": "audio.envelope",
    "evaluate": "evaluation.api",
    "fuse": "model.model",
    "load_model": "model.model",
    "load_trials": "recordings.trials",
    "patterns": "evaluation.evoked",
    "response_functions": "evaluation.evoked",
    "separate": "separation.separator",
    "simulate_trials": "simulation.trials",
    "starter_model": "model.starter",
    "to_data_frame": "evaluation.decision_frame",
    "train": "training.train",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtaad' has no attribute {name!r}")
    return getattr(import_module(f"rtaad.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
