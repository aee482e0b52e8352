"""The results as rows of plain values, for CSV files and data frames."""

from collections.abc import Callable, Sequence
from typing import Any

from msgspec.structs import asdict

from rtaad.evaluation.results import Outcome, Result, Score

Rows = list[dict[str, Any]]
_GROUP_FIELDS = ("sd", "listeners")
_FIRST_ADDED = Score.__struct_fields__.index("benefit_db")  # released columns keep their places
_RESULT_FIELDS = (
    "scored",
    "mismatch",
    "trained_on_test",
    "trials",
    "seconds",
    "questions",
    "answers_correct",
)


def score_rows(evaluation: Outcome) -> Rows:
    rows = _scores(evaluation.results)
    return [{key: value for key, value in row.items() if key not in _GROUP_FIELDS} for row in rows]


def summary_rows(evaluation: Outcome) -> Rows:
    return _scores(evaluation.summary)


def trial_rows(evaluation: Outcome) -> Rows:
    return [_names(result) | asdict(take) for result in evaluation.results for take in result.takes]


def comparison_rows(evaluation: Outcome) -> Rows:
    rows = [asdict(comparison) for comparison in evaluation.comparisons]
    for row in rows:
        for pair in ("counts", "means", "sds"):
            row[f"first_{pair[:-1]}"], row[f"second_{pair[:-1]}"] = row.pop(pair)
    return rows


ROWS: dict[str, Callable[[Outcome], Rows]] = {
    "scores": score_rows,
    "summary": summary_rows,
    "trials": trial_rows,
    "comparisons": comparison_rows,
}


def _scores(results: Sequence[Result]) -> Rows:
    def row(result: Result, measure: str, score: Score) -> dict[str, Any]:
        figures = list(asdict(score).items())
        return {
            **_names(result),
            "held_out": result.held_out,
            "measure": measure,
            **dict(figures[:_FIRST_ADDED]),
            "mesd_s": result.mesd_s,
            **dict(figures[_FIRST_ADDED:]),
            **{key: getattr(result, key) for key in _RESULT_FIELDS},
        }

    return [
        row(result, measure, score)
        for result in results
        for measure, scores in (("window", result.windows), ("tracking", result.tracking))
        for score in scores
    ]


def _names(result: Result) -> dict[str, Any]:
    return {"listener": result.listener, "condition": result.condition, "decoder": result.decoder}
