"""The whole tracker on a linear decoder's published output for 16 two-talker listeners."""

import numpy as np
import pytest

from tools.score_tracker import score_tracker, tracked


@pytest.mark.parametrize("scale", ["own", "others"])
def test_it_is_calibrated_and_beats_a_window_of_equal_delay(shared_data, scale):
    score = score_tracker(
        np.load(shared_data / "correlations" / "kul.npz")["window_1s"], 60.0, scale, tracked
    )
    assert score.calibration_error <= 0.05
    assert score.gain >= 0.015
