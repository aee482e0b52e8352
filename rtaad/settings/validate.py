"""Turning plain values into checked sections, with one-line errors."""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from rtaad.errors import RtaadError, unknown_name
from rtaad.settings.section import Section

AnySection = TypeVar("AnySection", bound=Section)
_CHOICES = ("decoder", "smoothing", "source")
_COMMON_WORDS = ("auto", "average", "none")


def validate(kind: type[AnySection], values: Mapping[str, Any]) -> AnySection:
    """Build a section from a config table or from keywords. Letter case in keys and in choices is ignored."""
    try:
        plain = msgspec.to_builtins(dict(values), enc_hook=_as_builtin)
        return msgspec.convert(_known_keys(kind, plain, ""), kind, strict=False)
    except (msgspec.ValidationError, TypeError) as error:
        problem, _, place = str(error).partition(" - at `$.")
        raise RtaadError(f"setting {place.rstrip('`')}: {problem}" if place else problem) from None


def override(section: AnySection, **flags: Any) -> AnySection:
    """The section with every flag that was given, that is, not None."""
    given = {key: value for key, value in flags.items() if value is not None}
    return validate(type(section), msgspec.to_builtins(section) | given)


def _as_builtin(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy values
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be a setting; give numbers, text or lists of them")


def _known_keys(kind: type[Section], values: dict[str, Any], prefix: str) -> dict[str, Any]:
    fields = {field.name: field.type for field in msgspec.structs.fields(kind)}
    tables = {name: inner for name, inner in fields.items() if _is_section(inner)}
    checked = {}
    for spelling, value in values.items():
        key = spelling.strip().lower()
        if key not in fields:
            for table, inner in tables.items():
                if key in inner.__struct_fields__:
                    raise RtaadError(f"setting {spelling!r} belongs under [{prefix}{table}]; move it there")
            raise unknown_name("setting", prefix + spelling, [prefix + name for name in fields])
        if key in checked:
            raise RtaadError(f"setting {prefix}{key} is given twice; remove one")
        if isinstance(value, str) and (key in _CHOICES or value.strip().lower() in _COMMON_WORDS):
            value = value.strip().lower()
        nested = key in tables and isinstance(value, dict)
        checked[key] = _known_keys(tables[key], value, f"{prefix}{key}.") if nested else value
    return checked


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Section)
