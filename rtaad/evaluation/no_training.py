"""Scoring that trains nothing: a model as it is, or the decisions that were made live."""

import logging

from rtaad.errors import RtaadError, abridge
from rtaad.evaluation.cross_validation import warn_of_side_leaks
from rtaad.evaluation.findings import Finding, findings_of
from rtaad.evaluation.marking import Method
from rtaad.evaluation.material import Material
from rtaad.evaluation.model_run import ModelRun, Scoring, has_switches
from rtaad.evaluation.plan import LIVE, Plan
from rtaad.model.model import Model
from rtaad.recordings.sound_check import warn_of_sound
from rtaad.settings.config import Config
from rtaad.training.fingerprint import seen
from rtaad.training.mismatch import is_lone
from rtaad.training.split import independent_blocks

log = logging.getLogger(__name__)


def score_model(material: Material, model: Model, name: str, plan: Plan, config: Config) -> list[Finding]:
    """Each recording is decoded unbroken, as it would be live, so that what is tracked outlasts a trial."""
    material = material.without_calibration()
    trials = material.timeline.trials
    lone = [number for number, trial in enumerate(trials) if is_lone(trial)]  # each needs its own mismatch
    wholes = material.wholes([number for number in range(len(trials)) if number not in lone])
    pieces = [piece for piece, _ in wholes] + [material.piece(number) for number in lone]
    scoring = Scoring(config, plan.fitting_windows(trials), has_switches(pieces), material.condition_of)
    warn_of_sound(trials, config.eeg.bad_channels)
    run = scoring.run(model, pieces)
    known = [trial for trial in trials if seen(model.trained_on, trial)]
    if known:
        log.warning(
            "%s trained on %d of the %d trials that it is scored on (%s), so its figures are too high; "
            "score it on other recordings",
            *(name, len(known), len(trials), abridge((trial.name or "unnamed" for trial in known), 3)),
        )
    elif not len(model.trained_on):
        log.warning(
            "%s does not record what it trained on; make sure that it was not on these recordings", name
        )
    blocks = independent_blocks(material.timeline)
    findings = findings_of(material, [run], blocks, decoder=name, scored="model", trained_on_test=bool(known))
    warn_of_side_leaks(findings[0], trials)
    return findings


def score_live(material: Material, config: Config) -> list[Finding]:
    material = material.without_calibration()
    decided = material.wholes(range(len(material.parts)))
    if not any(decisions for _, decisions in decided):
        raise RtaadError("the recordings hold no live decisions; give ones that `rtaad run --record` made")
    warn_of_sound(material.timeline.trials, config.eeg.bad_channels)
    method = Method(LIVE, config.decoding.window, switches="recorded")
    run = ModelRun({method: Scoring(config, (), True, material.condition_of).marks(decided, method)})
    # The tracker's memory spans a protocol's trial, so no shorter stretch is independent.
    blocks = material.timeline.trial_of if material.parts[0].take else independent_blocks(material.timeline)
    return findings_of(material, [run], blocks, decoder=LIVE, scored=LIVE)
