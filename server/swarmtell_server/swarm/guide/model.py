"""A model of the cost and of each margin near the swarm, by kernel regression.

It needs no least number of points: with few it is the flattest function through them. One Cholesky
factor serves all outputs, and also yields what the older points alone would have forecast for the
newest. That is how the model earns trust, and how it chooses among readings of the cost.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..interface import Floats
from ..state import Stored
from .kernel import Kernel

_NUGGETS = (1e-10, 1e-2)  # one fit passes through the points, and one smooths noise and ripples
_WARP = 0.3
_MEMORY = 0.5


@dataclass
class Trust(Stored):
    readings: Floats  # (exact or smoothed, plain or logarithmic): the running agreement of each

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros((len(_NUGGETS), 2)))


class Model:
    """Predicts a rising function of the cost, and then the margins that may come near zero."""

    def __init__(self, kernel: Kernel, outputs: Floats, newest: int, trust: Trust) -> None:
        """The `newest` points come last. Updates `trust`."""
        costs, margins = _readings(outputs[:, 0]), _near_margins(outputs[:, 1:])
        targets = np.hstack([costs, margins])
        means = targets.mean(axis=0)
        gram = kernel(kernel.points)
        fits = [_regress(gram, nugget, targets - means, newest) for nugget in _NUGGETS]
        weights, misses = (np.array(each) for each in zip(*fits, strict=True))
        forecasts = targets[-newest:] - misses  # (fits, newest, targets)

        self.trust = 1.0  # a constant cost is easy to predict
        if costs.any():
            agreements = _agreement(costs[-newest:, 0], forecasts[:, :, :2].transpose(0, 2, 1))
            trust.readings += _MEMORY * (agreements - trust.readings)
            self.trust = float(trust.readings.max())
        fit, reading = divmod(int(trust.readings.argmax()), 2)

        columns = np.arange(2, targets.shape[1])
        errors = np.abs(misses[:, :, columns]).mean(axis=1)
        closest = errors.argmin(axis=0)
        self._kernel = kernel
        self._weights = np.vstack([weights[fit, :, reading], weights[closest, :, columns]]).T
        self._means = means[np.r_[reading, columns]]
        self._errors, self._room = errors.min(axis=0), _room(margins)
        self.constrained = len(columns) > 0
        self.margin_trust = 1.0
        if self.constrained:
            worst = forecasts[closest, :, columns].max(axis=0)
            self.margin_trust = float(_agreement(margins[-newest:].max(axis=1), worst))

    def __call__(self, points: Floats) -> Floats:
        return self._kernel(points) @ self._weights + self._means

    def slopes(self, point: Floats) -> Floats:
        return self._kernel.slopes(point, self._weights)

    def caution(self, share: float) -> Floats:
        """How far inside each limit to aim: a share of the error of its last forecasts."""
        result: Floats = np.minimum(share * self._errors, self._room)
        return result

    def best_first(self, points: Floats, caution: float = 0.0) -> Floats:
        outputs = self(points)
        violations = np.maximum(outputs[:, 1:] + self.caution(caution), 0.0).sum(axis=1)
        return points[np.lexsort((outputs[:, 0], violations))]


def _regress(gram: Floats, nugget: float, targets: Floats, newest: int) -> tuple[Floats, Floats]:
    """The weights, and by how much a fit without the newest points would have missed them."""
    from scipy.linalg import cholesky, solve_triangular

    noisy = gram.copy()
    np.fill_diagonal(noisy, nugget + (1 + 1e-11) * gram.diagonal())
    factor = cholesky(noisy.T, lower=True, check_finite=False, overwrite_a=True)
    half = solve_triangular(factor, targets, lower=True, check_finite=False)
    weights = solve_triangular(factor, half, lower=True, trans="T", check_finite=False)
    return weights, factor[-newest:, -newest:] @ half[-newest:]


def _agreement(truth: Floats, guesses: Floats) -> Floats:
    """Kendall's tau along the last axis, over the pairs that the truth does not tie."""
    order = np.sign(truth[:, None] - truth)
    guessed = np.sign(guesses[..., None] - guesses[..., None, :])
    tau: Floats = (order * guessed).sum(axis=(-2, -1)) / max(1.0, np.abs(order).sum())
    return tau


def _readings(costs: Floats) -> Floats:
    """The costs, free of their offset and unit, and their logarithm, which tames steep walls."""
    scaled = costs / max(np.abs(costs).max(), 1e-300)
    scaled -= scaled.min()
    scaled /= max(np.median(scaled), 1e-12 * scaled.max(), 1e-300)
    return np.column_stack([scaled, np.log1p(scaled / _WARP)])


def _near_margins(margins: Floats) -> Floats:
    margins = margins.clip(-1e30, 1e30)
    highest, spread = margins.max(axis=0), np.ptp(margins, axis=0)
    near: Floats = margins[:, (highest + 2 * spread > 0) & (spread > 1e-100)]
    return near


def _room(margins: Floats) -> Floats:
    """The most caution that leaves a way between the two sides of an equality or a range.

    Those are neighbouring columns, of which one falls exactly as the other rises.
    """
    room, spreads = np.full(margins.shape[1], np.inf), margins.std(axis=0)
    scaled = margins / spreads
    sums = scaled[:, :-1] + scaled[:, 1:]
    for first in np.flatnonzero(np.ptp(sums, axis=0) < 1e-4):
        room[first : first + 2] = 0.4 * max(0.0, -sums[0, first]) * spreads[first : first + 2]
    return room
