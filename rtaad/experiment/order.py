"""Shuffling a protocol's rows, alike on every machine."""

import hashlib
from collections.abc import Sequence
from itertools import groupby
from typing import TypeVar

from rtaad.errors import RtaadError
from rtaad.settings.protocol import TrialSettings

Item = TypeVar("Item")


def shuffled(rows: Sequence[TrialSettings], seed: str) -> list[TrialSettings]:
    """The rows in the order that the seed gives.

    A block is a run of rows of one kind and one block name. Breaks keep their places between the blocks, and a
    block changes places only with others of its kind.
    """
    blocks = [list(block) for _, block in groupby(rows, key=lambda row: (row.kind, row.block))]
    movable: dict[str, list[int]] = {}
    for index, block in enumerate(blocks):
        first = block[0]
        if first.kind == "break":
            continue
        if odd := next((row for row in block if row.shuffle != first.shuffle), None):
            raise RtaadError(
                f"{odd.place}: shuffle is {odd.shuffle}, but {first.shuffle} earlier in its block; "
                "give a block's rows the same, or name another block"
            )
        if first.shuffle in ("trials", "both"):
            blocks[index] = _permuted(block, f"{seed}:{index}")
        if first.shuffle in ("blocks", "both"):
            movable.setdefault(first.kind, []).append(index)
    for kind, places in movable.items():
        for place, block in zip(
            places, _permuted([blocks[at] for at in places], f"{seed}:{kind}"), strict=True
        ):
            blocks[place] = block
    return [row for block in blocks for row in block]


def _permuted(items: list[Item], seed: str) -> list[Item]:
    """By a hash, since `random` promises no shuffle across versions of Python."""
    order = sorted(range(len(items)), key=lambda index: hashlib.sha256(f"{seed}:{index}".encode()).digest())
    return [items[index] for index in order]
