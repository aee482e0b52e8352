"""`[audio]`."""

from rtaad.settings.section import Section


class AudioSettings(Section, frozen=True, kw_only=True):
    pass
