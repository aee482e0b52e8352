"""The model for a listener who has not calibrated. `tools/train_starter.py` makes its file."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats, Ints
from rtaad.channels import check_distinct, is_unlabelled, label_text
from rtaad.decoders.likelihood.starter import Starter
from rtaad.decoders.pipeline import ChannelProfile
from rtaad.errors import RtaadError, abridge
from rtaad.model.model import Model, load_model
from rtaad.scalp import cap_positions, interpolation, likeness
from rtaad.streams.amplifiers import match_channels

log = logging.getLogger(__name__)
STARTER_FILE = Path(__file__).parent / "shipped" / "starter.rtaad"
MIN_ELECTRODES = 3
SPARSE_BELOW = 16  # electrodes
_TOP_RADIUS = 0.6  # the response is largest inside it


def starter_model(channels: Iterable[str], fs: float) -> Model:
    """A model that needs no calibration, for any cap whose labels give the electrodes' places.

    It was trained on nine other listeners, and learns this one's background EEG without labels in its first
    seconds. The reference and the scale of the EEG do not matter. A sparse cap gets a logged warning.

    Parameters
    ----------
    channels : iterable of str
        One label per EEG column: 10-5 names such as `Cz`, a cEEGrid's, or the sockets of a BioSemi or
        HydroCel cap. Channels with other labels are not used.
    fs : float
        The EEG's sampling rate in Hz.

    Returns
    -------
    Model

    Raises
    ------
    RtaadError
        If fewer than three labels name a place on the scalp.
    """
    labels = _checked_labels(channels)
    limits.check_rate(fs)
    positions = places(labels)
    used = np.flatnonzero(np.isfinite(positions[:, 0]))
    if len(used) < MIN_ELECTRODES:
        found = f"{len(labels)} unlabelled channels" if is_unlabelled(labels) else abridge(labels)
        raise RtaadError(
            f"the starter model needs {MIN_ELECTRODES} electrodes whose labels give their places, and the EEG has "
            f"{found}; name them (Fz, Cz, ...) under [eeg] channels, or train a model with `rtaad train`"
        )
    positions = positions[used]
    if len(used) < SPARSE_BELOW or np.linalg.norm(positions, axis=1).min() > _TOP_RADIUS:
        log.warning(
            "this cap is too sparse for the starter model to do well (%d electrodes%s); calibrate, or use --adapt",
            len(used),
            "" if len(used) < SPARSE_BELOW else ", none on top of the head",
        )
    source = shipped_model()
    trained = replace(
        source.decoders[0], profile=untrained_profile(positions, used), decoder=starter_decoder(positions)
    )
    return replace(source, channels=labels, fs=float(fs), decoders=(trained,))


@cache
def shipped_model() -> Model:
    """The starter model on the cap that it was trained with."""
    return load_model(STARTER_FILE)


def starter_decoder(positions: Floats) -> Starter:
    """For channels x 2 positions. A channel whose place is NaN gets no weight."""
    source = shipped_model()
    decoder = source.decoders[0].decoder
    assert isinstance(decoder, Starter)
    placed = np.isfinite(positions[:, 0])
    to_own = np.zeros((len(positions), len(source.channels)))
    to_own[placed] = interpolation(positions[placed], cap_positions(source.channels))
    to_own[placed] -= to_own[placed].mean(axis=0)  # so that the reference cancels
    return decoder.through(to_own)


def places(labels: Sequence[str]) -> Floats:
    """As `cap_positions`, but also for the sockets of a cap that an amplifier's preset knows."""
    positions = cap_positions(labels)
    if np.isnan(positions[:, 0]).mean() > 0.5 and not is_unlabelled(labels):
        named = shipped_model().channels
        columns = np.array(match_channels(named, labels))
        if (columns >= 0).sum() > np.isfinite(positions[:, 0]).sum():
            positions[:] = np.nan
            positions[columns[columns >= 0]] = cap_positions(named)[columns >= 0]
    return positions


def untrained_profile(positions: Floats, used: Ints) -> ChannelProfile:
    """Channels are judged against each other, and a bad one is rebuilt from its neighbours."""
    count = len(used)
    centring = np.eye(count) - 1 / count
    covariance = centring @ (likeness(positions, positions) + 0.01 * np.eye(count)) @ centring
    return ChannelProfile(used, np.zeros(count), covariance, np.full(count, 1 / count))


def _checked_labels(channels: Iterable[str]) -> tuple[str, ...]:
    if isinstance(channels, str | bytes) or not isinstance(channels, Iterable):
        raise RtaadError(
            f"channels is {channels!r}; give the starter model one label a column, such as Fz and Cz"
        )
    labels = tuple(map(label_text, channels))
    limits.check_range("the number of EEG channels", len(labels), 1, limits.MAX_CHANNELS)
    check_distinct(labels)
    return labels
