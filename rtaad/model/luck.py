"""How much of a decoder's held-out lead to believe."""

import numpy as np

_NO_RESPONSE = 0.3  # the share of calibrations with a fault that leaves nothing to learn
_USUAL_D_PRIME = 0.5  # the mean otherwise, with plenty of data
_HALF_LEARNT_S = 100.0
_WEIGHTS = 150.0  # a speech decoder has about so many that matter
_EXTRAORDINARY, _EXTRAORDINARY_D_PRIME = 1e-5, 3.0  # so that a response beyond all doubt is believed at once


def believed_d_prime(found: float, standard_error: float, seconds: float) -> float:
    """The posterior mean of d', the lead over the spread in 1 s of evidence.

    Little can be learnt from little data, so the prior is exponential with a mean that grows with `seconds`.
    A lead after 20 s is then taken for luck unless it is extraordinary, while the same lead in standard errors
    after ten minutes is believed nearly in full.
    """
    if not np.isfinite(standard_error):
        return 0.0
    low, high = max(0.0, found - 12 * standard_error), max(0.0, found) + 6 * standard_error
    edges = np.linspace(low, high, 401)
    usual = _USUAL_D_PRIME * seconds / (seconds + _HALF_LEARNT_S)
    kinds = ((1 - _NO_RESPONSE, usual), (_EXTRAORDINARY, _EXTRAORDINARY_D_PRIME))
    prior = np.sum([-share * np.diff(np.exp(-edges / mean)) for share, mean in kinds], axis=0)
    values = np.append(0.0, (edges[1:] + edges[:-1]) / 2)
    posterior = np.append(_NO_RESPONSE, prior) * np.exp(-0.5 * ((values - found) / standard_error) ** 2)
    return float(values @ posterior / posterior.sum()) if posterior.sum() > 0 else max(found, 0.0)


def learning_gain(d_prime: float, seconds: float, trained_share: float) -> float:
    """How much larger d' is with all of the data than with the share that a fold's decoder had.

    While noise rules the weights, d' grows with the root of the time; once the response does, not at all.
    """
    return float(trained_share ** (-0.5 * _WEIGHTS / (_WEIGHTS + seconds * d_prime**2)))
