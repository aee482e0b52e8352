"""How kernels are compiled."""

import gc

import numba
import pytest
from numba.core.errors import TypingError

import rtaad.dsp.jit  # noqa: F401


@pytest.mark.parametrize("enabled", [True, False])
def test_compiling_leaves_the_collector_as_it_was_even_if_it_fails(enabled):
    inner = numba.njit(lambda x: x + 1)
    if not enabled:
        gc.disable()
    try:
        assert numba.njit(lambda x: 2 * inner(x))(1) == 4
        with pytest.raises(TypingError):
            numba.njit(lambda x: x.missing)(1)
        assert gc.isenabled() == enabled
    finally:
        gc.enable()
