"""What happens when the first kernel has to be compiled. It is apart from `jit`, so that it needs no numba."""

from collections.abc import Callable

on_first_compile: list[Callable[[], object]] = []
