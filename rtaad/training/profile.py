"""Learning what good EEG looks like for this listener."""

from collections.abc import Sequence

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.channels import find_columns
from rtaad.decoders.pipeline import ChannelProfile, Pipeline
from rtaad.dsp.filters import SosFilter
from rtaad.engine.frontend import band_sections
from rtaad.engine.intake import Resampled, dead_after
from rtaad.engine.quality import FLAT_BELOW, HOPELESS_UNTRAINED_UV, LIMIT, NOISY_ABOVE
from rtaad.errors import RtaadError, abridge

_MAX_ROWS = 6000
_PLAUSIBLE_UV = 20.0  # a channel below this may just have a strong rhythm
_FAINTEST_UV = 0.3
_MAD_TO_SD = 1.4826
_MIN_CHANNELS_TO_AVERAGE = 8


def learn_profile(
    recordings: Sequence[Resampled],
    pipeline: Pipeline,
    labels: Sequence[str],
    allowed: Ints,
    reference: str | tuple[str, ...],
    unreferenced: bool,
) -> tuple[ChannelProfile, list[str], bool]:
    """The profile of the `allowed` channels, the labels of those among them too bad to use, and whether
    the average reference is only a guess from a strong common mode, which could also be the response.
    """
    changes, alive = _sample_changes(recordings, pipeline, allowed)
    keep = alive.sum(axis=0) > len(alive) / 2
    if not keep.any():
        raise RtaadError(
            "every EEG channel is flat, railed or missing; check the recording with `rtaad inspect`"
        )

    # The median is a reference that one bad channel cannot spoil.
    ordered = np.sort(changes.compress(keep, axis=1))  # several times quicker than np.median
    common = (ordered[:, [(keep.sum() - 1) // 2]] + ordered[:, [keep.sum() // 2]]) / 2
    levels = _level(changes, alive), _level(changes - common, alive)
    own, differential = (np.median(level[keep]) for level in levels)
    many = keep.sum() >= _MIN_CHANNELS_TO_AVERAGE
    swamped = bool(many and 0 < differential < 0.2 * own)
    level = levels[swamped]
    typical = np.median(level[keep])
    dwarfed = keep & (level > _FAINTEST_UV) & (level < min(FLAT_BELOW * typical, _PLAUSIBLE_UV))
    if typical > HOPELESS_UNTRAINED_UV and dwarfed.sum() > max(1, 0.1 * keep.sum()):
        raise RtaadError(
            f"most channels are far too large for EEG, unlike {abridge([labels[i] for i in allowed[dwarfed]])}; "
            "list the unconnected ones as bad_channels under [eeg]"
        )
    keep &= (level > FLAT_BELOW * typical) & (level < max(NOISY_ABOVE * typical, _PLAUSIBLE_UV))
    if not keep.any():
        raise RtaadError("the EEG holds no signal in the decoder's band; check it with `rtaad inspect`")
    used = allowed[keep]
    changes, alive = changes.compress(keep, axis=1), alive.compress(keep, axis=1)

    guessed = reference == "auto" and swamped and not unreferenced
    if reference == "auto":
        averaged_already = many and np.median(np.abs(changes.mean(axis=1))) < 1e-3 * own
        reference = "average" if len(used) > 1 and (unreferenced or swamped or averaged_already) else "none"
    weights = _reference_weights(reference, [labels[index] for index in used])
    centred = changes
    if weights.any():
        centred = changes - (changes.sum(axis=1) / np.maximum(alive.sum(axis=1), 1))[:, None]
    level = np.maximum(_level(centred, alive), 1e-3 * typical)
    calm = alive.all(axis=1) & (np.abs(centred) < 2 * LIMIT * level).all(axis=1)
    rows = centred[calm] if calm.sum() > 4 * len(used) else np.clip(centred, -LIMIT * level, LIMIT * level)
    rows = rows - (rows @ weights)[:, None]
    profile = ChannelProfile(used, level, rows.T @ rows / len(rows), weights)
    return profile, [labels[index] for index in allowed[~keep]], guessed


def _sample_changes(
    recordings: Sequence[Resampled], pipeline: Pipeline, columns: Ints
) -> tuple[Floats, Flags]:
    """An even sample of the band-passed EEG's steps while there was any, and where its channels were alive."""
    stride = sum(len(recording.values) for recording in recordings) // _MAX_ROWS + 1
    changes, alive = [], []
    for recording in recordings:
        filtered = SosFilter(band_sections(pipeline), recording.values.shape[1]).process(recording.values)
        moving = recording.still[1::stride].take(columns, axis=1) < dead_after(pipeline.rate_hz)
        present = moving.any(axis=1)
        changes.append(((filtered[1::stride] - filtered[:-1:stride]).take(columns, axis=1) * moving)[present])
        alive.append(moving[present])
    return np.concatenate(changes), np.concatenate(alive)


def _level(changes: Floats, alive: Flags) -> Floats:
    """A robust standard deviation of each channel while it was alive."""
    ordered = np.abs(changes.T, dtype=np.float32, order="C")
    ordered[~alive.T] = np.inf
    ordered.sort()
    middle = ordered[np.arange(len(ordered)), alive.sum(axis=0) // 2]
    return np.where(np.isfinite(middle), _MAD_TO_SD * middle.astype(np.float64), 0.0)


def _reference_weights(reference: str | tuple[str, ...], labels: list[str]) -> Floats:
    weights = np.zeros(len(labels))
    if reference == "none":
        return weights
    if len(labels) < 2:
        raise RtaadError('one channel cannot be re-referenced; set reference = "none"')
    names = labels if reference == "average" else [reference] if isinstance(reference, str) else reference
    columns = find_columns(names, labels)
    if not columns or min(columns) < 0:
        raise RtaadError(
            f"reference {reference!r} is not among the good channels ({abridge(labels)}); "
            "use auto, average, none or their labels"
        )
    weights[columns] = 1 / len(set(columns))
    return weights
