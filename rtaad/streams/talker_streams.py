"""Envelopes that come as one stream for each talker."""

import re
from collections.abc import Sequence

from rtaad.channels import talker_names
from rtaad.streams.stream import StreamHeader

_NO_NAME = re.compile(r"(env(elope)?|speech|audio|mono|ch(an(nel)?)?)?[ _-]?\d*", re.IGNORECASE)


def talker_labels(headers: Sequence[StreamHeader]) -> tuple[str, ...]:
    """A name for each one-channel stream: its channel's label, or else its own name or source id."""
    labels = ("".join(header.complete_labels) for header in headers)
    for names in (
        tuple(
            h.name if _NO_NAME.fullmatch(label) else label for h, label in zip(headers, labels, strict=True)
        ),
        tuple(header.name for header in headers),
        tuple(header.source_id for header in headers),
    ):
        if all(names) and len(set(names)) == len(names):
            return names
    return talker_names(len(headers))
