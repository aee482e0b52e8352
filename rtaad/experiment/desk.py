"""Where a study stands, and what its operator and its listener ask of it. Any thread may call."""

import math
import threading
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from pylsl import local_clock

from rtaad.errors import RtaadError, abridge
from rtaad.experiment.trials import PlannedTrial
from rtaad.settings.protocol import MAX_TEXT_LENGTH

Phase = Literal[
    "connecting", "checking", "break", "ready", "waiting", "cue", "trial", "question", "training", "done"
]
Verb = Literal["start", "skip", "redo", "answer"]
_PHASES: dict[Verb, tuple[Phase, ...]] = {
    "start": ("break", "ready", "done"),
    "skip": ("ready", "waiting", "cue", "trial", "question"),
    "redo": ("break", "ready", "waiting", "cue", "trial", "question", "done"),
    "answer": ("question",),
}
_SWITCH_SHOWN_S = 2.0


class Order(NamedTuple):
    """A request that was fit for the moment when it was made."""

    verb: Verb
    number: int  # of the trial that it is for; 0 at the end
    text: str = ""


@dataclass(frozen=True)
class Standing:
    """One moment of a study."""

    phase: Phase = "connecting"
    trial: PlannedTrial | None = None
    count: int = 0  # of trials in all
    ends_at: float = math.inf  # the phase's LSL time
    cued: int | None = None
    switched_at: float = -math.inf
    redoable: tuple[int, ...] = ()  # trials' numbers, the most recent last
    note: str = ""  # for the operator

    @property
    def number(self) -> int:
        """Of the trial at hand; 0 where there is none."""
        return self.trial.number if self.trial else 0


class Desk:
    """Takes one order at a time. A command that names its `trial` cannot hit the next one, however late it is."""

    def __init__(self) -> None:
        self.standing = Standing()
        self._order: Order | None = None
        self._lock = threading.Lock()

    def start(self, trial: int | None = None) -> None:
        """Start the trial that is ready, end a break early, or close a study that is done."""
        self._place("start", trial)

    def skip(self, trial: int | None = None) -> None:
        """Leave out the trial at hand, or only its question if that is being asked."""
        self._place("skip", trial)

    def redo(self, trial: int | None = None) -> None:
        """Spoil a trial and run it again: by default the one running, or else the last."""
        self._place("redo", trial)

    def answer(self, text: str | int, trial: int | None = None) -> None:
        """Answer the question, with one of its choices if it has any."""
        self._place("answer", trial, str(text).strip())

    def show(self, **changes: Any) -> None:
        """For the study's own thread: change the standing."""
        with self._lock:
            self.standing = replace(self.standing, **changes)

    def take_order(self) -> Order | None:
        """For the study's own thread: the order that waits."""
        with self._lock:
            order, self._order = self._order, None
        return order

    def report(self) -> dict[str, Any]:
        """The standing as the operator sees it, in plain values."""
        now = self.standing
        trial, verbs = now.trial, [verb for verb, phases in _PHASES.items() if now.phase in phases]
        return {
            **self._shared(now),
            "kind": trial and trial.kind,
            "condition": trial and trial.condition,
            "layout": trial and trial.layout,
            "closed_loop": trial and trial.closed_loop,
            "cued": None if trial is None or now.cued is None else str(trial.talkers[now.cued]),
            "accepts": [verb for verb in verbs if verb != "redo" or now.redoable],
            "redo": now.redoable[-1] if now.redoable else None,
            "note": now.note,
        }

    def screen(self) -> dict[str, Any]:
        """The standing as the listener sees it: never the condition, nor the right answer."""
        now, cue, instruction = self.standing, None, ""
        if trial := now.trial:
            switching = now.phase == "trial" and local_clock() - now.switched_at < _SWITCH_SHOWN_S
            if now.cued is not None and (now.phase == "cue" or switching):
                talker = trial.talkers[now.cued]
                cue = {"name": talker.name, "azimuth_deg": talker.azimuth_deg, "side": talker.side}
            instruction = trial.instruction * (now.phase == "cue")
            if trial.rest and now.phase == "break":
                instruction = trial.rest.instruction
        return {**self._shared(now), "cue": cue, "instruction": instruction}

    def _shared(self, now: Standing) -> dict[str, Any]:
        question = now.trial.question if now.trial and now.phase == "question" else None
        return {
            "phase": now.phase,
            "trial": now.number,
            "trials": now.count,
            "left_s": round(max(0.0, now.ends_at - local_clock()), 2) if now.ends_at < math.inf else None,
            "question": question
            and {"text": question.text, "choices": question.choices, "keys": question.keys},
        }

    def _place(self, verb: Verb, number: int | None, text: str = "") -> None:
        with self._lock:
            now = self.standing
            if now.phase not in _PHASES[verb]:
                phases = ", ".join(_PHASES[verb])
                raise RtaadError(
                    f"cannot {verb} while the study is at {now.phase!r}; wait for one of {phases}"
                )
            fitting = now.redoable if verb == "redo" else (now.number,)
            if not fitting or number not in (None, *fitting):
                which = f"only trial {abridge(map(str, fitting))}" if fitting else "no trial"
                raise RtaadError(f"cannot {verb} that; it applies to {which} now")
            if self._order is not None:
                raise RtaadError(f"{self._order.verb} is still being carried out; wait for it")
            if verb == "answer" and now.trial and now.trial.question:
                text = _chosen(text, now.trial.question.choices)
            self._order = Order(verb, fitting[-1] if number is None else number, text)


def _chosen(text: str, choices: tuple[str, ...]) -> str:
    if not choices:
        if not 0 < len(text) <= MAX_TEXT_LENGTH:
            raise RtaadError(f"the answer has {len(text)} characters; give 1 to {MAX_TEXT_LENGTH}")
        return text
    for choice in choices:
        if choice.casefold() == text.casefold():
            return choice
    raise RtaadError(f"that is not among the choices; answer with one of {', '.join(choices)}")
