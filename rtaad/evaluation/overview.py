"""What was scored, and what it did for the listener, as text that the terminal and the report share."""

from rtaad.evaluation.marking import HARM_DB, SETTLING_S
from rtaad.evaluation.results import Outcome, Result
from rtaad.evaluation.tables import (
    accuracy_cells,
    gain_cells,
    has_several_listeners,
    method_name,
    switches_cell,
)
from rtaad.reports.table import Table, number, percent, table_of

_HELD_OUT = {"trials": "whole trials", "time": "stretches of time", "stimulus": "stimulus time"}
_GAINS_NOTE = (
    "Benefit is the attended talker's gain over the others'. Harm is the time that the attended talker is turned "
    f"down by over {HARM_DB:g} dB. Following is the time that the EEG more likely than not follows the speech, and "
    f"EEG delay is how much later than in training it does; both count from {SETTLING_S:g} s into a stretch. "
)


def overview(evaluation: Outcome) -> list[str]:
    """A line for each way in which figures were got."""
    lines = []
    for scored in dict.fromkeys(result.scored for result in evaluation.results):
        results = [result for result in evaluation.results if result.scored == scored]
        recordings = {(result.listener, result.condition): result for result in results}.values()
        names = {result.listener for result in results}
        trials, minutes = sum(r.trials for r in recordings), sum(r.seconds for r in recordings) / 60
        lines.append(
            f"{results[0].listener if len(names) == 1 else f'{len(names)} listeners'}: "
            f"{trials} trial{'s' * (trials != 1)}, {minutes:.1f} labelled minutes, {_how(results)}"
        )
    if any(result.mismatch for result in evaluation.results):
        lines.append(
            "One talker, so this is match against mismatch: the heard speech against itself at another time. "
            "That is easier than telling two talkers apart."
        )
    return lines


def condition_table(evaluation: Outcome) -> Table:
    def row(result: Result) -> dict[str, str]:
        cells = {
            "Condition": result.condition or "all",
            "Decoder": result.decoder,
            "Trials": str(result.trials),
        }
        for score in result.tracking[:1]:
            cells |= accuracy_cells(score, evaluation) | gain_cells(score)
        return cells | {
            "Answers": f"{result.answers_correct} of {result.questions}" if result.questions else ""
        }

    results = _of_protocols(evaluation)
    conditions = [result.condition for result in results]
    return table_of(
        "Conditions",
        map(row, sorted(results, key=lambda result: conditions.index(result.condition))),
        f"Finished trials only. {_GAINS_NOTE}In an open loop, the gains were not applied. "
        + "Answers counts the right ones." * any(result.questions for result in results),
        text_columns=2,
    )


def benefit_table(evaluation: Outcome) -> Table:
    shown = _of_protocols(evaluation)
    return table_of(
        "Benefit and harm",
        (
            {"Decoder": result.title, "Method": method_name(s), "Switches": switches_cell(s), **gain_cells(s)}
            for result in evaluation.summary
            for s in result.tracking[result in shown :]
        ),
        _GAINS_NOTE + "The tracker starts each stretch afresh, so short ones understate the benefit.",
        text_columns=3,
    )


def trial_table(evaluation: Outcome) -> Table:
    several = has_several_listeners(evaluation)
    rows = (
        {
            "Listener": (result.listener or "") * several,
            "Decoder": result.title,
            "Trial": str(take.number),
            "% right": percent(take.accuracy),
            "Benefit": number(take.benefit_db, "{:.1f} dB"),
            "% harm": percent(take.harm),
            "Answer": (take.answer or "") + {True: " (right)", False: " (wrong)", None: ""}[take.correct],
        }
        for result in evaluation.results
        for take in result.takes
    )
    return table_of("Trials", rows, "Each finished trial of the protocol.", text_columns=1 + several)


def _of_protocols(evaluation: Outcome) -> list[Result]:
    titles = {
        r.title for r in evaluation.results if r.takes and (r.condition or r.questions or r.scored == "live")
    }
    return [result for result in evaluation.summary if result.title in titles]


def _how(results: list[Result]) -> str:
    if results[0].scored == "live":
        return "the decisions that were made live"
    if results[0].scored == "model":
        names = " and ".join(dict.fromkeys(result.decoder for result in results))
        leak = ", which trained on some of them" * any(result.trained_on_test for result in results)
        return f"decoded by {names}{leak}"
    folds = " or ".join(map(str, sorted({result.folds or 0 for result in results})))
    held_out = " or ".join(sorted({_HELD_OUT[result.held_out or ""] for result in results}))
    return f"{held_out} held out in {folds} folds"
