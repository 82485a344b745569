"""The equivalent models: the results that are nearly as good as the best."""

import contextlib
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from swarmtell._columns import Floats, Variable, floats
from swarmtell._errors import InvalidInputError

if TYPE_CHECKING:
    from swarmtell._history import History


@dataclass(frozen=True)
class Tolerance:
    """In the objective's units, or in percent of the best."""

    amount: float
    is_percent: bool

    @classmethod
    def read(cls, given: object) -> Self:
        amount, is_percent = math.nan, False
        with contextlib.suppress(ValueError, OverflowError):
            if isinstance(given, str):
                is_percent = given.strip().endswith("%")
                amount = float(given.strip().removesuffix("%"))
            elif isinstance(given, numbers.Real) and not isinstance(given, bool):
                amount = float(given)
        if not 0 <= amount < math.inf:
            raise InvalidInputError(
                f"tolerance is {given!r}: give a number of 0 or more in the objective's units, "
                "such as 0.5, or a share of the best, such as '5%'"
            )
        return cls(amount, is_percent)

    def above(self, cost: float) -> float:
        """The highest cost that is still within this tolerance of `cost`."""
        cost = float(cost)
        if math.isinf(cost):
            return cost
        return cost + (abs(cost) * (self.amount / 100) if self.is_percent else self.amount)

    def __str__(self) -> str:
        return f"{self.amount:.10g}{'%' if self.is_percent else ''}"


@dataclass(frozen=True, eq=False)
class EquivalentModels:
    """Made by `History.equivalent_models`. `limit` is the worst value that still counts.

    This is a picture of the search, not a posterior: models are dense where the swarm lingered,
    and a region that it never reached is missing.
    """

    history: "History"
    limit: float

    def __len__(self) -> int:
        return len(self.history)

    @property
    def x(self) -> Floats:
        return self.history.x

    @property
    def values(self) -> Floats:
        return self.history.values

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each variable's least and greatest value."""
        lows, highs = self.quantiles([0, 1]).tolist()
        names = self.history._columns.variable_names
        return dict(zip(names, zip(lows, highs, strict=True), strict=True))

    def quantiles(self, shares: float | Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> Floats:
        """A row for each share and a column for each variable; NaN when there is no model.

        Nothing is interpolated: each number is one that some model has.
        """
        wanted = floats("shares", shares)
        if not ((wanted >= 0) & (wanted <= 1)).all():
            raise InvalidInputError(f"shares is {shares!r}: give numbers from 0 to 1")
        if not len(self):
            return np.full((*wanted.shape, self.x.shape[1]), np.nan)
        return np.quantile(self.x, wanted, axis=0, method="inverted_cdf")

    def correlations(self) -> Floats:
        """Pearson's r for each pair of variables, of the logarithm for a log range.

        It is NaN for a variable that does not vary and for a choice, which has no order.
        """
        variables = self.history._columns.variables
        return correlations(unit_positions(self.x, variables), variables)


def unit_positions(x: Floats, variables: Sequence[Variable]) -> Floats:
    """Where each number lies between its variable's bounds, from 0 to 1; 0.5 if it is pinned."""
    ends = [[variable.low for variable in variables], [variable.high for variable in variables]]
    rows = np.vstack([ends, x], dtype=np.float64)
    logarithmic = [variable.log for variable in variables]
    rows[:, logarithmic] = np.log(rows[:, logarithmic])
    # Halves, since the ends of a catalogue may be further apart than the largest float.
    offsets = rows[1:] / 2 - rows[0] / 2
    positions = np.full(x.shape, 0.5)
    np.divide(offsets[1:], offsets[0], out=positions, where=offsets[0] > 0)
    return positions


def correlations(positions: Floats, variables: Sequence[Variable]) -> Floats:
    matrix = np.full((len(variables), len(variables)), np.nan)
    if len(positions):
        spans = np.ptp(positions, axis=0)
        varying = (spans > 0) & [variable.kind != "choice" for variable in variables]
        if varying.any():
            scaled = (positions - positions[0])[:, varying] / spans[varying]
            matrix[np.ix_(varying, varying)] = np.corrcoef(scaled, rowvar=False)
    return matrix
