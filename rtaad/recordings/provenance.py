"""What a recording of rtaad's says of its own making: settings, models, files, commands and decisions."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import msgspec

from rtaad.decision import Decision
from rtaad.recordings.provenance_steps import Name, Step
from rtaad.recordings.recording import Recording
from rtaad.streams.choice import OWN_SOURCE_PREFIX
from rtaad.streams.stream import StreamHeader

DECISIONS = StreamHeader("rtaad", "Decisions", 1, 0.0, "string", "rtaad-decisions")
ENTRIES = StreamHeader("rtaad-provenance", "Provenance", 1, 0.0, "string", f"{OWN_SOURCE_PREFIX}provenance")
STEPS = StreamHeader("rtaad-steps", "Provenance", 1, 0.0, "string", f"{OWN_SOURCE_PREFIX}steps")


class _Entry(msgspec.Struct, frozen=True, omit_defaults=True, tag_field="entry"):
    pass


class RunEntry(_Entry, frozen=True, tag="run"):
    """How the run began. `part` counts its files from 1."""

    rtaad_version: str
    run_id: str
    started: str  # ISO 8601, in UTC
    settings: dict[str, Any]  # the whole config
    part: int = 1


class FileEntry(_Entry, frozen=True, tag="file"):
    """A file that the run used. The hash is empty if it could not be read."""

    kind: str  # model, audio, layout, protocol...
    path: str
    sha256: str


class ModelEntry(_Entry, frozen=True, tag="model"):
    """A model that took over at `time`, whole: `content` is a model file."""

    time: float
    description: str
    files: tuple[FileEntry, ...]  # that it was loaded from, if any
    sha256: str  # of the content
    content: bytes


class CommandEntry(_Entry, frozen=True, tag="command"):
    """A command, and its answer: a result, or the refusal."""

    time: float
    command: str
    arguments: dict[str, Any]
    result: dict[str, Any] | None = None
    error: str | None = None


Entry = RunEntry | FileEntry | ModelEntry | CommandEntry


@dataclass(frozen=True)
class Provenance:
    """Times are on the recording's clock."""

    rtaad_version: str
    settings: dict[str, Any]  # the config at the start, by section
    part: int
    models: list[ModelEntry]
    files: list[FileEntry]
    commands: list[CommandEntry]
    talkers: tuple[str, ...]  # by slot, at the end


def read_provenance(recording: Recording) -> Provenance | None:
    """None for a recording by another program, or of version 1."""
    entries = list(_parsed(recording, ENTRIES, Entry))
    run = next((entry for entry in entries if isinstance(entry, RunEntry)), None)
    if run is None:
        return None
    names = [step.names for step in read_steps(recording) if isinstance(step, Name)]
    return Provenance(
        run.rtaad_version,
        run.settings,
        run.part,
        [entry for entry in entries if isinstance(entry, ModelEntry)],
        [entry for entry in entries if isinstance(entry, FileEntry)],
        [entry for entry in entries if isinstance(entry, CommandEntry)],
        names[-1] if names else (),
    )


def read_steps(recording: Recording) -> Iterator[Step]:
    for steps in _parsed(recording, STEPS, list[Step]):
        yield from steps


def live_decisions(recording: Recording) -> list[Decision]:
    """Every message that the run published, heartbeats too. Each `time` is on the recording's clock."""
    return list(_parsed(recording, DECISIONS, Decision))


def _parsed(recording: Recording, header: StreamHeader, kind: Any) -> Iterator[Any]:
    """Damaged samples are left out."""
    decoder = msgspec.json.Decoder(kind)
    for stream in recording.streams:
        if (stream.header.type, stream.header.source_id) == (header.type, header.source_id):
            for text in stream.values[:, 0]:
                try:
                    yield decoder.decode(str(text))
                except (msgspec.DecodeError, UnicodeError, RecursionError):
                    continue
