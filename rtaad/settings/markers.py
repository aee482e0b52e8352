"""`[markers]`."""

from rtaad.settings.section import Section


class MarkerSettings(Section, frozen=True, kw_only=True):
    pass
