"""`rtaad.to_data_frame`."""

from collections.abc import Iterable
from typing import Any

from msgspec.structs import asdict

from rtaad.decision import Decision
from rtaad.errors import RtaadError

_BY_TALKER = {
    "scores": "score_{}",
    "probabilities": "probability_{}",
    "gains_db": "gain_{}_db",
    "present": "present_{}",
}


def to_data_frame(decisions: Iterable[Decision]) -> Any:
    """Give decisions as a table.

    Parameters
    ----------
    decisions : iterable of Decision
        Such as those from `decode`.

    Returns
    -------
    pandas.DataFrame
        A row for each decision, and a column for each field. A field with a value for each talker has a column
        for each: `score_0`, `probability_0`, `gain_0_db`, `present_0` and so on. `attended` is missing where no
        talker is named.
    """
    import pandas as pd

    rows = [_row(decision) for decision in decisions]
    frame = pd.DataFrame(
        rows, columns=None if rows else [k for k in Decision.__struct_fields__ if k not in _BY_TALKER]
    )
    optional = ("azimuth_deg", "estimated_accuracy", "age_s", "following", "delay_ms")
    return frame.astype({"attended": "Int64", **dict.fromkeys(optional, float)})


def _row(decision: Decision) -> dict[str, Any]:
    if not isinstance(decision, Decision):
        raise RtaadError(
            f"a {type(decision).__name__} is no decision; give the list that rtaad.decode returns"
        )
    row = asdict(decision)
    for field, column in _BY_TALKER.items():
        row |= {column.format(talker): value for talker, value in enumerate(row.pop(field))}
    return row
