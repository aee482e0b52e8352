"""What to evaluate, beyond the config."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rtaad import limits
from rtaad.decoders.table import DECODERS, plugins
from rtaad.errors import RtaadError, unknown_name
from rtaad.evaluation.marking import whole_windows
from rtaad.model.model import Model, fuse, load_model
from rtaad.trial import Trial

log = logging.getLogger(__name__)
LIVE, STARTER = "live", "starter"  # named like decoders, but not trained
WINDOWS_S = (1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 60.0)
HOLD_OUTS = ("trials", "stimulus")
MAX_FOLDS = 1000
_LISTENER = "{listener}"
_MIN_WINDOWS = 5  # side by side, for a default window to be scored


class SavedModel(NamedTuple):
    name: str
    of: Callable[[str], Model]  # by the listener's name


def saved_model(paths: Sequence[Path]) -> SavedModel:
    """The files' fusion, as `rtaad run` would make it. `{listener}` in a path stands for each listener's name."""

    def load(listener: str) -> Model:
        return fuse(*(load_model(str(path).replace(_LISTENER, listener)) for path in paths))

    name = "+".join(path.name for path in paths)
    if any(_LISTENER in str(path) for path in paths):
        return SavedModel(name, load)
    model = load("")  # now, so that a mistake is refused quickly
    return SavedModel(name, lambda listener: model)


@dataclass(frozen=True)
class Plan:
    """With neither decoders nor a model, it scores a study's live decisions, or else the config's decoder."""

    decoders: Sequence[str] = ()
    windows_s: Sequence[float] = ()  # empty for those of WINDOWS_S that fit
    folds: int = 5
    hold_out: str | None = None  # None: the stimulus where there is one talker, else trials
    model: SavedModel | None = None

    def __post_init__(self) -> None:
        known = ["auto", *DECODERS, STARTER, LIVE, *plugins()]
        for name in self.decoders:
            if name not in known:
                raise unknown_name("decoder", str(name), known)
        for window_s in self.windows_s:
            limits.check_range("window", window_s, limits.MIN_WINDOW_S, limits.MAX_WINDOW_S, " s")
        limits.check_range("folds", self.folds, 2, MAX_FOLDS)
        if self.hold_out not in (None, *HOLD_OUTS):
            raise unknown_name("hold-out", str(self.hold_out), HOLD_OUTS)

    def fitting_windows(self, trials: Sequence[Trial]) -> list[float]:
        """The windows that these stretches are long enough for."""

        def count(window_s: float) -> int:
            return sum(int(whole_windows(t, window_s).sum()) for t in trials if t.duration_s >= window_s)

        asked_s = sorted(set(self.windows_s))
        wanted_s = asked_s or WINDOWS_S
        fitting_s = [window_s for window_s in wanted_s if count(window_s) >= (1 if asked_s else _MIN_WINDOWS)]
        if not fitting_s:
            raise RtaadError(
                f"no held-out stretch of one label lasts {wanted_s[0]:g} s; use a shorter --window, or fewer --folds"
            )
        for window_s in sorted(set(asked_s) - set(fitting_s)):
            log.warning("no held-out stretch of one label lasts %g s, so that window is left out", window_s)
        return fitting_s
