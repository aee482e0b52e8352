"""Giving liblsl's freed buffers back to the system."""

import ctypes
import sys


def release_free_memory() -> None:
    """Each connection has new threads, and glibc keeps what they freed: about 1 MB a restart."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
