"""Reading the whole of an MP3 file.

libsndfile stops at the length in the first header, or at a guess from the first frame. So files that were cut
or joined end early, and without a word. It also garbles a frame after each seek. Hence one pass over the file,
into a temporary one.
"""

import io
import logging
import os
import tempfile
from pathlib import Path

import soundfile

from rtaad.audio.quiet import silenced_stderr
from rtaad.errors import RtaadError

log = logging.getLogger(__name__)
MAX_BYTES = 2**30
_BIT_RATE_RANGE = 64  # more than the highest over the lowest, so that no guess falls short
_TAG_BYTES = 128  # of ID3v1, which the decoder looks for at the end
_MAX_UNREAD_SHARE = 0.02


def decode_mp3(path: Path) -> soundfile.SoundFile:
    """All the sound of the file, in one that can seek and that vanishes as it is closed."""
    if path.stat().st_size > MAX_BYTES:
        raise RtaadError(f"{path} is an MP3 of over 1 GB; split it")
    unread = content = path.read_bytes()
    with _Unseeking(_Overstated(content)) as first, tempfile.TemporaryFile() as store:
        form = {
            "samplerate": first.samplerate,
            "channels": first.channels,
            "subtype": "FLOAT",
            "format": "RAW",
        }
        # Its own descriptor keeps the store alive.
        whole = soundfile.SoundFile(os.dup(store.fileno()), "w+", **form)
    while unread and (used := _append(unread, whole)):
        unread = unread[used + _TAG_BYTES * unread.startswith(b"TAG", used) :]
    if len(unread) > _MAX_UNREAD_SHARE * len(content) and not unread.startswith((b"APETAGEX", b"LYRICS")):
        seconds = whole.frames / whole.samplerate
        log.warning("only the first %.1f s of %s can be read; save it again as WAV", seconds, path)
    whole.seek(0)
    return whole


def _append(content: bytes, whole: soundfile.SoundFile) -> int:
    """Decode as far as the first header allows, and return the bytes used."""
    source, used = _Overstated(content), 0
    try:
        with _Unseeking(source) as part:
            while (part.samplerate, part.channels) == (whole.samplerate, whole.channels):
                if not len(sound := part.read(1 << 12, "float32")):
                    break
                whole.write(sound)
                used = source.tell()
    except soundfile.SoundFileError:
        pass  # the caller sees what is left
    return used


class _Unseeking(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after every read, if it can."""

    def __init__(self, source: io.BytesIO) -> None:
        with silenced_stderr():  # the decoder remarks on the length
            super().__init__(source)

    def seekable(self) -> bool:
        return False


class _Overstated(io.BytesIO):
    """Claims to be far longer than it is, and still ends where it does."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._claimed = _BIT_RATE_RANGE * len(content)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return super().seek(self._claimed + offset) if whence == os.SEEK_END else super().seek(offset, whence)

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        if self.tell() != self._claimed - _TAG_BYTES:
            return super().readinto(buffer)
        buffer[:_TAG_BYTES] = bytes(_TAG_BYTES)
        return _TAG_BYTES
