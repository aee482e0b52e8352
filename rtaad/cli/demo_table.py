"""What the demo prints: the truth beside the decisions, and in the end how they compare."""

import math
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from rtaad.decision import Decision
from rtaad.service.observer import Observer

if TYPE_CHECKING:
    from rtaad.simulation.demo import Demo

_SCALE = 21  # characters
_COLOURS = ("blue", "yellow")


class DemoTable(Observer):
    """One line a second, in colour on a terminal and the same text in a pipe."""

    def __init__(self, demo: "Demo") -> None:
        self._demo, self._names = demo, demo.config.speech.talkers
        self._console = Console(highlight=False, soft_wrap=True)
        self._second = -1
        self._decided = self._right = self._switches = self._truth = 0
        self._switched_at: float | None = None  # until the decisions have followed
        self._delays_s: list[float] = []

    def on_decision(self, decision: Decision) -> None:
        if self._demo.started is None:
            return
        truth = self._demo.attention(decision.time)
        self._count(decision, truth)
        second = math.floor(decision.time - self._demo.started + 1e-3)
        if self._second < 0:
            scale = self._names[0] + self._names[1].rjust(_SCALE - len(self._names[0]))
            self._console.print(f" time  truth  decoded      sure  {scale}   gains (dB)", style="bold")
        if second > self._second:
            self._second = second
            self._console.print(self._line(decision, truth))

    def summary(self) -> str:
        if not self._decided:
            return "Stopped before the first decision."
        delay = (
            f", after {sum(self._delays_s) / len(self._delays_s):.1f} s on average" if self._delays_s else ""
        )
        switches = f"; {len(self._delays_s)} of {self._switches} switches were followed{delay}"
        return (
            f"Simulated listener: {self._right / self._decided:.0%} of {self._decided} decisions were right"
            f"{switches if self._switches else ''}."
        )

    def _count(self, decision: Decision, truth: int) -> None:
        if truth != self._truth:
            self._truth, self._switched_at = truth, decision.time
            self._switches += 1
        self._decided += decision.state == "ok"
        if decision.attended == truth:
            self._right += 1
            if self._switched_at is not None:
                self._delays_s.append(decision.time - self._switched_at)
                self._switched_at = None

    def _line(self, decision: Decision, truth: int) -> Text:
        line = Text.assemble(f"{self._second:3d} s  ", (f"{self._names[truth]:7}", _COLOURS[truth]))
        if decision.attended is None:
            return line.append(decision.state.replace("_", " "), "dim")
        place = round(decision.probabilities[1] * (_SCALE - 1))
        verdict = "" if decision.attended == truth else "wrong"
        colour = _COLOURS[decision.attended]
        return line + Text.assemble(
            (f"{decision.label:6}", colour),
            (f"{verdict:6}", "red"),
            f"{max(decision.probabilities):5.0%}  ",
            ("-" * place, "dim"),
            ("O", colour),
            ("-" * (_SCALE - 1 - place), "dim"),
            " ",
            *(f"{round(gain, 1) + 0.0:6.1f}" for gain in decision.gains_db),
        )
