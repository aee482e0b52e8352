"""The results as tables of text, which the terminal and the report share."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from rtaad.evaluation.results import Comparison, Evaluation, Result, Score

_HELD_OUT = {"trials": "whole trials", "time": "stretches of time", "stimulus": "stimulus time"}
_SWITCH_NOTES = {
    "swapped": "Swapped: the recordings have too few switches, so held-out trials were joined and their "
    "envelopes' columns swapped. The listener did not switch.",
    "joined": "Joined: the recordings have too few switches, so held-out trials were joined end to end, "
    "and attention switches as often as their labels change.",
}


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    note: str
    text_columns: int = 1  # the first so many hold names, and the rest numbers


def overview(evaluation: Evaluation) -> str:
    results = evaluation.results
    recordings = {(result.listener, result.condition): result for result in results}.values()
    names = {result.listener for result in results}
    trials, minutes = sum(r.trials for r in recordings), sum(r.seconds for r in recordings) / 60
    folds = " or ".join(map(str, sorted({result.folds or 0 for result in results})))
    held_out = " or ".join(sorted({_HELD_OUT[result.held_out or ""] for result in results}))
    return (
        f"{results[0].listener if len(names) == 1 else f'{len(names)} listeners'}: "
        f"{trials} trial{'s' * (trials != 1)}, {minutes:.1f} labelled minutes, {held_out} held out in {folds} folds"
    )


def accuracy_table(evaluation: Evaluation) -> Table:
    return _table(
        "Accuracy by window",
        (
            {
                "Decoder": result.title,
                "Window": f"{score.window_s:g} s",
                "Stimuli": _number(score.stimuli, "{:.0f}"),
                **_accuracy_cells(score, evaluation),
                "Chance up to": _percent(score.chance_threshold),
                **_honesty_cells(score),
            }
            for result in evaluation.summary
            for score in result.windows
        ),
        "Each window decides alone. Guessing exceeds 'chance up to' at most one time in twenty"
        + (" for one listener. " if evaluation.has_several_listeners else ". ")
        + "ECE is the mean gap between stated probability and accuracy.",
    )


def tracking_table(evaluation: Evaluation) -> Table:
    scores = [(result, score) for result in evaluation.summary for score in result.tracking]
    kinds = {score.switches for _, score in scores}
    prior_s = evaluation.settings["decoding"]["switch_interval_s"]
    return _table(
        "Tracker and switch delay",
        (
            {
                "Decoder": result.title,
                "Method": "tracker" if score.smoothing == "hmm" else f"{score.window_s:g} s window",
                "Switches": f"{score.switch_count} {score.switches}" if score.switch_count else "none",
                **_accuracy_cells(score, evaluation),
                "Delay": _number(score.switch_delay_s, "{:.1f} s"),
                "Missed": _number(score.switches_missed or None, "{}"),
                **_honesty_cells(score),
            }
            for result, score in scores
        ),
        f"The tracker expects a switch every {prior_s:g} s. Delay runs to the first right decision. "
        + "The held-out stretches are too short to time a switch." * (kinds == {"none"})
        + " ".join(note for kind, note in _SWITCH_NOTES.items() if kind in kinds),
        text_columns=3,
    )


def mesd_table(evaluation: Evaluation) -> Table:
    return _table(
        "Minimal expected switch duration",
        (
            {"Decoder": result.title, "MESD": _mesd(result)}
            for result in evaluation.summary
            if any(other.mesd_s is not None for other in evaluation.summary)
        ),
        "Lower is better." + " The median over listeners." * evaluation.has_several_listeners,
    )


def listener_table(evaluation: Evaluation) -> Table:
    windows_s = sorted({score.window_s for result in evaluation.results for score in result.windows})

    def row(result: Result) -> dict[str, str]:
        cells = {
            score.window_s: _percent(score.accuracy)
            + ("*" if score.accuracy > score.chance_threshold else " ")
            for score in result.windows
        }
        return {
            "Listener": result.listener or "",
            "Decoder": result.title,
            **{f"{window_s:g} s": cells.get(window_s, "") for window_s in windows_s},
            "MESD": _mesd(result),
        }

    rows = map(row, evaluation.results) if evaluation.has_several_listeners else ()
    return _table("Listeners", rows, "Percent right; * is above chance.", text_columns=2)


def comparison_table(evaluation: Evaluation) -> Table:
    def row(found: Comparison) -> dict[str, str]:
        means = [
            f"{_percent(mean)} ({_percent(sd)})" for mean, sd in zip(found.means, found.sds, strict=True)
        ]
        return {
            "A against B": f"{found.first} against {found.second}",
            "Window": f"{found.window_s:g} s",
            "A % (SD)": means[0],
            "B % (SD)": means[1],
            "n": str(found.counts[0]) if found.test == "paired t" else "{}+{}".format(*found.counts),
            "d": _number(found.effect_size, "{:+.2f}"),
            "p": _p_value(found.p),
            "Holm p": _p_value(found.p_holm),
        }

    tests = dict.fromkeys(f"{found.test} test over {found.unit}" for found in evaluation.comparisons)
    note = f"Two-sided {' or '.join(tests)}. d is Cohen's effect size. Holm p allows for every row here."
    return _table("Comparisons", map(row, evaluation.comparisons), note)


TABLES: Sequence[Callable[[Evaluation], Table]] = (
    listener_table, accuracy_table, mesd_table, tracking_table, comparison_table,
)  # fmt: skip


def _table(title: str, rows: Iterable[dict[str, str]], note: str, text_columns: int = 1) -> Table:
    """Without the empty columns, and with a first cell only where it changes."""
    full = list(rows)
    headers = [header for header in (full[0] if full else ()) if any(row[header] for row in full)]
    cells = [[row[header] for header in headers] for row in full]
    for row, above in reversed(list(zip(cells[1:], cells, strict=False))):
        row[0] = "" if row[0] == above[0] else row[0]
    return Table(title, headers, cells, note.strip(), text_columns)


def _accuracy_cells(score: Score, evaluation: Evaluation) -> dict[str, str]:
    counts = {other.listeners for result in evaluation.summary for other in result.windows + result.tracking}
    return {
        "% right": _percent(score.accuracy),
        "95% CI": f"{100 * score.low:.0f}–{100 * score.high:.0f}",
        "SD": _percent(score.sd),
        "n": str(score.listeners) if len(counts) > 1 else "",
    }


def _honesty_cells(score: Score) -> dict[str, str]:
    return {
        "% undecided": _percent(score.undecided or None),
        "ECE": _number(score.calibration_error, "{:.3f}"),
    }


def _mesd(result: Result) -> str:
    return _number(result.mesd_s, "{:.1f} s") or "none"


def _p_value(p: float | None) -> str:
    return "no test" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def _percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.1f}"


def _number(value: float | None, form: str) -> str:
    return "" if value is None else form.format(value)
