"""One row of a protocol: a trial or a break, as its file gives it."""

import math

from rtaad import limits
from rtaad.errors import RtaadError, unknown_name
from rtaad.settings.section import Section

MAX_TRIALS = 2000
MAX_TEXT_LENGTH = 1000
MAX_CHOICES = 12
KINDS = ("test", "calibration", "break")
SHUFFLES = ("none", "trials", "blocks", "both")
PerTalker = tuple[float | None, ...]  # None is a blank cell


class TrialSettings(Section, frozen=True, kw_only=True):
    """What is None or empty comes from the config. docs/protocols.md describes each key."""

    place: str = ""  # of the row in its file, for messages
    kind: str = "test"
    condition: str = ""
    block: str = ""
    shuffle: str = "none"
    files: tuple[str, ...] = ()  # an empty name is a talker who is absent
    talkers: tuple[str, ...] = ()
    azimuths_deg: PerTalker = ()
    elevations_deg: PerTalker = ()
    levels_db: PerTalker = ()
    starts_s: PerTalker = ()
    tones: bool = False
    attend: tuple[str, ...] = ()  # at the start, then at each switch
    switches_s: tuple[float, ...] = ()
    seconds: float | None = None
    cue_s: float | None = None
    layout: str = ""
    closed_loop: bool | None = None
    model: str = ""
    instruction: str = ""
    question: str = ""
    choices: tuple[str, ...] = ()
    correct: str = ""

    def __post_init__(self) -> None:
        for key, value, known in (("kind", self.kind, KINDS), ("shuffle", self.shuffle, SHUFFLES)):
            if value not in known:
                raise unknown_name(key, value, known)
        for what, values, low, high in (
            ("an azimuth", self.azimuths_deg, -720, 720),
            ("an elevation", self.elevations_deg, -90, 90),
            ("a level in dB", self.levels_db, -60, 20),
            ("a start in seconds", self.starts_s, 0, 86_400),
            ("the length in seconds", [None if self.seconds == math.inf else self.seconds], 0.1, 36_000),
            ("cue_s", [self.cue_s], 0, 60),
            ("the number of files", [len(self.files)], 0, limits.MAX_TALKERS),
            ("the number of choices", [len(self.choices)], 0, MAX_CHOICES),
        ):
            for number in values:
                if number is not None:
                    limits.check_range(what, number, low, high)
        texts = (self.condition, self.instruction, self.question, self.correct, *self.choices, *self.talkers)
        limits.check_range("the length of a text", max(map(len, texts)), 0, MAX_TEXT_LENGTH, " characters")
        if not all(name.isprintable() for name in self.talkers):
            raise RtaadError("a talker's name has a line break or a control character; remove it")
        self._check_cues()
        self._check_question()

    def _check_cues(self) -> None:
        if len(self.switches_s) != max(0, len(self.attend) - 1):
            raise RtaadError(
                f"attend names {len(self.attend)} talkers for {len(self.switches_s)} switches; "
                "name the first talker and then one for each time in switches_s"
            )
        if not all(early < late for early, late in zip((0, *self.switches_s), self.switches_s, strict=False)):
            raise RtaadError("switches_s must be over 0 and rise; give seconds from the trial's start")
        if self.kind == "calibration" and not self.attend:
            raise RtaadError("a calibration trial needs a cue; name a talker under attend")

    def _check_question(self) -> None:
        if (self.choices or self.correct) and not self.question:
            raise RtaadError("there are choices or a correct answer but no question; add it, or remove them")
        if self.choices and self.correct and self.correct.casefold() not in map(str.casefold, self.choices):
            raise RtaadError(
                f"the correct answer {self.correct!r} is not among the choices; copy one of them"
            )
