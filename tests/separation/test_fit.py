"""Short filters from the long frames' solution."""

from types import SimpleNamespace

import numpy as np
from scipy import fft

from rtaad.separation.fit import Fitter
from rtaad.separation.timing import Timing

TIMING = Timing(8000)
GAP = (TIMING.hz > 1000) & (TIMING.hz < 1030)
ARRIVALS = np.exp(-2j * np.pi * TIMING.hz * np.array([[0, 4e-4], [4e-4, 0], [1e-4, 3e-4]])[..., None])


def leak_in_gap_db(heard_db):
    """Of the second talker into the first's filters, where little of them has been heard and no null is learnt."""
    mixing = ARRIVALS.copy()
    mixing[:, 1, GAP] *= 10 ** (heard_db / 20)
    demixing = np.linalg.pinv(mixing.transpose(2, 0, 1)).conj().T
    demixing[:, 0, GAP] = mixing[:, 0, GAP] / 3
    covariance = np.einsum("ikf,jkf->ijf", mixing, mixing.conj()) + 0.01 * np.eye(3)[..., None]
    learnt = SimpleNamespace(
        mixing=mixing, demixing=demixing, covariance=covariance, overlap=np.ones((2, len(GAP)))
    )
    fitter = Fitter(TIMING)
    for _ in range(5):
        taps = fitter.fit(learnt, [0, 1])
    own, other = np.abs(np.einsum("mf,mkf->kf", fft.rfft(taps[0, 0], TIMING.frame), ARRIVALS)[:, GAP]) ** 2
    return 10 * np.log10(other.mean() / own.mean())


def test_a_talker_is_cancelled_at_a_pitch_that_they_have_hardly_used():
    assert leak_in_gap_db(heard_db=-20) < -33
