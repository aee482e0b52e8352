"""`[calibration]`."""

from rtaad.settings.section import Section


class CalibrationSettings(Section, frozen=True, kw_only=True):
    pass
