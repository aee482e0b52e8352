"""`[outputs]`."""

from rtaad.settings.section import Section


class OutputSettings(Section, frozen=True, kw_only=True):
    publish: str = "tcp://127.0.0.1:5556"
