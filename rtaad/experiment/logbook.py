"""What has been run so far. The recordings' markers are the only record, so a crash cannot set the two apart."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rtaad.errors import RtaadError
from rtaad.experiment.trials import PlannedTrial
from rtaad.files.table import write_table
from rtaad.recordings.events import events_of
from rtaad.recordings.provenance import read_provenance
from rtaad.recordings.xdf import read_xdf
from rtaad.streams.trial_markers import Take, read_takes, trial_marker

log = logging.getLogger(__name__)
_DETAILS = ("kind", "condition", "layout", "loop", "model", "question", "answer", "correct")
Markers = list[tuple[float, object]]


def adapted_model_path(recording: Path) -> Path:
    """Where the model goes that has learnt until the end of this recording."""
    return recording.with_name(f"{recording.stem}-adapted.rtaad")


class Logbook:
    """The takes of the earlier recordings and of this one. `table` is a CSV file that is kept up to date."""

    def __init__(self, earlier: Sequence[Path], recording: Path, table: Path | None = None) -> None:
        self.recording, self._table = recording, table
        self.settings: dict[str, Any] = {}  # that the operator had changed
        self.last_model: Path | None = None  # the file of the one last in use
        self._markers: dict[Path, Markers] = {path: self._read(path) for path in earlier}

    def note(self, file: Path, time: float, marker: str) -> None:
        """Add a marker that was sent, and recorded in this file."""
        self._markers.setdefault(file, []).append((time, marker))

    def done(self, kind: str | None = None) -> list[tuple[Path, Take]]:
        """The takes that count, of one kind or of all."""
        takes = [(path, take) for path, take in self._takes() if take.outcome == "done"]
        return [(path, take) for path, take in takes if kind in (None, take.details.get("kind"))]

    def recordings(self, kind: str | None = None) -> list[Path]:
        """The files that hold those takes."""
        return list(dict.fromkeys(path for path, _ in self.done(kind)))

    def finished(self, trials: Sequence[PlannedTrial]) -> set[int]:
        """The numbers of the trials that are done or skipped. Refuses where the protocol has other ones."""
        fingerprints = {trial.number: trial.fingerprint() for trial in trials}
        for path, take in self.done():
            if take.details.get("plan") != fingerprints.get(take.number):
                raise RtaadError(
                    f"trial {take.number} in {path} is not trial {take.number} of this protocol; "
                    "resume with the protocol, config and seed that it began with"
                )
        sent = [marker for markers in self._markers.values() for _, marker in markers]
        last = {marker: at for at, marker in enumerate(sent)}
        skipped = {  # and not called back since
            number
            for number in fingerprints
            if last.get(trial_marker(number, "skipped"), -1) > last.get(trial_marker(number, "spoiled"), -1)
        }
        return skipped | {take.number for _, take in self.done()}

    @property
    def seed(self) -> str | None:
        """With which the earlier trials were shuffled."""
        return next((take.details["seed"] for _, take in self._takes() if "seed" in take.details), None)

    def write(self) -> None:
        """Bring the table up to date. One that a spreadsheet has locked must not end the study."""
        rows = [
            {"run": path.stem, "trial": take.number, "outcome": take.outcome}
            | {key: take.details.get(key, "") for key in _DETAILS}
            for path, take in self._takes()
        ]
        try:
            if self._table and rows:
                write_table(self._table, rows)
        except RtaadError as error:
            log.warning("%s", error)

    def _takes(self) -> list[tuple[Path, Take]]:
        return [(path, take) for path, markers in self._markers.items() for take in read_takes(markers)]

    def _read(self, path: Path) -> Markers:
        if not path.is_file():
            raise RtaadError(f"there is no recording {path} to resume from; check the path")
        try:
            (recording,) = read_xdf(path)
        except RtaadError as error:  # as when the crash came before the first flush
            log.warning("%s", error)
            return []
        provenance = read_provenance(recording)
        for entry in provenance.commands if provenance else ():
            if entry.command == "set" and entry.error is None:
                self.settings |= {
                    key: value for key, value in entry.arguments.items() if key != "closed_loop"
                }
        for model in provenance.models if provenance else ():
            self.last_model = Path(model.files[0].path) if len(model.files) == 1 else self.last_model
        if (adapted := adapted_model_path(path)).is_file():
            self.last_model = adapted
        events = [event for event in events_of(recording) if isinstance(event.values[0], str)]
        return [(event.time, event.values[0]) for event in events]
