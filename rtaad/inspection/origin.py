"""Where a recording came from, and what a model file holds."""

import zipfile
from pathlib import Path
from typing import Any

import msgspec

from rtaad.model.description import describe_model, model_rows
from rtaad.model.model import load_model
from rtaad.recordings.provenance import read_provenance
from rtaad.recordings.recording import Recording


def provenance_summary(recording: Recording, start: float) -> dict[str, Any] | None:
    """What one of rtaad's recordings says of its making, with times counted from `start`; else None."""
    provenance = read_provenance(recording)
    if provenance is None:
        return None
    return {
        "rtaad_version": provenance.rtaad_version,
        "part": provenance.part,
        "settings": provenance.settings,
        "talkers": list(provenance.talkers),
        "models": [
            {
                "time": round(model.time - start, 6),
                "description": model.description,
                "sha256": model.sha256,
                "files": list(map(msgspec.structs.asdict, model.files)),
            }
            for model in provenance.models
        ],
        "files": list(map(msgspec.structs.asdict, provenance.files)),
        "commands": [
            msgspec.structs.asdict(command) | {"time": round(command.time - start, 6)}
            for command in provenance.commands
        ],
    }


def is_model_file(path: Path) -> bool:
    """By its name, or else by what it holds."""
    if path.suffix.lower() == ".rtaad":
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return "model.json" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def model_summary(path: Path) -> dict[str, Any]:
    """A model file, as `--json` prints it."""
    model = load_model(path)
    return {
        "kind": "model",
        "name": path.name,
        **describe_model(model),
        "rows": model_rows(model),
        "warnings": [],
    }
