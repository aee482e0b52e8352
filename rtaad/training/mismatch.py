"""Trials of one talker, as a choice between the speech that was heard and speech that was not."""

import numpy as np

from rtaad.arrays import Flags
from rtaad.trial import Trial

NAMES = ("heard", "mismatch")
# Of the trial. No simple fraction, so that a story played several times over does not meet itself.
_SHIFT_SHARE = 0.382
_BRIEF_S = 0.25  # lost samples, which the front end bridges


def is_lone(trial: Trial) -> bool:
    """Whether the trial has speech, but never two talkers present at once."""
    return trial.envelopes is not None and int(np.isfinite(trial.envelopes).sum(axis=1).max(initial=0)) == 1


def with_mismatch(trial: Trial, heard: int = 0) -> Trial:
    """A lone talker's trial with a rival: the same speech at another time. Any other trial is returned as it is.

    The rival has the talker's own voice, level and pauses, so only the EEG can tell the two apart.

    Parameters
    ----------
    trial : Trial
        Without labels, its talker counts as attended wherever present.
    heard : {0, 1}
        The index that the heard speech gets. It also sets which way the rival is moved, so that between the
        two, each pair of passages is scored both ways round.

    Returns
    -------
    Trial
        With two talkers, named "heard" and "mismatch".
    """
    if trial.envelopes is None or not is_lone(trial):
        return trial
    column = np.isfinite(trial.envelopes).argmax(axis=1)
    speech = trial.envelopes[np.arange(len(column)), column]
    present = np.isfinite(speech)
    rival = speech.copy()
    rival[present] = np.roll(speech[present], (-1 if heard else 1) * round(_SHIFT_SHARE * present.sum()))
    labels = column if trial.attended is None else trial.attended_per_sample()
    labelled = np.where(present, labels == column, _is_brief_gap(present, trial.fs) & (labels >= 0))
    order = slice(None, None, -1 if heard else 1)
    return trial.replace(
        envelopes=np.column_stack((speech, rival)[order]),
        attended=heard if labelled.all() else np.where(labelled, heard, -1),
        talkers=NAMES[order],
    )


def _is_brief_gap(present: Flags, fs: float) -> Flags:
    """For each absent sample, whether its gap is too short to be a talker's leaving."""
    gaps = np.cumsum(present)
    return np.asarray(np.bincount(gaps)[gaps] <= _BRIEF_S * fs)
