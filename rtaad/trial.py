"""A stretch of EEG with what the listener heard and attended."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtaad import limits
from rtaad.arrays import Floats, Ints, Samples
from rtaad.channels import check_distinct, label_text
from rtaad.errors import RtaadError

_LONG_LEAD_S = 10.0  # of unlabelled samples, which are then not worth filtering


class Trial:
    """A stretch of EEG on a regular clock.

    Parameters
    ----------
    eeg : array_like, shape (samples, channels)
        In µV, with 1 to 256 channels. NaN marks a missing sample.
    fs : float
        The sampling rate in Hz, from 20 to 16,384.
    envelopes : array_like, shape (samples, talkers) or (samples,), optional
        The speech of 1 to 8 talkers at `fs`, as linear amplitude of any size. NaN marks an absent talker.
    attended : int or array_like, shape (samples,), optional
        A talker's index, or one index per sample with -1 for unknown. For sides, 0 is left.
        Training takes a lone talker without a label as attended.
    channels : iterable of str, optional
        One label per EEG column.
    stimuli : array_like, shape (stimuli, 3), optional
        `(seconds, source index, is_target)` for each stimulus shown or played.
    name : str
        What messages and reports call the trial.
    talkers : sequence of str, optional
        One name per talker.
    unreferenced : bool
        True for amplifiers such as BioSemi, where only differences between channels count.

    Raises
    ------
    RtaadError
        If the arrays do not fit each other, or are past the limits above.
    """

    def __init__(
        self,
        eeg: ArrayLike,
        fs: float,
        envelopes: ArrayLike | None = None,
        attended: ArrayLike | None = None,
        channels: Iterable[str] | None = None,
        stimuli: ArrayLike | None = None,
        *,
        name: str = "",
        talkers: Sequence[str] | None = None,
        unreferenced: bool = False,
    ) -> None:
        rate = _numbers("fs", fs)
        if rate.size != 1:
            raise RtaadError(f"fs has shape {rate.shape}; give one sampling rate in Hz")
        self.fs = float(rate.item())
        limits.check_rate(self.fs)
        self.eeg = _checked_eeg(eeg)
        self.envelopes = None if envelopes is None else _checked_envelopes(envelopes, len(self.eeg))
        choices = limits.MAX_TALKERS if self.envelopes is None else self.envelopes.shape[1]
        self.attended = None if attended is None else _checked_attended(attended, len(self.eeg), choices)
        self.channels = None if channels is None else _checked_channels(channels, self.eeg.shape[1])
        self.stimuli = None if stimuli is None else stimulus_table(stimuli)
        self.name = name
        self.talkers = None if talkers is None else list(talkers)
        self.unreferenced = unreferenced

    @property
    def duration_s(self) -> float:
        """The length in seconds."""
        return len(self.eeg) / self.fs

    def attended_per_sample(self) -> Ints:
        """The attended talker at each sample.

        Returns
        -------
        ndarray of int, shape (samples,)
            Read-only, and -1 where it is unknown.
        """
        return np.broadcast_to(np.asarray(-1 if self.attended is None else self.attended), len(self.eeg))

    def replace(self, **changes: Any) -> "Trial":
        """A changed copy, which shares the unchanged arrays.

        Parameters
        ----------
        **changes
            Any of the constructor's arguments.

        Returns
        -------
        Trial
        """
        return Trial(**(vars(self) | changes))

    def cut(self, start_s: float, stop_s: float) -> "Trial":
        """The part between two times.

        Parameters
        ----------
        start_s, stop_s : float
            Seconds from the first sample. Times outside the trial stand for its ends.

        Returns
        -------
        Trial
            Its own time starts at zero.
        """
        start, stop = max(0, round(start_s * self.fs)), round(min(stop_s, self.duration_s) * self.fs)
        stimuli = self.stimuli
        if stimuli is not None:
            inside = (stimuli[:, 0] >= start / self.fs) & (stimuli[:, 0] < stop / self.fs)
            stimuli = stimuli[inside] - [start / self.fs, 0, 0]
        return self.replace(
            eeg=self.eeg[start:stop],
            envelopes=None if self.envelopes is None else self.envelopes[start:stop],
            attended=self.attended[start:stop] if isinstance(self.attended, np.ndarray) else self.attended,
            stimuli=stimuli,
        )

    def __repr__(self) -> str:
        return (
            f"<Trial {self.name!r}: {self.duration_s:g} s of {self.eeg.shape[1]} channels at {self.fs:g} Hz>"
        )


def labelled_parts(trial: Trial, lead_in_s: float = 3.0) -> list[Trial]:
    """A recording cut at its unlabelled pauses. Each part keeps some of the pause before it, for the filters."""
    known = np.concatenate([[False], trial.attended_per_sample() >= 0, [False]])
    edges_s = (np.flatnonzero(known[1:] != known[:-1]) / trial.fs).reshape(-1, 2)
    if not len(edges_s) or (len(edges_s) == 1 and edges_s[0, 0] <= _LONG_LEAD_S):
        return [trial]
    if len(edges_s) == 1:
        return [trial.cut(edges_s[0, 0] - lead_in_s, edges_s[0, 1])]
    starts_s = np.maximum(edges_s[:, 0] - lead_in_s, [0, *edges_s[:-1, 1]])
    return [
        trial.cut(start_s, stop_s).replace(name=f"{trial.name or 'trial'} part {number}")
        for number, (start_s, stop_s) in enumerate(zip(starts_s, edges_s[:, 1], strict=True), 1)
    ]


def stimulus_table(stimuli: ArrayLike) -> Floats:
    """Stimuli as rows of (seconds, source, is_target), in order of time."""
    table = _numbers("stimuli", stimuli).astype(np.float64)
    if table.size == 0:
        return np.empty((0, 3))
    if table.ndim != 2 or table.shape[1] != 3 or not np.isfinite(table).all():
        raise RtaadError("stimuli must be finite rows of (seconds, source index, is_target)")
    if not np.isin(table[:, 1], range(limits.MAX_TALKERS)).all():
        raise RtaadError(f"a stimulus's source must be an index from 0 to {limits.MAX_TALKERS - 1}")
    return table[np.argsort(table[:, 0], kind="stable")]


def source_count(stimuli: Floats | None) -> int:
    """How many sources a table of stimuli implies."""
    return 0 if stimuli is None else int(stimuli[:, 1].max(initial=0)) + 1


def _numbers(what: str, values: ArrayLike) -> Samples:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise RtaadError(f"{what} has rows of different lengths; give a rectangular array") from error
    if array.dtype.kind not in "fiub":
        raise RtaadError(f"{what} holds {array.dtype.name} values; give real numbers")
    return array


def _checked_eeg(values: ArrayLike) -> Samples:
    eeg = _numbers("eeg", values)
    eeg = eeg[:, None] if eeg.ndim == 1 else eeg
    if eeg.ndim != 2 or not 1 <= eeg.shape[1] <= limits.MAX_CHANNELS:
        raise RtaadError(
            f"eeg has shape {eeg.shape}; give samples x channels, with 1 to {limits.MAX_CHANNELS} channels "
            "(transpose it if channels come first)"
        )
    return eeg


def _checked_envelopes(values: ArrayLike, samples: int) -> Samples:
    envelopes = _numbers("envelopes", values)
    envelopes = envelopes[:, None] if envelopes.shape == (samples,) else envelopes
    if envelopes.ndim != 2 or len(envelopes) != samples:
        raise RtaadError(
            f"envelopes has shape {envelopes.shape} beside {samples} EEG samples; "
            "give samples x talkers at the EEG's rate"
        )
    limits.check_talkers(envelopes.shape[1])
    return envelopes


def _checked_attended(values: ArrayLike, samples: int, choices: int) -> int | Ints:
    attended = _numbers("attended", values).squeeze()
    if attended.shape not in ((), (samples,)):
        raise RtaadError(f"attended has shape {attended.shape}; give one index, or {samples}, one a sample")
    wrong = attended[~np.isin(attended, range(-1, choices))]
    if wrong.size:
        raise RtaadError(f"attended is {wrong[0]}; give an index from 0 to {choices - 1}, or -1 for unknown")
    return attended.astype(np.int64) if attended.ndim else int(attended)


def _checked_channels(labels: Iterable[str], columns: int) -> list[str]:
    channels = list(map(label_text, labels))
    if len(channels) != columns:
        raise RtaadError(f"{len(channels)} channel labels for {columns} EEG columns; give one label a column")
    check_distinct(channels)
    return channels
