"""The TOML presets that ship with rtaad, and TOML files of the user's."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from rtaad.errors import RtaadError, unknown_name
from rtaad.files.text import read_number, read_text

_PACKAGE = Path(__file__).parents[1]
# A wheel carries config/ as rtaad/presets; a checkout has it beside the package.
PRESETS = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "config"

# Lists under these keys hold no fractions, so a comma in them always separates.
WHOLE_NUMBER_KEYS = (
    "channels",
    "input_channels",
    "ears",
    "attend",
    "cue",
    "start",
    "stop",
    "stimulus",
    "target",
)
_TOKEN = re.compile(
    r"""\#.* | "{3}[\s\S]*?"{3} | '{3}[\s\S]*?'{3} | '[^'\n]*'
    | "(?P<quoted>(?:[^"\\\n]|\\.)*)" | [\u201c\u201e](?P<curly>[^\u201c\u201d\n]*)[\u201c\u201d]
    | (?P<truth>\b(?:True|TRUE|False|FALSE)\b) | \u2212""",
    re.VERBOSE,
)
_HARMLESS_ESCAPES = re.compile(r'(?:[^\\]|\\["\\]|\\u[0-9a-fA-F]{4})*')
_NUMERIC_SETTING = re.compile(r"(\s*[\w.-]+\s*=\s*)(\[[-+\d.,;\s]*\]|[-+]?[\d.,]+)\s*(?:#.*)?$")


def preset_names(folder: str) -> list[str]:
    """The presets in `config/<folder>`."""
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
    """A TOML file's values, also where it was typed as on Windows, or with decimal commas."""
    lines = _TOKEN.sub(_as_meant, read_text(path)).split("\n")
    for number, line in enumerate(lines, 1):
        try:
            lines[number - 1] = _with_decimal_points(line)
        except ValueError as error:
            raise RtaadError(f"{path}, line {number}: {error}") from None
    try:
        return tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else len("\n".join(lines).rstrip().split("\n"))
        raise RtaadError(
            f"{path}, line {number}: {str(error).partition(' (at ')[0].lower()} in {lines[number - 1].strip()[:60]!r}; "
            'write key = 2.5, key = "text" or key = [1, 2], and start a comment with #'
        ) from None


def _as_meant(token: re.Match[str]) -> str:
    """TOML for what people type on Windows or paste from a word processor."""
    if (text := token["curly"]) is not None or (
        (text := token["quoted"]) is not None and not _HARMLESS_ESCAPES.fullmatch(text)
    ):
        return json.dumps(text, ensure_ascii=False)  # in "data\trial.xdf", \t is no tab
    if token["truth"]:
        return token[0].lower()
    return "-" if token[0] == "\u2212" else token[0]


def _with_decimal_points(line: str) -> str:
    setting = _NUMERIC_SETTING.match(line)
    if setting is None:
        return line
    key, value = setting.groups()
    if ";" in value and value.startswith("["):
        return f"{key}{[_number(item) for item in value.strip('[] ').split(';')]}"
    if not re.search(r"\d,\d", value):
        return line
    if not value.startswith("["):
        return f"{key}{_number(value)}"
    items = re.split(r",\s+", value.strip("[], \t"))
    could_be_decimal = len(items) > 1 and all(re.fullmatch(r"[-+]?\d+(,\d+)?", item) for item in items)
    if could_be_decimal and key.strip(" \t=").lower().rpartition(".")[2] not in WHOLE_NUMBER_KEYS:
        raise ValueError(
            f"{value.strip()} may have decimal commas; write points, and a space after each comma"
        )
    return line


def _number(text: str) -> float:
    number = read_number(text)
    return int(number) if number.is_integer() else number
