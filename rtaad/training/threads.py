"""Sharing training's independent steps between cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MAX_THREADS = 4


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """As `map`. Each call does the same sums in any thread, so results do not depend on the number of cores."""
    with ThreadPoolExecutor(min(_MAX_THREADS, os.cpu_count() or 1)) as pool:
        return list(pool.map(function, items))


def together(*steps: Callable[[], object]) -> None:
    """Run steps that do not depend on each other. The error of the first that fails is raised."""
    in_threads(lambda step: step(), steps)
