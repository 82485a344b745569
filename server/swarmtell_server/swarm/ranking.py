"""The one meaning of "better": feasible first, then by cost or total violation, failed last.

A score is the pair (violation, cost), compared in that order. A failure is (inf, inf).
"""

import numpy as np

from .interface import Floats, Ints, Mask, Outcomes

VIOLATION, COST = 0, 1
_LARGEST_MARGIN = 1e300  # so that no sum of margins overflows


def no_scores(count: int) -> Floats:
    return np.full((count, 2), np.inf)


def scores_of(outcomes: Outcomes) -> Floats:
    scores = np.zeros((len(outcomes.costs), 2))
    scores[:, COST] = outcomes.costs
    if outcomes.margins.size:
        scores[:, VIOLATION] = outcomes.margins.clip(0.0, _LARGEST_MARGIN).sum(axis=1)
    scores[np.isnan(outcomes.costs)] = np.inf
    return scores


def better(these: Floats, those: Floats) -> Mask:
    tied = these[..., VIOLATION] == those[..., VIOLATION]
    cheaper = these[..., COST] < those[..., COST]
    result: Mask = (these[..., VIOLATION] < those[..., VIOLATION]) | (tied & cheaper)
    return result


def best_first(scores: Floats) -> Ints:
    return np.lexsort((scores[:, COST], scores[:, VIOLATION]))


def ranks(scores: Floats) -> Ints:
    """0 for the best."""
    return np.argsort(best_first(scores))


def succeeded(scores: Floats) -> Mask:
    result: Mask = scores[..., COST] < np.inf
    return result
