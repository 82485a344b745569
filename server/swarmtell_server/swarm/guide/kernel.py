"""How alike two points are, measured in the swarm's shape.

The sum of a quadratic, of squares along the axes (many problems are nearly separable) and of a
Matérn 5/2 term for whatever is left.
"""

import math
from copy import copy

import numpy as np

from ..interface import Floats
from .shape import Shape
from .space import Space

# The linear term must be all but free, or what leaks from it hides the slight curvature that
# decides where along an active constraint the optimum lies.
_LINEAR = 1e4
_DECAY = 1.25  # of the Matérn term: 5/length², for a length of twice the points' radius
_LABEL = 2.0  # a change of choice counts as this many standard deviations
_MOST_LABELS, _MOST_LABELS_OF_ALL = 32, 2000


class Kernel:
    def __init__(self, space: Space, shape: Shape, points: Floats) -> None:
        self.points, self.continuous = points, len(space.continuous) > 0
        self._numeric, self._shape = space.numeric, copy(shape)  # rehearsals move the original
        most = min(_MOST_LABELS, 1 + _MOST_LABELS_OF_ALL // max(1, len(space.unordered)))
        labels = [
            (column, value)
            for column in space.unordered
            for value in np.unique(points[:, column])[: 1 if space.levels[column] == 2 else most]
        ]
        self._columns = np.array([column for column, _ in labels], dtype=np.int64)
        self._values = np.array([value for _, value in labels])
        self._shares = (points[:, self._columns] == self._values).mean(axis=0)
        variances = ((points[:, space.numeric] - shape.centre) ** 2).mean(axis=0)
        self._widths = np.maximum(variances, 1e-6 * shape.scales**2) * len(space.numeric)
        z, self._squares = self._features(points)
        self._radius = max(1e-3, math.sqrt(np.median((z * z).sum(axis=1))))
        self._z = z / self._radius
        self._norms = np.einsum("ij,ij->i", self._z, self._z)

    def __call__(self, points: Floats) -> Floats:
        """(these points, fitted points)"""
        z, squares = self._features(points)
        z /= self._radius
        dots = z @ self._z.T
        r = np.einsum("ij,ij->i", z, z)[:, None] + self._norms - 2 * dots
        r = np.sqrt(np.maximum(r, 0.0) * _DECAY)
        matern = (1 + r * (1 + r / 3)) * np.exp(-r)
        quadratic = _LINEAR + dots * (_LINEAR + dots)
        result: Floats = matern + quadratic + squares @ self._squares.T
        return result

    def slopes(self, point: Floats, weights: Floats) -> Floats:
        """(outputs, numeric variables): the gradient of kernel(point) @ weights."""
        shape = self._shape
        z = self._features(point[None])[0][0] / self._radius
        apart = z - self._z
        r = np.sqrt(np.einsum("ij,ij->i", apart, apart) * _DECAY)
        by_z = (_LINEAR + 2 * (self._z @ z))[:, None] * self._z
        by_z -= (_DECAY / 3 * (1 + r) * np.exp(-r))[:, None] * apart
        by_x = shape.colour_slopes(weights.T @ by_z[:, : len(shape.centre)] / self._radius)
        offset = point[self._numeric] - shape.centre
        result: Floats = by_x + weights.T @ self._squares * (2 * offset / self._widths)
        return result

    def _features(self, points: Floats) -> tuple[Floats, Floats]:
        offsets = points[:, self._numeric] - self._shape.centre
        z = self._shape.whiten(offsets)
        if len(self._columns):
            labels = (points[:, self._columns] == self._values) - self._shares
            z = np.hstack([z, _LABEL * labels])
        return z, offsets**2 / self._widths
