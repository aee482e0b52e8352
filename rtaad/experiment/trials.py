"""A trial with nothing left open: what is heard from where, and what the listener is told."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple


@dataclass(frozen=True)
class Talker:
    """One talker in one trial. It has no file where it only sounds tones, or where rtaad does not play it."""

    name: str
    file: str = ""
    azimuth_deg: float | None = None
    elevation_deg: float = 0.0
    level_db: float = 0.0
    start_s: float = 0.0  # into the file
    present: bool = True

    @property
    def side(self) -> str | None:
        """`left`, `right` or `middle`, where the place is known."""
        if self.azimuth_deg is None:
            return self.name if self.name in ("left", "right") else None
        leftward = round(math.sin(math.radians(self.azimuth_deg)), 9)
        return "left" if leftward > 0 else "right" if leftward < 0 else "middle"

    def __str__(self) -> str:
        if self.azimuth_deg is None:
            return self.name
        azimuth = abs((self.azimuth_deg + 180) % 360 - 180)
        if self.side == "middle":
            return f"{self.name}, {'behind' if azimuth > 90 else 'in front'}"
        return f"{self.name}, {azimuth:g} degrees to the {self.side}"


class Question(NamedTuple):
    """Without choices it takes any text, and without a correct answer it is not marked."""

    text: str
    choices: tuple[str, ...] = ()
    correct: str = ""

    @property
    def keys(self) -> tuple[str, ...]:
        """What to type for each choice: its place from 1, or on a rating scale the number itself."""
        is_scale = all(choice.isdecimal() for choice in self.choices)
        return self.choices if is_scale else tuple(str(at + 1) for at in range(len(self.choices)))


class Break(NamedTuple):
    """A rest before a trial."""

    seconds: float
    instruction: str = ""


@dataclass(frozen=True)
class PlannedTrial:
    """`cues` are (seconds after the talkers start, talker), the first at 0. Without any, listening is free."""

    number: int  # in the order run, from 1
    place: str  # of its row, for messages
    kind: str
    condition: str
    talkers: tuple[Talker, ...]
    cues: tuple[tuple[float, int], ...]
    seconds: float  # infinite for one that runs until it is stopped
    cue_s: float
    layout: str  # empty where rtaad plays nothing
    closed_loop: bool
    tones: bool = False
    model: str = ""
    instruction: str = ""
    question: Question | None = None
    rest: Break | None = None

    def __str__(self) -> str:
        sounds = [
            f"{PurePath(talker.file).name or talker.name}"
            + f" from {talker.start_s:g} s" * bool(talker.file)
            + ("" if talker.azimuth_deg is None else f" at {talker.azimuth_deg:g} deg")
            + f", {talker.level_db:+g} dB" * bool(talker.level_db)
            for talker in self.talkers
            if talker.present and (self.layout or talker.azimuth_deg is not None)
        ]
        cues = [
            f"{self.talkers[talker]}" + f" at {seconds:g} s" * bool(seconds) for seconds, talker in self.cues
        ]
        parts = (
            f"trial {self.number}: {self.condition}",
            f"{self.seconds:g} s",
            PurePath(self.layout).name,
            "closed loop" if self.closed_loop else "open loop",
            " + ".join(sounds + ["tones"] * self.tones),
            f"attend {', then '.join(cues)}" if cues else "no cue",
            PurePath(self.model).name,
            f"ask {self.question.text!r}" if self.question else "",
        )
        return " | ".join(filter(None, parts))

    @property
    def cued(self) -> int | None:
        """The talker to attend at the start."""
        return self.cues[0][1] if self.cues else None

    @property
    def azimuths_deg(self) -> tuple[float, ...]:
        """Empty unless all are known."""
        known = tuple(talker.azimuth_deg for talker in self.talkers if talker.azimuth_deg is not None)
        return known if len(known) == len(self.talkers) else ()

    def heard_s(self, talker: int) -> float:
        """How much of a talker's file the trial plays, its cue included."""
        return self.seconds + self.cue_s * (talker == self.cued)

    def fingerprint(self) -> str:
        """Tells whether a recorded trial was this one, even if the files have moved."""
        sounds = [(PurePath(each.file).name, each.azimuth_deg, each.level_db) for each in self.talkers]
        facts = (self.kind, self.condition, self.cues, round(self.seconds, 3), self.closed_loop, sounds)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]
