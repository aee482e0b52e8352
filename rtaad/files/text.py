"""Text as people, Windows and spreadsheets save it."""

import codecs
import locale
import logging
import re
import unicodedata
from pathlib import Path

from rtaad.errors import RtaadError

log = logging.getLogger(__name__)
MAX_TEXT_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u202a\u202c"))  # Explorer puts some in a copied path


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, whatever its encoding, with plain newlines."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise RtaadError(f"cannot read {path}: {error.strerror}; check the path") from error
    if len(content) > max_bytes:
        raise RtaadError(
            f"{path} is over {max_bytes >> 20} MiB, the limit for such a file; check that it is the right one"
        )
    text = _decoded(content, path).rstrip("\0\x1a")
    if "\0" in text:
        raise RtaadError(f"{path} is not plain text; save it as CSV or TOML, in UTF-8")
    return re.sub(r"\r+\n?", "\n", text).translate(_INVISIBLE).replace("\xa0", " ")


def read_number(text: str) -> float:
    """A number with a decimal point or comma. Raises ValueError where it is none, or could be two."""
    text = text.strip().replace("\u2212", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{text} could have a decimal comma or a thousands separator; write it with a point")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{text!r} is not a number; write it as in 2.5") from None


def find_path(written: str, folder: Path) -> Path:
    """A path from a file in `folder`. As on Windows, either slash and any letter case will do."""
    try:
        path = folder / Path(written.strip().strip('"').replace("\\", "/")).expanduser()
        found = Path(path.anchor)
        for part in path.relative_to(found).parts:
            if "\0" in part:
                raise ValueError
            if not (found / part).exists() and found.is_dir():
                alike = [entry.name for entry in found.iterdir() if _name_key(entry.name) == _name_key(part)]
                part = alike[0] if len(alike) == 1 else part
            found /= part
    except (OSError, RuntimeError, ValueError):  # RuntimeError is for a ~name that is nobody's
        raise RtaadError(f"{written[:80]!r} is no path that can be opened here; correct it") from None
    return found


def _name_key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _decoded(content: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content.rstrip(b"\0").count(0) > len(content) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None or b"\0" in content:
            raise RtaadError(f"{path} is damaged or not plain text; save it again in UTF-8") from error
        line = content.count(b"\n", 0, error.start) + 1
    # A legacy file does not name its code page. This machine's is the best guess, and Western the next.
    own = locale.getencoding()
    guess = own if own.lower().startswith("cp") and own != "cp65001" else "cp1252"
    log.warning(
        "%s, line %d, is not UTF-8 and was read as %s; save it as UTF-8 to be sure", path, line, guess
    )
    return "\n".join(_line(part, guess) for part in content.split(b"\n"))


def _line(content: bytes, code_page: str) -> str:
    """A file edited by two programs may have lines in each encoding."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(code_page, errors="replace")


def printable(text: str) -> str:
    """One line, in which a name from a file or the network cannot steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
