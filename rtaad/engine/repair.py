"""Re-referencing, and rebuilding bad channels from the good ones."""

import numpy as np

from rtaad.arrays import Flags, Floats
from rtaad.decoders.algebra.linalg import ridge_solve
from rtaad.decoders.pipeline import ChannelProfile

_KEPT_MATRICES = 16


class Repair:
    """Gives the EEG as the decoder knew it in training.

    A bad channel becomes its expected value given the good ones, under the training covariance. For a
    whitened linear decoder that equals leaving the channel out. Where the reference is unknown or will
    be replaced, only differences between good channels are trusted.
    """

    def __init__(self, profile: ChannelProfile, unreferenced: bool) -> None:
        self._profile = profile
        self.differential = (unreferenced or bool(profile.reference.any())) and len(profile.used) > 1
        self._matrices: dict[bytes, Floats] = {}
        self._when_all_good = (
            self._matrix(np.zeros(len(profile.used), np.bool_)) if self.differential else None
        )

    def process(self, eeg: Floats, bad_rows: Flags, any_bad: bool) -> Floats:
        if not any_bad:
            return eeg if self._when_all_good is None else eeg @ self._when_all_good
        changes = np.unique(np.flatnonzero(bad_rows[1:] != bad_rows[:-1]) // bad_rows.shape[1]) + 1
        edges = [0, *changes.tolist(), len(eeg)]
        parts = [
            eeg[a:b] @ self._matrix(bad_rows[a]) if self.differential or bad_rows[a].any() else eeg[a:b]
            for a, b in zip(edges, edges[1:], strict=False)
        ]
        return np.concatenate(parts)

    def _matrix(self, bad: Flags) -> Floats:
        key = bad.tobytes()
        if key not in self._matrices:
            if len(self._matrices) >= _KEPT_MATRICES:
                del self._matrices[next(iter(self._matrices))]
            self._matrices[key] = self._design(~bad)
        return self._matrices[key]

    def _design(self, good: Flags) -> Floats:
        profile = self._profile
        identity = np.eye(len(good))
        if not good.any():
            return 0 * identity
        observed = identity[:, good]  # channels x what is trusted
        if self.differential:
            observed = observed - observed.mean(axis=1, keepdims=True)
        cross = observed.T @ profile.covariance
        estimate = observed @ ridge_solve(cross @ observed, cross, 1e-4)
        # The ridge must not blur what was measured: put back the trusted part exactly.
        trusted = observed @ observed.T
        return np.asarray((estimate + trusted - estimate @ trusted) @ (identity - profile.reference[:, None]))
