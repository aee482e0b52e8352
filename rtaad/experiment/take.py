"""Running one trial once: its cue, its sound, its markers and its question."""

import logging
import math
from collections.abc import Callable
from heapq import merge
from itertools import takewhile
from pathlib import PurePath

from pylsl import local_clock

from rtaad.errors import RtaadError
from rtaad.experiment.session import Ordered, Session
from rtaad.experiment.stage import present, stimuli
from rtaad.experiment.trials import PlannedTrial, Question
from rtaad.streams.trial_markers import trial_marker

log = logging.getLogger(__name__)
MAX_SILENCE_S = 5.0  # of the EEG or the speech, past which a trial is spoiled
_TAIL_S = 0.5  # for the last EEG of a trial to arrive


class Spoiled(Exception):
    """The trial cannot go on. The message says why."""


class TakeRun:
    """However it is cut short, the sound stops, the label ends and the take is marked as spoiled."""

    def __init__(self, session: Session, trial: PlannedTrial, loop: bool, seed: str | None) -> None:
        self._session, self._trial, self._loop, self._seed = session, trial, loop, seed
        self._losses = session.player.card.losses if session.player else 0
        self._file = session.recording

    def run(self) -> None:
        """Until the trial's end. One with no end is no take: nothing in it is labelled, and nothing voided."""
        session, trial, status = self._session, self._trial, self._session.service.status
        gaps = status.dropouts, status.skipped_s
        self._time_of = self._present()
        started = False
        try:
            self._cue()
            start = self._reach(0.0)
            session.desk.show(phase="trial", ends_at=self._time_of(trial.seconds))
            if started := trial.seconds < math.inf:
                self._open(start)
            self._follow()
            end = self._reach(trial.seconds)
        except BaseException:
            if session.player:
                session.player.stop()
            if started:
                session.mark("attend:none")
                session.mark(trial_marker(trial.number, "spoiled"))
            raise
        session.mark("attend:none", end)
        session.mark(trial_marker(trial.number, "end"), end)
        if (status.dropouts, status.skipped_s) != gaps:
            note = f"some EEG was lost or not decoded in trial {trial.number}; redo it if much was"
            log.warning("%s", note)
            session.desk.show(note=note)

    def finish(self) -> None:
        """Save the trial, and ask its question."""
        session, trial = self._session, self._trial
        session.wait_out(
            lambda: local_clock() >= self._time_of(trial.seconds) + _TAIL_S or session.watch.paused
        )
        session.save()
        if trial.question:
            self._ask(trial.question)
            session.save()

    def _present(self) -> Callable[[float], float]:
        if player := self._session.player:
            return present(player, self._trial, self._loop)
        start = float(local_clock()) + self._trial.cue_s  # another program, or a person, speaks
        return lambda seconds: start + seconds

    def _reach(self, seconds: float) -> float:
        session = self._session

        def reached() -> bool:
            lost = session.player is not None and session.player.card.losses > self._losses
            if obstacle := session.obstacle(MAX_SILENCE_S) or "the sound device was lost" * lost:
                raise Spoiled(obstacle)
            if session.recording != self._file and self._trial.seconds < math.inf:
                raise RtaadError(
                    f"trial {self._trial.number} did not fit in {self._file}; resume, which starts an empty "
                    "file, and if it still does not fit, shorten it or lower the amplifier's rate"
                )
            return bool(local_clock() >= self._time_of(seconds))

        session.wait_out(reached)
        return self._time_of(seconds)

    def _cue(self) -> None:
        session, trial, desk = self._session, self._trial, self._session.desk
        desk.show(phase="cue", cued=trial.cued, ends_at=self._time_of(0.0), note="")
        start = self._reach(-trial.cue_s)
        session.mark(f"trial:{trial.number}", start)
        if trial.cued is not None:
            session.mark(f"cue:{trial.cued}", start)
        if trial.azimuths_deg:
            session.mark("azimuths:" + " ".join(f"{angle:g}" for angle in trial.azimuths_deg), start)
        task = "listen freely" if trial.cued is None else f"attend {trial.talkers[trial.cued]}"
        log.info("trial %d of %d: %s", trial.number, desk.standing.count, task)

    def _open(self, start: float) -> None:
        trial = self._trial
        self._session.mark(trial_marker(trial.number, "start"), start)
        self._session.note(
            trial.number,
            start,
            kind=trial.kind,
            condition=trial.condition,
            layout=PurePath(trial.layout).name,
            loop="closed" if trial.closed_loop else "open",
            model=PurePath(trial.model).name,
            plan=trial.fingerprint(),
            seed=self._seed,
        )

    def _follow(self) -> None:
        """Mark each cue and stimulus as it is heard."""
        session, trial = self._session, self._trial
        cues = [(seconds, f"attend:{talker}") for seconds, talker in trial.cues]
        switches = dict(trial.cues[1:])
        for seconds, marker in takewhile(lambda event: event[0] < trial.seconds, merge(cues, stimuli(trial))):
            session.mark(marker, time := self._reach(seconds))
            if (talker := switches.pop(seconds, None)) is not None:
                # Where a tone tells the listener, the screen stays still.
                session.desk.show(cued=talker, switched_at=-math.inf if session.player else time)
                log.info("switch to %s", trial.talkers[talker])

    def _ask(self, question: Question) -> None:
        session, number = self._session, self._trial.number
        session.note(number, question=question.text)
        session.desk.show(phase="question", ends_at=math.inf)
        choices = "".join(
            f"  {key}: {text}" for key, text in zip(question.keys, question.choices, strict=True)
        )
        log.info("question: %s%s", question.text, choices)
        try:
            while (order := session.wait()) is None or order.verb != "answer":
                pass
        except Ordered as ordered:
            if ordered.order[:2] == ("skip", number):
                return
            raise
        right = order.text.casefold() == question.correct.casefold()
        session.note(number, answer=order.text, correct=int(right) if question.correct else None)
