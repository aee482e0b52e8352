"""Keeping liblsl's freed buffers from piling up."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # glibc's parameter numbers


def free_large_buffers_at_once() -> None:
    """Have glibc return large buffers to the system. It holds for the whole process.

    By default each thread's arena keeps them, and each connection has new threads: about 1 MB a restart.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 512 * 1024)
        mallopt(_M_TRIM_THRESHOLD, 4096 * 1024)
