import rtaad
from rtaad.cli import precompile
from rtaad.engine.tracking import follower, lags, posterior
from tests.support import accuracy


def test_it_compiles_the_very_kernels_that_the_engine_runs(easy_model, easy_trials):
    precompile._run_the_tracker()
    kernels = [lags._multiply, lags._interpolate, follower._take, posterior.weigh, posterior.move_conditions]
    assert all(kernel.signatures for kernel in kernels)
    assert accuracy(rtaad.decode(easy_model, easy_trials[-1]), 1) > 0.8
    assert [len(kernel.signatures) for kernel in kernels] == len(kernels) * [1]
