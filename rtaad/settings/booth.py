"""`[booth]`: telling one set-up's streams from those of others on the network."""

import re

from rtaad.errors import RtaadError, unknown_name
from rtaad.settings.section import Section

RECONNECTS = ("source_id", "host", "name")


class BoothSettings(Section, frozen=True, kw_only=True):
    name: str = ""
    reconnect: str = "host"  # what a stream must share with a lost one, to take its place

    def __post_init__(self) -> None:
        if not re.fullmatch(r"(\w([\w .-]{0,38}\w)?)?", self.name):
            raise RtaadError(
                f"the booth's name is {self.name[:60]!r}; use up to 40 letters, digits, dots, spaces and hyphens"
            )
        if self.reconnect not in RECONNECTS:
            raise unknown_name("reconnect", self.reconnect, RECONNECTS)

    def named(self, stream: str) -> str:
        """What this booth calls a stream that it publishes."""
        return f"{stream}@{self.name}" if self.name else stream
