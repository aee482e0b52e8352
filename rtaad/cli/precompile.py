"""Shortening the first run after an install.

numba compiles one kernel at a time. So while a command compiles the front end, a second process puts the
tracker's kernels, which are needed next, in the cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from rtaad.dsp.compiling import on_first_compile


@contextmanager
def on_a_second_core() -> Iterator[None]:
    def start() -> None:
        with suppress(OSError):  # the command then compiles them itself
            quiet = subprocess.DEVNULL
            child = subprocess.Popen(
                [sys.executable, "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet
            )
            stack.callback(child.wait)
            stack.callback(child.kill)

    with ExitStack() as stack:
        if (os.cpu_count() or 1) > 1:
            on_first_compile.append(start)
            stack.callback(on_first_compile.remove, start)
        yield


def _run_the_tracker() -> None:
    import numpy as np

    from rtaad.decoders.protocol import Factors
    from rtaad.engine.tracker import Tracker
    from rtaad.engine.tracking.follower import Follower
    from rtaad.engine.tracking.lags import LagProducts

    follower, tracker, samples = Follower(2, knows_polarity=True), Tracker(2, 60.0), 320
    factors = Factors(np.ones((samples, 1)), np.ones((samples, 2, 1)))
    LagProducts(32.0, 2, 1).add(factors, np.ones(samples, np.bool_), 1.0, follower.sums)
    follower.take(tracker.probabilities, evidence := np.zeros(2))
    tracker.update(evidence, 1.0)
    follower.review(1.0, tracker.present, 60.0)


if __name__ == "__main__":
    _run_the_tracker()
