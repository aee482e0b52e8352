"""Turning what a recorder has seen into the streams of its file, provenance included."""

import hashlib
import json
import tempfile
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from rtaad.model.model import Model
from rtaad.recordings.provenance import ENTRIES, STEPS, Entry, FileEntry, ModelEntry, RunEntry
from rtaad.recordings.provenance_steps import Configure, Name, Receive, Step, Use
from rtaad.recordings.xdf_file import XdfFile
from rtaad.service.observer import LoadedModel
from rtaad.streams.stream import Chunk, StreamHeader


def model_content(model: Model) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model.rtaad"))
        return path.read_bytes()


def text_chunk(time: float, text: str) -> Chunk:
    return Chunk(np.array([time]), np.array([[text]], dtype=object))


class Journal:
    """Used by the recorder's thread alone. Each further file of a run starts with what then holds."""

    def __init__(self, file: XdfFile) -> None:
        self.file = file
        self._lasting: list[RunEntry | FileEntry] = []
        self._in_force: dict[type, tuple[Step, LoadedModel | None]] = {}
        self._steps: list[Step] = []
        self._models = 0
        self._time = 0.0

    def add_samples(self, header: StreamHeader, chunk: Chunk) -> None:
        self.file.add(header, chunk)

    def add_entry(self, time: float, entry: Entry) -> None:
        if isinstance(entry, RunEntry | FileEntry):
            self._lasting.append(entry)
        self.file.add(ENTRIES, text_chunk(time, _json(entry)))

    def add_step(self, time: float, step: Step, subject: StreamHeader | LoadedModel | None) -> None:
        self._time = time
        if isinstance(step, Receive) and isinstance(subject, StreamHeader):
            stream, stop = self.file.place(subject)
            step = self._joined(replace(step, stream=stream, stop=stop))
        elif isinstance(step, Configure | Name):
            self._in_force[type(step)] = step, None
        elif isinstance(subject, LoadedModel):
            self._in_force[Use] = step, subject
            content = model_content(subject.model)
            sha256 = hashlib.sha256(content).hexdigest()
            self.add_entry(time, ModelEntry(time, str(subject.model), subject.files, sha256, content))
            step = Use(self._models)
            self._models += 1
        self._steps.append(step)

    def _joined(self, step: Receive) -> Receive:
        """With the stream's samples just before, if nothing was decided in between. Chunking changes nothing."""
        for index in reversed(range(len(self._steps))):
            if not isinstance(earlier := self._steps[index], Receive):
                break
            if earlier.part == step.part:
                if (earlier.stream, earlier.stop) != (step.stream, step.stop - step.rows):
                    break
                del self._steps[index]
                return replace(step, rows=earlier.rows + step.rows)
        return step

    def flush(self, sync: bool) -> None:
        if self._steps:  # last, so that a cut file holds no step without its samples
            steps, self._steps = self._steps, []
            self.file.add(STEPS, text_chunk(self._time, _json(steps)))
        self.file.flush(sync)

    def go_on_in(self, file: XdfFile) -> None:
        lasting, self._lasting = self._lasting, []
        self.file, self._models = file, 0
        for entry in lasting:
            self.add_entry(
                self._time, replace(entry, part=entry.part + 1) if isinstance(entry, RunEntry) else entry
            )
        for step, subject in list(self._in_force.values()):
            self.add_step(self._time, step, subject)


def _json(value: object) -> str:
    try:
        return msgspec.json.encode(value).decode()
    except UnicodeError:  # a file name that is no text
        return json.dumps(msgspec.to_builtins(value), ensure_ascii=False).encode(errors="replace").decode()
