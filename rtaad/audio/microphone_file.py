"""Microphones that were recorded to a sound file."""

from rtaad.arrays import Floats
from rtaad.audio.microphones import Microphones
from rtaad.audio.sound_file import FilePath, FileReader
from rtaad.errors import RtaadError


class MicrophoneFile(FileReader):
    """Reads frames x microphones in the array's order, at `rate_hz` or else at the file's rate."""

    def __init__(self, path: FilePath, microphones: Microphones, rate_hz: int | None = None) -> None:
        self._columns = microphones.columns
        super().__init__(path, rate_hz, microphones.config.speech.loop, width=len(self._columns))
        try:
            microphones.check_channels(self.channels, str(path))
        except RtaadError:
            self.close()
            raise

    def _select(self, channels: Floats) -> Floats:
        return channels[:, self._columns]
