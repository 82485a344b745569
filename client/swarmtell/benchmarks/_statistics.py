"""What a set of runs says: the spread of each algorithm's errors, and a rank test."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from swarmtell.benchmarks._runs import Run

Verdict: TypeAlias = Literal["baseline", "better", "worse", "unclear"]
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Summary:
    """The errors of one algorithm on one function. `spread` is their standard deviation.

    `p_value` is that of a two-sided Mann-Whitney test against the baseline, with Holm's
    correction for the function's other comparisons. Below 0.05, `verdict` is "better" or "worse".
    """

    function: str
    dimension: int
    algorithm: str
    runs: int
    best: float
    median: float
    mean: float
    worst: float
    spread: float
    p_value: float | None
    verdict: Verdict


def summarize(runs: Iterable[Run]) -> list[Summary]:
    """A row for each function, dimension and algorithm. The first algorithm is the baseline."""
    tables: dict[tuple[str, int], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        tables[run.function, run.dimension][run.algorithm].append(run.error)
    return [
        Summary(
            function=function,
            dimension=dimension,
            algorithm=algorithm,
            runs=len(errors),
            best=min(errors),
            median=statistics.median(errors),
            mean=statistics.fmean(errors),
            worst=max(errors),
            spread=_spread(errors),
            p_value=p_value,
            verdict=verdict,
        )
        for (function, dimension), table in tables.items()
        for (algorithm, errors), (p_value, verdict) in zip(
            table.items(), _rank_tests(*table.values()), strict=True
        )
    ]


def _spread(errors: list[float]) -> float:
    known = len(errors) > 1 and all(map(math.isfinite, errors))
    return statistics.stdev(errors) if known else math.nan


def _rank_tests(baseline: list[float], *others: list[float]) -> list[tuple[float | None, Verdict]]:
    tests = [_mann_whitney(errors, baseline) for errors in others]
    results: list[tuple[float | None, Verdict]] = [(None, "baseline")]
    for (_, lower), p_value in zip(tests, _holm([p for p, _ in tests]), strict=True):
        side: Verdict = "better" if lower else "worse"
        results.append((p_value, side if p_value < SIGNIFICANCE else "unclear"))
    return results


def _mann_whitney(errors: list[float], baseline: list[float]) -> tuple[float, bool]:
    """The p-value, and whether `errors` rank lower."""
    from scipy.stats import mannwhitneyu  # slow to import

    if len({*errors, *baseline}) == 1:
        return 1.0, False
    test = mannwhitneyu(errors, baseline)
    return float(test.pvalue), bool(test.statistic < len(errors) * len(baseline) / 2)


def _holm(p_values: list[float]) -> list[float]:
    adjusted, floor = list(p_values), 0.0
    for place, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        adjusted[index] = floor = min(1.0, max(floor, (len(p_values) - place) * p_values[index]))
    return adjusted
