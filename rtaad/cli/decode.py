"""`rtaad decode`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.models import adapted_path, choose_model, save_adapted
from rtaad.cli.terminal import log, progress

if TYPE_CHECKING:
    from rtaad.settings.config import Config

_PIECE_S = 30.0


@options.with_config(*options.DECODING, *options.STREAMS, options.CONFIG)
def command(
    config: "Config",
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a list of them.")],
    models: options.Models = None,
    decoder: options.Untrained = None,
    save: options.Save = None,
) -> None:
    """Decode a recording as if live; print one JSON decision a line."""
    from rtaad.channels import numbered_labels
    from rtaad.engine.offline import engine_for, engine_settings
    from rtaad.model.model import Model
    from rtaad.recordings.trials import read_trials

    model = choose_model(models, decoder, config)
    save = adapted_path(save, models, config, unasked=False)
    with progress("decoding") as show:
        for trial in read_trials(file, config, labelled=False):
            if not isinstance(model, Model):
                model = model(trial.channels or numbered_labels(trial.eeg.shape[1]), trial.fs)
            for needed in ("envelopes", "stimuli"):
                if model.follows(needed) and getattr(trial, needed) is None:
                    log.warning("%s has no %s for %s to follow", trial.name, needed, model.decoder)
            engine = engine_for(model, trial, **engine_settings(config))
            size, states = round(_PIECE_S * trial.fs), Counter[str]()
            for start in range(0, len(trial.eeg), size):
                show(f"{trial.name}, {start / len(trial.eeg):.0%}")
                piece = slice(start, start + size)
                envelopes = None if trial.envelopes is None else trial.envelopes[piece]
                for decision in engine.push(trial.eeg[piece], envelopes, None if start else trial.stimuli):
                    print(decision.to_json())
                    states[decision.state] += 1
            if 2 * states["bad_signal"] > states.total():
                log.warning(
                    "most of %s is bad signal; see `rtaad inspect`, and set [eeg] unit if its scale is not "
                    "that of training", trial.name,
                )  # fmt: skip
            model = engine.model
    save_adapted(model if isinstance(model, Model) else None, save)
