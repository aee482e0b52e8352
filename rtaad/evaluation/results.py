"""What an evaluation finds. `rtaad evaluate --json` prints these fields, and docs/evaluation.md specifies them."""

from typing import Any, Literal

import msgspec

RESULTS_VERSION = 1

Switches = Literal["none", "recorded", "swapped", "joined"]


class Score(msgspec.Struct, frozen=True, kw_only=True):
    """One way of deciding, scored on held-out data. Shares run from 0 to 1."""

    smoothing: str
    window_s: float
    accuracy: float
    low: float
    high: float
    sd: float | None = None  # between listeners
    listeners: int = 1
    chance: float
    chance_threshold: float
    effective_count: float
    undecided: float
    calibration_error: float | None
    stimuli: float | None = None  # from each source, in a window
    switches: Switches = "none"
    switch_count: int = 0
    switches_missed: int = 0
    switch_delay_s: float | None = None
    benefit_db: float | None = None
    harm: float | None = None
    following: float | None = None
    eeg_delay_ms: float | None = None
    notice: str | None = None


class TrialResult(msgspec.Struct, frozen=True, kw_only=True):
    """One finished trial of a protocol, with the tracker's figures."""

    number: int
    recording: str
    seconds: float
    layout: str | None = None
    loop: str | None = None
    accuracy: float | None = None
    benefit_db: float | None = None
    harm: float | None = None
    question: str | None = None
    answer: str | None = None
    correct: bool | None = None


class Result(msgspec.Struct, frozen=True, kw_only=True):
    """One decoder in one condition, for one listener or, where that is None, for the mean of several."""

    listener: str | None
    condition: str | None
    decoder: str
    trials: int
    seconds: float
    windows: list[Score]
    tracking: list[Score]
    mesd_s: float | None  # for several listeners, the median
    folds: int | None = None
    held_out: str | None = None
    models: list[str] = []  # what training chose in each fold
    scored: Literal["folds", "model", "live"] = "folds"
    mismatch: bool = False  # some trials have one talker, and are scored as match against mismatch
    trained_on_test: bool = False
    questions: int = 0  # answered ones that have a right answer
    answers_correct: int = 0
    takes: list[TrialResult] = []

    @property
    def scores(self) -> list[Score]:
        return self.windows + self.tracking

    @property
    def title(self) -> str:
        return self.decoder if self.condition is None else f"{self.decoder}, {self.condition}"


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    """Two decoders, or two conditions, at one window."""

    first: str
    second: str
    window_s: float
    test: Literal["paired t", "Welch t"]
    unit: Literal["listeners", "blocks"]
    counts: tuple[int, int]
    means: tuple[float, float]
    sds: tuple[float, float]
    effect_size: float | None
    p: float | None
    p_holm: float | None = None


class Outcome(msgspec.Struct, frozen=True, kw_only=True):
    """The whole of it. `Evaluation` adds the ways to show it."""

    version: int = RESULTS_VERSION
    settings: dict[str, Any]
    summary: list[Result]
    results: list[Result]
    comparisons: list[Comparison]
    warnings: list[str]
