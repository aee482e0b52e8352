"""`[speech]`: who the talkers are, and where their envelopes come from."""

from rtaad.settings.section import Section


class SpeechSettings(Section, frozen=True, kw_only=True):
    stream: str | None = None  # name or source id of an LSL stream
    talkers: tuple[str, ...] = ()  # names
    azimuths_deg: tuple[float, ...] = ()  # positive to the left
