"""The TOML presets that ship with rtaad, and TOML files of the user's."""

import tomllib
from pathlib import Path
from typing import Any

from rtaad.errors import RtaadError, unknown_name

_PACKAGE = Path(__file__).parents[1]
# A wheel carries config/ as rtaad/presets; a checkout has it beside the package.
PRESETS = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "config"


def preset_names(folder: str) -> list[str]:
    return sorted(path.stem for path in (PRESETS / folder).glob("*.toml"))


def find_preset(folder: str, name: str | Path) -> Path:
    """The user's file of that name, or else the preset in `config/<folder>`."""
    path = Path(name)
    if path.is_file():
        return path
    if str(name).lower() in preset_names(folder):
        return PRESETS / folder / f"{str(name).lower()}.toml"
    if path.suffix or len(path.parts) > 1:
        raise RtaadError(f"there is no file {path}; check the path")
    raise unknown_name("preset", str(name), preset_names(folder))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise RtaadError(f"cannot read {path}: {error}; mend the file") from error
