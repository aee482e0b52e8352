"""`rtaad decode`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.control import BOOTH
from rtaad.cli.microphones import MICROPHONES
from rtaad.cli.models import adapted_path, choose_model, save_adapted
from rtaad.cli.terminal import log, progress

if TYPE_CHECKING:
    from rtaad.model.model import Model
    from rtaad.service.amplifier import ModelFor
    from rtaad.service.repeat import Repetition
    from rtaad.settings.config import Config

_PIECE_S = 30.0


@options.with_config(
    *options.DECODING, *options.STREAMS, *MICROPHONES, options.AZIMUTH, BOOTH, options.CONFIG
)
def command(
    config: "Config",
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a list of them.")],
    models: options.Models = None,
    decoder: options.Untrained = None,
    save: options.Save = None,
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Pass over the settings and commands in a recording of rtaad's.")
    ] = False,
) -> None:
    """Decode a recording as if live; print one JSON decision a line. One of rtaad's own repeats its live run."""
    from rtaad.service.repeat import recorded_run

    chosen = choose_model(models, decoder, config) if models or decoder else None
    save = adapted_path(save, models, config, unasked=False)
    if (run := recorded_run(file)) is not None:
        flagged = {key for key, value in context.params.items() if value is not None}
        obstacle = run.obstacle(config, flagged) or _other_model(run, models, chosen)
        if not afresh and not obstacle:
            log.info("repeating the live run, with its settings, models and commands")
            for decision in run:
                print(decision.to_json())
            save_adapted(run.decoding.model, save)
            return
        if obstacle:
            log.info("%s, so this is not the live run again, and its commands are passed over", obstacle)
        chosen = chosen or run.first_model()
        del run  # which holds the samples
    save_adapted(_decode(file, chosen or choose_model(None, None, config), config), save)


def _other_model(run: "Repetition", files: list[Path] | None, chosen: "Model | ModelFor | None") -> str:
    return "" if chosen is None or run.began_with(chosen, files or []) else "the run began with another model"


def _decode(file: Path, model: "Model | ModelFor", config: "Config") -> "Model | None":
    """Returns the model with whatever it has learnt."""
    from rtaad.channels import numbered_labels
    from rtaad.engine.offline import engine_for, engine_settings
    from rtaad.model.model import Model
    from rtaad.recordings.sound_check import warn_of_sound
    from rtaad.recordings.trials import read_trials

    with progress("decoding") as show:
        trials = read_trials(file, config, labelled=False)
        warn_of_sound(trials, config.eeg.bad_channels)
        for trial in trials:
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
                    "that of training",
                    trial.name,
                )
            model = engine.model
    return model if isinstance(model, Model) else None
