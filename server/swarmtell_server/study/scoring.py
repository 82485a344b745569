"""Turns raw results into what the swarm compares: a cost to minimize, and scaled margins."""

import numpy as np

from swarmtell_server.swarm import Outcomes

from .space import Floats
from .spec import Spec

# Keeps a sum of margins, or of their squares, finite.
_LARGEST_MARGIN = 1e150


class Scoring:
    def __init__(self, spec: Spec) -> None:
        self.sign = -1.0 if spec.goal == "maximize" else 1.0
        self._names = spec.constraint_columns()
        self.width = len(self._names)
        columns = [each for each in spec.constraints for _ in range(each.width)]
        sides: list[tuple[int, float, float]] = []  # column, limit, signed scale
        for column, constraint in enumerate(columns):
            if constraint.equals is not None:
                scale, slack = abs(constraint.equals) or 1, constraint.tolerance or 0
                sides.append((column, constraint.equals + slack, scale))
                sides.append((column, constraint.equals - slack, -scale))
            if constraint.max is not None:
                sides.append((column, constraint.max, abs(constraint.max) or 1))
            if constraint.min is not None:
                sides.append((column, constraint.min, -(abs(constraint.min) or 1)))
        self.margin_count = len(sides)
        columns_of_sides, self._limits, self._scales = np.array(sides).reshape(-1, 3).T
        self._columns = columns_of_sides.astype(np.int64)

    def outcomes(self, values: Floats, constraints: Floats) -> Outcomes:
        """`values` is NaN for each failure."""
        if not self.margin_count:
            return Outcomes(self.sign * values, constraints)
        with np.errstate(over="ignore", invalid="ignore"):
            margins = (constraints.take(self._columns, axis=1) - self._limits) / self._scales
        return Outcomes(self.sign * values, margins.clip(-_LARGEST_MARGIN, _LARGEST_MARGIN))

    def faults(self, values: Floats, constraints: Floats) -> dict[int, str]:
        """Why each row that is not finite counts as a failure."""
        sound = np.isfinite(values)
        if self.width:
            sound &= np.isfinite(constraints).all(axis=1)
        reasons = {}
        for row in (~sound).nonzero()[0].tolist():
            if np.isfinite(values[row]):
                column = int(np.isfinite(constraints[row]).argmin())
                reasons[row] = f"{self._names[column]} is {_word(constraints[row, column])}"
            else:
                reasons[row] = f"the objective is {_word(values[row])}"
        return reasons


def violations(outcomes: Outcomes) -> list[float]:
    """Each row's total violation, 0 when it is feasible."""
    if not outcomes.margins.shape[1]:
        return [0.0] * len(outcomes.costs)
    totals: list[float] = np.maximum(outcomes.margins, 0).sum(axis=1).tolist()
    return totals


def _word(number: float) -> str:
    return "NaN" if np.isnan(number) else "infinite"
