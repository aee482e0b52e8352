"""From a file of microphones to a file of talkers, piece by piece, so that its length costs no memory."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from rtaad.cli.terminal import log
from rtaad.errors import RtaadError
from rtaad.files.atomic import check_writable, write_atomically
from rtaad.separation.algebra import Singles
from rtaad.separation.array import MicrophoneArray
from rtaad.separation.health import MAX_SAMPLE
from rtaad.separation.separator import Separator, count_talkers
from rtaad.separation.solution import Status

_PIECE_FRAMES = 1 << 16
_MAX_WAV_BYTES = 4e9


def separate_file(
    source: Path,
    output: Path,
    array: MicrophoneArray,
    azimuths_deg: Sequence[float] | None,
    talkers: int | None,
    progress: Callable[[str], None],
) -> str:
    """Write the talkers at the source's rate and length, and return a summary. Notes go to the log."""
    if output.suffix.lower() not in (".wav", ".flac"):
        raise RtaadError(f"cannot write {output}; name a .wav or a .flac file")
    if not source.is_file():
        raise RtaadError(f"there is no file {source}; check the path")
    check_writable(output)
    if output.exists() and output.samefile(source):
        raise RtaadError(f"{output} holds the microphones; write to another file")
    try:
        file = soundfile.SoundFile(source)
    except (soundfile.SoundFileError, TypeError) as error:  # TypeError: a headerless .raw
        raise _unreadable(source, error) from None
    # How many talkers there are is known only at the end, so the slots wait in a scratch file.
    with file, write_atomically(output) as draft, tempfile.TemporaryFile(dir=output.parent) as scratch:
        array.check_channels(file.channels, str(source))
        separator = Separator(array, file.samplerate, azimuths_deg, talkers)
        statuses: list[Status] = []
        frames = invalid = 0
        for piece in _read(file, source):
            heard, news = separator.process(piece)
            scratch.write(heard.talkers.tobytes())
            for status in news:
                for note in status.notes:
                    log.info("at %.1f s: %s", status.time, note)
            statuses += news
            frames, invalid = frames + len(piece), invalid + int((~(np.abs(piece) < MAX_SAMPLE)).sum())
            progress(f"{frames / file.frames:.0%}")
        if not frames:
            raise RtaadError(f"{source} holds no sound; choose another file")
        count = separator.slots if azimuths_deg or talkers else count_talkers(statuses)
        kind = "RF64" if 4 * frames * count > _MAX_WAV_BYTES else "WAV"
        kind, subtype = ("FLAC", "PCM_24") if output.suffix.lower() == ".flac" else (kind, "FLOAT")
        try:
            with soundfile.SoundFile(draft.name, "w", file.samplerate, count, subtype, format=kind) as target:
                for piece in _reread(scratch, separator.slots):
                    target.write(piece[:, :count])
        except soundfile.LibsndfileError as error:
            raise RtaadError(
                f"cannot write {output} ({_cause(error)}); use .wav, on a disk with room"
            ) from None
    if invalid:
        log.warning("%d samples of %s are not numbers, and were taken as silence", invalid, source)
    share = sum(status.separating for status in statuses) / max(len(statuses), 1)
    if not share:
        log.warning("nothing was separated, so each channel is the unseparated sound")
    return f"{count} channels, separated for {share:.0%} of the time"


def _read(file: soundfile.SoundFile, path: Path) -> Iterator[Singles]:
    try:
        while len(piece := file.read(_PIECE_FRAMES, "float32", always_2d=True)):
            yield piece
    except soundfile.SoundFileError as error:
        raise _unreadable(path, error) from None


def _reread(scratch: IO[bytes], slots: int) -> Iterator[Singles]:
    scratch.seek(0)
    while content := scratch.read(4 * slots * _PIECE_FRAMES):
        yield np.frombuffer(content, np.float32).reshape(-1, slots)


def _unreadable(path: Path, error: Exception) -> RtaadError:
    return RtaadError(f"cannot read {path} as sound ({_cause(error)}); save it as WAV or FLAC")


def _cause(error: Exception) -> str:
    return str(getattr(error, "error_string", "it has no header")).rstrip(".")
