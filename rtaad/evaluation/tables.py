"""Accuracy and its statistics as tables of text, which the terminal and the report share."""

from rtaad.evaluation.results import Comparison, Outcome, Result, Score
from rtaad.reports.table import Table, number, percent, table_of

_SWITCH_NOTES = {
    "swapped": "Swapped: the recordings have too few switches, so held-out trials were joined and their "
    "envelopes' columns swapped. The listener did not switch.",
    "joined": "Joined: the recordings have too few switches, so held-out trials were joined end to end, "
    "and attention switches as often as their labels change.",
}


def accuracy_table(evaluation: Outcome) -> Table:
    return table_of(
        "Accuracy by window",
        (
            {
                "Decoder": result.title,
                "Window": f"{score.window_s:g} s",
                "Stimuli": number(score.stimuli, "{:.0f}"),
                **accuracy_cells(score, evaluation),
                "Chance up to": percent(score.chance_threshold),
                **_honesty_cells(score),
            }
            for result in evaluation.summary
            for score in result.windows
        ),
        "Each window decides alone. Guessing exceeds 'chance up to' at most one time in twenty"
        + (" for one listener. " if has_several_listeners(evaluation) else ". ")
        + "ECE is the mean gap between stated probability and accuracy.",
    )


def tracking_table(evaluation: Outcome) -> Table:
    scores = [(result, score) for result in evaluation.summary for score in result.tracking]
    kinds = {score.switches for _, score in scores}
    prior_s = evaluation.settings["decoding"]["switch_interval_s"]
    return table_of(
        "Tracker and switch delay",
        (
            {
                "Decoder": result.title,
                "Method": method_name(score),
                "Switches": switches_cell(score),
                **accuracy_cells(score, evaluation),
                "Delay": number(score.switch_delay_s, "{:.1f} s"),
                "Missed": number(score.switches_missed or None, "{}"),
                **_honesty_cells(score),
            }
            for result, score in scores
        ),
        f"The tracker expects a switch every {prior_s:g} s. " * any(s.smoothing == "hmm" for _, s in scores)
        + "Delay runs to the first right decision. "
        + "The held-out stretches are too short to time a switch." * (kinds == {"none"})
        + " ".join(note for kind, note in _SWITCH_NOTES.items() if kind in kinds),
        text_columns=3,
    )


def mesd_table(evaluation: Outcome) -> Table:
    return table_of(
        "Minimal expected switch duration",
        (
            {"Decoder": result.title, "MESD": _mesd(result)}
            for result in evaluation.summary
            if result.windows and any(other.mesd_s is not None for other in evaluation.summary)
        ),
        "Lower is better." + " The median over listeners." * has_several_listeners(evaluation),
    )


def listener_table(evaluation: Outcome) -> Table:
    windows_s = sorted({score.window_s for result in evaluation.results for score in result.windows})

    def row(result: Result) -> dict[str, str]:
        cells = {
            score.window_s: percent(score.accuracy)
            + ("*" if score.accuracy > score.chance_threshold else " ")
            for score in result.windows
        }
        return {
            "Listener": result.listener or "",
            "Decoder": result.title,
            **{f"{window_s:g} s": cells.get(window_s, "") for window_s in windows_s},
            "MESD": _mesd(result) if result.windows else "",
            "Tracker": percent(result.tracking[0].accuracy) if result.tracking else "",
            **(gain_cells(result.tracking[0]) if result.tracking else {}),
        }

    rows = map(row, evaluation.results) if has_several_listeners(evaluation) else ()
    return table_of(
        "Listeners", rows, "Percent right, by window and with the tracker; * is above chance.", text_columns=2
    )


def comparison_table(evaluation: Outcome) -> Table:
    live = {result.title for result in evaluation.summary if result.scored == "live"}

    def row(found: Comparison) -> dict[str, str]:
        means = [f"{percent(mean)} ({percent(sd)})" for mean, sd in zip(found.means, found.sds, strict=True)]
        return {
            "A against B": f"{found.first} against {found.second}",
            "Window": "" if found.first in live else f"{found.window_s:g} s",
            "A % (SD)": means[0],
            "B % (SD)": means[1],
            "n": str(found.counts[0]) if found.test == "paired t" else "{}+{}".format(*found.counts),
            "d": number(found.effect_size, "{:+.2f}"),
            "p": _p_value(found.p),
            "Holm p": _p_value(found.p_holm),
        }

    tests = dict.fromkeys(f"{found.test} test over {found.unit}" for found in evaluation.comparisons)
    note = f"Two-sided {' or '.join(tests)}. d is Cohen's effect size. Holm p allows for every row here."
    return table_of("Comparisons", map(row, evaluation.comparisons), note)


def accuracy_cells(score: Score, evaluation: Outcome) -> dict[str, str]:
    counts = {other.listeners for result in evaluation.summary for other in result.scores}
    return {
        "% right": percent(score.accuracy),
        "95% CI": f"{100 * score.low:.0f}–{100 * score.high:.0f}",
        "SD": percent(score.sd),
        "n": str(score.listeners) if len(counts) > 1 else "",
    }


def gain_cells(score: Score) -> dict[str, str]:
    return {
        "Benefit": number(score.benefit_db, "{:.1f} dB"),
        "% harm": percent(score.harm),
        "% following": percent(score.following),
        "EEG delay": "" if score.eeg_delay_ms is None else f"{round(score.eeg_delay_ms)} ms",
    }


def method_name(score: Score) -> str:
    return {"hmm": "tracker", "live": "as it ran"}.get(score.smoothing, f"{score.window_s:g} s window")


def switches_cell(score: Score) -> str:
    return f"{score.switch_count} {score.switches}" if score.switch_count else "none"


def has_several_listeners(evaluation: Outcome) -> bool:
    return len({result.listener for result in evaluation.results}) > 1


def _honesty_cells(score: Score) -> dict[str, str]:
    return {
        "% undecided": percent(score.undecided or None),
        "ECE": number(score.calibration_error, "{:.3f}"),
    }


def _mesd(result: Result) -> str:
    return number(result.mesd_s, "{:.1f} s") or "none"


def _p_value(p: float | None) -> str:
    return "no test" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"
