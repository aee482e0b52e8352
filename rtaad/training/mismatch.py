"""Trials of one talker, as a choice between the speech that was heard and speech that was not."""

import numpy as np

from rtaad.trial import Trial

NAMES = ("heard", "mismatch")
# Of the trial. No simple fraction, so that a story played several times over does not meet itself.
_SHIFT_SHARE = 0.382


def is_lone(trial: Trial) -> bool:
    """Whether exactly one of the trial's talkers is ever present."""
    return trial.envelopes is not None and int(np.isfinite(trial.envelopes).any(axis=0).sum()) == 1


def with_mismatch(trial: Trial, heard: int = 0) -> Trial:
    """A lone talker's trial with a rival: the same speech at another time. Any other trial is returned as it is.

    The rival has the talker's own voice, level and pauses, so only the EEG can tell the two apart.

    Parameters
    ----------
    trial : Trial
        Without labels, its talker counts as attended wherever present.
    heard : {0, 1}
        The index that the heard speech gets.

    Returns
    -------
    Trial
        With two talkers, named "heard" and "mismatch".
    """
    if trial.envelopes is None or not is_lone(trial):
        return trial
    column = int(np.isfinite(trial.envelopes).any(axis=0).argmax())
    speech = trial.envelopes[:, column]
    present = np.isfinite(speech)
    rival = speech.copy()
    rival[present] = np.roll(speech[present], round(_SHIFT_SHARE * present.sum()))
    labelled = present if trial.attended is None else present & (trial.attended_per_sample() == column)
    order = slice(None, None, -1 if heard else 1)
    return trial.replace(
        envelopes=np.column_stack((speech, rival)[order]),
        attended=heard if labelled.all() else np.where(labelled, heard, -1),
        talkers=NAMES[order],
    )
