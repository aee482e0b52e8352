"""Loading PortAudio, and making it look for devices again."""

import atexit
import os
import shutil
import sys
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from rtaad.audio.quiet import silenced_stderr
from rtaad.errors import RtaadError

_ASIO = "SD_ENABLE_ASIO"
_stuck: list[Any] = []  # copies of the library, kept loaded for the calls that are still in them


@cache
def portaudio() -> Any:
    """The sounddevice module. Importing it probes ALSA and JACK, whose complaints are not for users."""
    # sounddevice loads ASIO if the variable is there at all, whatever it says.
    if sys.platform == "win32" and os.environ.setdefault(_ASIO, "1") == "0":
        del os.environ[_ASIO]
    try:
        with silenced_stderr():
            return import_module("sounddevice")
    except Exception as error:  # OSError, or sounddevice's own error, which only a working import gives
        remedy = (
            f"if an ASIO driver is at fault, set the environment variable {_ASIO} to 0"
            if sys.platform == "win32" and _ASIO in os.environ
            else "install or mend PortAudio (on Debian and Ubuntu: libportaudio2)"
        )
        raise RtaadError(f"{error}; {remedy}") from None


def abandon() -> None:
    """For when a call has not returned: PortAudio waits minutes for a JACK server that has gone."""
    _stuck.append(portaudio()._lib)
    atexit.unregister(portaudio()._exit_handler)  # it would wait again


def rescan() -> None:
    """PortAudio lists the devices only as it starts, so start it again. No stream may be open."""
    sounddevice = portaudio()
    try:
        if any(library is sounddevice._lib for library in _stuck):
            sounddevice._lib, sounddevice._initialized = _second_copy(sounddevice), 0
            atexit.register(sounddevice._exit_handler)
        elif sounddevice._initialized:
            with silenced_stderr():
                sounddevice._terminate()
        sounddevice._initialize()
    except (OSError, sounddevice.PortAudioError) as error:
        raise RtaadError(f"PortAudio does not start again: {error}") from None


def _second_copy(sounddevice: Any) -> Any:
    """The library under another name, which gives it a state of its own."""
    path = Path(sounddevice._libname)
    if not path.is_absolute():  # Linux's loader found it
        mapped = (
            Path(line.split(maxsplit=5)[-1]) for line in Path("/proc/self/maps").read_text().splitlines()
        )
        path = next((each for each in mapped if each.name.startswith(path.name) and each.exists()), path)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return sounddevice._ffi.dlopen(str(shutil.copy(path, folder)))
