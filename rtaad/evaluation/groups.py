"""Means over listeners, and comparisons between decoders and between conditions."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations

import numpy as np
from msgspec.structs import replace

from rtaad.evaluation import statistics
from rtaad.evaluation.findings import Finding
from rtaad.evaluation.results import Comparison, Result, Score

_AVERAGED = (
    *(
        "accuracy",
        "chance",
        "chance_threshold",
        "undecided",
        "calibration_error",
        "stimuli",
        "switch_delay_s",
    ),
    *("benefit_db", "harm", "following", "eeg_delay_ms"),
)


def grouped(findings: Iterable[Finding]) -> list[list[Finding]]:
    """The listeners' findings for each decoder in each condition."""
    groups: dict[tuple[str | None, str], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.result.condition, finding.result.decoder), []).append(finding)
    return list(groups.values())


def summarise(group: Sequence[Finding]) -> Result:
    results = [finding.result for finding in group]
    if len(results) == 1:
        return results[0]
    # A listener at chance has no MESD, and must count as the slowest rather than drop out.
    median_s = float(np.median([np.inf if result.mesd_s is None else result.mesd_s for result in results]))
    return Result(
        listener=None,
        condition=results[0].condition,
        decoder=results[0].decoder,
        trials=sum(result.trials for result in results),
        seconds=sum(result.seconds for result in results),
        windows=_means(sorted((s for result in results for s in result.windows), key=lambda s: s.window_s)),
        tracking=_means(score for result in results for score in result.tracking),
        mesd_s=median_s if np.isfinite(median_s) else None,
        scored=results[0].scored,
        mismatch=any(result.mismatch for result in results),
        trained_on_test=any(result.trained_on_test for result in results),
        questions=sum(result.questions for result in results),
        answers_correct=sum(result.answers_correct for result in results),
    )


def compare(groups: Sequence[Sequence[Finding]]) -> list[Comparison]:
    """Every two decoders within a condition, and every two conditions for a decoder, at each window."""
    comparisons = []
    for first, second in combinations(groups, 2):
        one, other = first[0].result, second[0].result
        alike = (one.scored == "live") == (other.scored == "live")  # a tracker is no match for a window
        if alike and (one.condition == other.condition or one.decoder == other.decoder):
            windows_s = sorted({window_s for finding in first for window_s in finding.by_block})
            comparisons += [found for window_s in windows_s if (found := _compare(first, second, window_s))]
    corrected = iter(statistics.holm([found.p for found in comparisons if found.p is not None]))
    return [found if found.p is None else replace(found, p_holm=next(corrected)) for found in comparisons]


def _means(scores: Iterable[Score]) -> list[Score]:
    alike: dict[Hashable, list[Score]] = {}
    for score in scores:
        alike.setdefault((score.smoothing, score.window_s, score.switches), []).append(score)
    return [own[0] if len(own) == 1 else _mean(own) for own in alike.values()]


def _mean(scores: Sequence[Score]) -> Score:
    def known(name: str) -> list[float]:
        return [value for score in scores if (value := getattr(score, name)) is not None]

    low, high = statistics.mean_interval(known("accuracy"), sum(known("effective_count")))
    return replace(
        scores[0],
        low=low,
        high=high,
        notice=None,
        sd=float(np.std(known("accuracy"), ddof=1)),
        **{name: float(np.mean(known(name))) for name in _AVERAGED if known(name)},
        **{
            name: sum(known(name))
            for name in ("listeners", "effective_count", "switch_count", "switches_missed")
        },
    )


def _compare(first: Sequence[Finding], second: Sequence[Finding], window_s: float) -> Comparison | None:
    by_blocks = len(first) == len(second) == 1
    one, other = (_accuracies(group, window_s, by_blocks) for group in (first, second))
    common = [unit for unit in one if unit in other]
    paired = len(common) >= 2
    a, b = (np.array([side[unit] for unit in (common if paired else side)]) for side in (one, other))
    if min(len(a), len(b)) < 2:
        return None
    p, effect_size = statistics.t_test(a, b, paired)
    return Comparison(
        first=first[0].result.title,
        second=second[0].result.title,
        window_s=window_s,
        test="paired t" if paired else "Welch t",
        unit="blocks" if by_blocks else "listeners",
        counts=(len(a), len(b)),
        means=(float(a.mean()), float(b.mean())),
        sds=(float(a.std(ddof=1)), float(b.std(ddof=1))),
        effect_size=effect_size,
        p=p,
    )


def _accuracies(group: Sequence[Finding], window_s: float, by_blocks: bool) -> dict[Hashable, float]:
    if by_blocks:
        result, blocks = group[0].result, group[0].by_block.get(window_s, {})
        return {(result.listener, result.condition, block): share for block, share in blocks.items()}
    return {
        finding.result.listener: score.accuracy
        for finding in group
        for score in finding.result.windows or finding.result.tracking
        if score.window_s == window_s
    }
