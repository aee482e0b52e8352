"""Which file, and which of its channels, is each talker."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from rtaad.audio.sound_file import FilePath, SoundFile

log = logging.getLogger(__name__)


def open_talkers(
    paths: Sequence[FilePath | None],
    stack: ExitStack,
    rate_hz: int | None = None,
    loop: bool = False,
    starts_s: Sequence[float] = (),
) -> list[SoundFile | None]:
    """A file for each talker who has a path. The stack closes them.

    Talkers who name the same file and start take its channels in turn, as in a dichotic stimulus.
    """
    files: list[SoundFile | None] = []
    sharing: dict[tuple[Path, float], list[SoundFile]] = {}
    for path, start_s in zip(paths, starts_s or [0.0] * len(paths), strict=True):
        file = None if path is None else stack.enter_context(closing(SoundFile(path, rate_hz, loop, start_s)))
        files.append(file)
        if file is not None:
            sharing.setdefault((file.path.resolve(), start_s), []).append(file)
    for talkers in (talkers for talkers in sharing.values() if len(talkers) > 1):
        first = talkers[0]
        if first.channels < len(talkers):
            log.warning(
                "%d talkers are the same sound, %s, and cannot be told apart; give each a file or a channel",
                len(talkers),
                first.path,
            )
            continue
        if first.channels > len(talkers):
            log.warning("%s has %d channels; its talkers are the first ones", first.path, first.channels)
        for channel, file in enumerate(talkers):
            file.channel = channel
    for file in (talkers[0] for talkers in sharing.values() if len(talkers) == 1):
        if file.has_a_talker_in_each_ear():
            log.warning(
                "the ears of %s differ, and are mixed as one talker; if they are two, name the file for both",
                file.path,
            )
    return files
