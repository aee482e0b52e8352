"""Writing to a file what the player would play."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import soundfile

from rtaad.audio.layout import Layout
from rtaad.audio.mixer import Mixer
from rtaad.audio.scene import Placed, Scene
from rtaad.audio.sound_file import SoundFile
from rtaad.audio.talker_files import open_talkers
from rtaad.errors import RtaadError
from rtaad.files.atomic import write_atomically
from rtaad.settings.audio import AudioSettings
from rtaad.settings.speech import SpeechSettings

_PIECE_FRAMES = 1 << 14
_LOWEST_RATE_HZ = 8000
_MAX_WAV_BYTES = 4e9


def render(
    speech: SpeechSettings, audio: AudioSettings, output: Path, progress: Callable[[str], None]
) -> None:
    """Write 24-bit sound as long as the longest talker, by default at the highest of their rates."""
    kind = output.suffix.upper().removeprefix(".")
    if kind not in ("WAV", "FLAC"):
        raise RtaadError(f"cannot write {output}; name a .wav or a .flac file")
    if any(output.resolve() == Path(file).resolve() for file in speech.files):
        raise RtaadError(f"{output} is one of the talkers; write to another file")
    with ExitStack() as stack:
        probes = [stack.enter_context(closing(SoundFile(file))) for file in speech.files]
        rate_hz = audio.rate or max(_LOWEST_RATE_HZ, *(probe.rate_hz for probe in probes))
        frames = max(probe.duration_s for probe in probes) * rate_hz
        files = open_talkers(speech.files, stack, rate_hz)
        layout = Layout(audio, rate_hz)
        scene = Scene(files, layout, speech.directions_deg, speech.elevations_deg)
        mixer = Mixer(len(files), layout.outputs, rate_hz, _PIECE_FRAMES + layout.delay_frames, audio)
        if kind == "WAV" and 3 * frames * layout.outputs > _MAX_WAV_BYTES:
            kind = "RF64"
        draft = stack.enter_context(write_atomically(output))
        try:
            with soundfile.SoundFile(draft.name, "w", rate_hz, layout.outputs, "PCM_24", format=kind) as file:
                for placed in _pieces(scene, len(files), layout.delay_frames):
                    progress(f"{mixer.played / frames:.0%}")
                    early = max(0, layout.delay_frames - mixer.played)
                    mixed = np.empty((len(placed), layout.outputs), np.float32)
                    mixer.write(placed)
                    mixer.mix(mixed)
                    file.write(mixed[early:])
        except soundfile.LibsndfileError as error:
            cause = error.error_string.rstrip(".")
            raise RtaadError(f"cannot write {output} ({cause}); use .wav, on a disk with room") from None


def _pieces(scene: Scene, talkers: int, delay_frames: int) -> Iterator[Placed]:
    while len(placed := scene.read(_PIECE_FRAMES)[1]):
        yield placed
    yield scene.place(np.zeros((delay_frames, talkers)))
