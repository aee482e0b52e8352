"""The one exception for mistakes that a user can mend."""

import difflib
from collections.abc import Iterable


class RtaadError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> RtaadError:
    """The error for a misspelt name, with the nearest right one or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1)
    remedy = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return RtaadError(f"unknown {kind} {name!r}; {remedy}")


def abridge(names: Iterable[str], most: int = 6) -> str:
    """A list short enough for a one-line message."""
    items = list(names)
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
