"""Repeating a live run from its recording."""

import logging
import tempfile
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

import numpy as np
from msgspec import json
from msgspec.structs import replace

from rtaad.decision import Decision
from rtaad.errors import RtaadError
from rtaad.model.model import Model, load_model
from rtaad.recordings.provenance import ModelEntry, Provenance, live_decisions, read_provenance, read_steps
from rtaad.recordings.provenance_steps import Receive, Step, Use
from rtaad.recordings.recording import Recording
from rtaad.recordings.refusals import refusing_damage
from rtaad.recordings.xdf import read_xdf
from rtaad.recordings.xdf_chunks import MAGIC
from rtaad.service.amplifier import ModelFor
from rtaad.service.decoding import Decoding
from rtaad.service.file_hashes import hashed
from rtaad.service.journal import model_content
from rtaad.service.refits import Refits
from rtaad.settings.config import Config
from rtaad.streams.stream import Chunk

log = logging.getLogger(__name__)
_SAME = 1e-6
_DECISIVE_SECTIONS = ("decoding", "eeg", "speech", "markers", "microphones")


def recorded_run(path: Path) -> "Repetition | None":
    """None unless the file is a recording of rtaad's in which a model decoded."""
    with refusing_damage(path):
        if not path.is_file() or not _names_rtaad(path):
            return None
        (recording,) = read_xdf(path)
    provenance = read_provenance(recording)
    return Repetition(recording, provenance) if provenance is not None and provenance.models else None


class Repetition:
    """Iterate for the run's messages, computed again from its samples. Times count from the first EEG sample."""

    def __init__(self, recording: Recording, provenance: Provenance) -> None:
        self._recording, self._provenance = recording, provenance
        self.decoding = Decoding(Refits())

    def first_model(self) -> Model:
        return _loaded(self._provenance.models[0])

    def began_with(self, model: Model | ModelFor, files: Sequence[Path]) -> bool:
        first = self._provenance.models[0]
        if not isinstance(model, Model):
            recorded = self.first_model()
            model = model(recorded.channels, recorded.fs)
        elif [hashed(file, "model").sha256 for file in files] == [file.sha256 for file in first.files]:
            return True
        return model_content(model) == first.content

    def obstacle(self, config: Config, flagged: Container[str]) -> str:
        """Why decoding with this config is not the run again. A key counts if it is flagged or not the default."""
        if self._provenance.part > 1:
            return "the run began in an earlier file"
        given, defaults = (json.decode(json.encode(each)) for each in (config, Config()))
        for section in _DECISIVE_SECTIONS:
            for key, value in given[section].items():
                is_given = value != defaults[section][key] or (section == "decoding" and key in flagged)
                if is_given and value != self._provenance.settings.get(section, {}).get(key):
                    return f"the run began with another {key}"
        return ""

    def __iter__(self) -> Iterator[Decision]:
        for warning in self._recording.warnings:
            log.warning("%s: %s", self._recording.name, warning)
        live = {decision.seq: decision for decision in live_decisions(self._recording)}
        early: list[Decision] = []  # heartbeats from before there is a time to count from
        origin, differing = -np.inf, 0
        for message in self._messages():
            differing += message.seq in live and not _agree(message, live[message.seq])
            if origin == -np.inf and (session := self.decoding.session) is not None:
                origin = session.aligner.start_time
            early.append(message)
            if origin > -np.inf:
                yield from (replace(each, time=each.time - origin) for each in early)
                early.clear()
        if differing:
            log.warning(
                "%d of these decisions differ from the live ones; %s was made by rtaad %s, so use that to repeat them",
                differing,
                self._recording.name,
                self._provenance.rtaad_version,
            )

    def _messages(self) -> Iterator[Decision]:
        for step in read_steps(self._recording):
            try:
                messages = self.decoding.take(step, self._given(step))
            except (ValueError, LookupError, ArithmeticError) as error:
                raise RtaadError(
                    f"{self._recording.name} cannot be repeated past this point ({error}); "
                    "decode it with --afresh"
                ) from None
            yield from messages

    def _given(self, step: Step) -> Chunk | Model | None:
        if isinstance(step, Use) and step.model is not None:
            return _loaded(self._provenance.models[step.model])
        if not isinstance(step, Receive):
            return None
        stream = self._recording.streams[step.stream - 1]
        if not step.stream or not step.rows <= step.stop <= len(stream.stamps):
            raise RtaadError("samples are missing")
        rows = slice(step.stop - step.rows, step.stop)
        return Chunk(stream.stamps[rows], stream.values[rows])


def _names_rtaad(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(256)
    return start.startswith(MAGIC) and b"<rtaad_recording>" in start


def _loaded(entry: ModelEntry) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "the recording's model")).write_bytes(entry.content)
        return load_model(path)


def _agree(one: Decision, other: Decision) -> bool:
    ours, theirs = (each.probabilities + each.gains_db for each in (one, other))
    return (one.state, len(ours)) == (other.state, len(theirs)) and np.allclose(ours, theirs, 0, _SAME)
