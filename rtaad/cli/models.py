"""The model that a command starts with, and the one that it leaves."""

import time
import zipfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rtaad.cli.terminal import log
from rtaad.errors import RtaadError
from rtaad.files.atomic import check_writable

if TYPE_CHECKING:
    from rtaad.model.model import Model
    from rtaad.service.amplifier import ModelFor
    from rtaad.settings.config import Config


def choose_model(paths: list[Path] | None, decoder: str | None, config: "Config") -> "Model | ModelFor":
    """The models' fusion, or else a function that makes a model without calibration for given channels and rate."""
    if decoder not in (None, "starter", "correlation") or (decoder and paths):
        raise RtaadError(
            "--decoder takes only starter or correlation, instead of a model; train others with `rtaad train`"
        )
    from rtaad.model.model import fuse, load_model
    from rtaad.model.untrained import untrained_model

    if paths:
        return fuse(*map(load_model, paths))
    untrained = partial(untrained_model, settings=config.training, adapt=config.decoding.adapt)
    if decoder == "correlation":
        return untrained

    def starter(channels: Sequence[str], fs: float) -> "Model":
        from rtaad.model.starter import starter_model

        try:
            model = starter_model(channels, fs)
        except RtaadError as error:
            if not config.decoding.adapt:
                raise
            log.warning("%s; starting from nothing instead", str(error).partition("; ")[0])
            return untrained(channels, fs)
        log.info("decoding with the starter model; one trained on this listener is more accurate")
        return model

    return starter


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
    if model is None or not any("adapted on" in trained.chosen for trained in model.decoders):
        log.info("nothing better than the starting model was learnt, so no model was saved")
        return
    model.save(path)
    log.info("saved %s: %s", path, model)


def check_model_output(path: Path) -> None:
    """A model may replace a model, but a slip such as `-o trial-*.xdf` must not cost a recording."""
    check_writable(path)
    if path.exists() and path.stat().st_size and path.suffix.lower() != ".rtaad":
        try:
            with zipfile.ZipFile(path) as archive:
                archive.getinfo("model.json")
        except (zipfile.BadZipFile, KeyError):
            raise RtaadError(f"{path} exists and is not a model; give -o a name such as me.rtaad") from None
