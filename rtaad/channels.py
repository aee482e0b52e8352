"""The names of channels: matching them, and making them up."""

from collections.abc import Sequence
from functools import lru_cache

from rtaad.errors import RtaadError, abridge

SIDES = ("left", "right")
_OLD_10_20_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


@lru_cache(maxsize=4096)
def label_key(label: str) -> str:
    """What two spellings of one electrode share: `Fc5.`, ` FC5` and `EEG FC5-REF` all give `fc5`."""
    key = label.strip(" .\t\r\n\0").casefold().removeprefix("eeg ").removesuffix("-ref").strip()
    stem = key.rstrip("0123456789")
    if stem != key:
        key = stem + (key[len(stem) :].lstrip("0") or "0")  # A01 is A1
    return _OLD_10_20_NAMES.get(key, key)


def label_text(label: object) -> str:
    """A label as text, where a file may have given bytes."""
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def check_distinct(labels: Sequence[str]) -> None:
    keys = [label_key(label) for label in labels]
    repeated = dict.fromkeys(label for label, key in zip(labels, keys, strict=True) if keys.count(key) > 1)
    if repeated:
        raise RtaadError(f"channel labels repeat ({abridge(repeated)}); give each channel its own name")


def find_columns(wanted: Sequence[str], offered: Sequence[str]) -> list[int]:
    """The column of each wanted label among the offered ones, or -1."""
    columns = {label_key(label): column for column, label in reversed(list(enumerate(offered)))}
    return [columns.get(label_key(label), -1) for label in wanted]


def numbered_labels(count: int) -> tuple[str, ...]:
    """Names for channels that have none."""
    return tuple(f"Channel {number}" for number in range(1, count + 1))


def is_unlabelled(labels: Sequence[str]) -> bool:
    return tuple(labels) == numbered_labels(len(labels))


def talker_names(count: int) -> tuple[str, ...]:
    """Names for talkers who have none."""
    return tuple(f"talker {index}" for index in range(count))


def match_columns(wanted: Sequence[str], offered: Sequence[str]) -> list[int]:
    """As `find_columns`, but by position where one side has no real names and the counts agree."""
    unnamed = is_unlabelled(wanted) or is_unlabelled(offered)
    if (
        unnamed
        and len(wanted) == len(offered)
        and set(find_columns(wanted, offered)) != set(range(len(wanted)))
    ):
        return list(range(len(wanted)))
    return find_columns(wanted, offered)
