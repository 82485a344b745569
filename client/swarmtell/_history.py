"""A study's evaluations and generations."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from swarmtell._columns import Columns, Floats, Integers, Variable
from swarmtell._equivalent import EquivalentModels, Tolerance
from swarmtell._errors import NotFoundError, SwarmtellError
from swarmtell._files.layout import ID, OBJECTIVE, REASON, Layout
from swarmtell.v1 import swarm_pb2 as pb

if TYPE_CHECKING:
    import pandas

_ORIGINS = np.array(["", "swarm", "added", "given"], dtype=object)


@dataclass(frozen=True, eq=False)
class History:
    """One row for each evaluation. A failure has the value NaN and a reason.

    `numbers` counts results in the order of their arrival, from 1. `origins` is "swarm", "added"
    (a point to try first) or "given" (added with its result; its id is 0). Times are seconds
    since 1970.
    """

    ids: Integers
    x: Floats
    values: Floats
    constraints: Floats
    generations: Integers
    feasible: NDArray[np.bool_]
    numbers: Integers
    origins: NDArray[np.object_]
    workers: NDArray[np.object_]
    reasons: NDArray[np.object_]
    started_times: Floats
    finished_times: Floats
    _columns: Columns = dataclasses.field(repr=False)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isnan(self.values)

    def equivalent_models(self, tolerance: float | str = "5%") -> EquivalentModels:
        """The feasible results within `tolerance` of the best one, the best first.

        `tolerance` is a number in the objective's units, or a share of the best such as "5%".
        """
        allowed = Tolerance.read(tolerance)
        costs = self._costs()
        return self._within(allowed.above(costs.min(initial=np.inf)))

    def to_pandas(self) -> "pandas.DataFrame":
        """A table with the columns that `swarmtell export` writes. Needs the `pandas` extra."""
        try:
            import pandas
        except ImportError:
            raise SwarmtellError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(self._table())

    def _table(self) -> dict[str, NDArray[Any]]:
        """Each column by its heading, with choices by name."""
        columns = self._columns
        layout = Layout(columns.variable_names, columns.constraint_names)
        return {
            ID: self.ids,
            **dict(zip(layout.variables, map(_typed, columns.variables, self.x.T), strict=True)),
            OBJECTIVE: self.values,
            **dict(zip(layout.constraints, self.constraints.T, strict=True)),
            "feasible": self.feasible,
            REASON: self.reasons,
            "generation": self.generations,
            "number": self.numbers,
            "origin": self.origins,
            "worker": self.workers,
            "started_time": self.started_times,
            "finished_time": self.finished_times,
        }

    def _within(self, highest_cost: float) -> EquivalentModels:
        rows = np.flatnonzero(self._costing_at_most(highest_cost))
        best_first = rows[np.argsort(self._costs()[rows], kind="stable")]
        limit = -highest_cost if self._columns.maximize else highest_cost
        return EquivalentModels(self._rows(best_first), limit)

    def _costing_at_most(self, highest_cost: float) -> NDArray[np.bool_]:
        costs = self._costs()
        return np.isfinite(costs) & (costs <= highest_cost)

    def _costs(self) -> Floats:
        """Lower is better, whatever the goal. Infinite for what is infeasible or failed."""
        costs = -self.values if self._columns.maximize else self.values
        return np.where(self.feasible & ~self.failed, costs, np.inf)

    def _arrays(self) -> dict[str, NDArray[Any]]:
        return {name: array for name, array in vars(self).items() if name != "_columns"}

    def _rows(self, rows: NDArray[Any]) -> "History":
        arrays = {name: array[rows] for name, array in self._arrays().items()}
        return History(**arrays, _columns=self._columns)


@dataclass(frozen=True)
class Generation:
    """The swarm at the end of a generation. `diversity` is its spread in the unit cube."""

    generation: int
    evaluations: int
    population: int
    diversity: float
    restarted: bool
    notes: dict[str, float]


def read_page(page: pb.ListEvaluationsResponse, columns: Columns) -> History:
    rows = len(page.ids)
    widths = len(columns.variables), len(columns.constraints)
    if (len(page.x), len(page.constraints)) != (rows * widths[0], rows * widths[1]):
        raise NotFoundError(
            "the study was deleted, and created again with other variables or constraints: "
            "join it anew"
        )
    texts = np.array(list(page.texts), dtype=object)
    return History(
        ids=np.array(page.ids, np.int64),
        x=np.array(page.x, np.float64).reshape(rows, widths[0]),
        values=np.array(page.values, np.float64),
        constraints=np.array(page.constraints, np.float64).reshape(rows, widths[1]),
        generations=np.array(page.generations, np.int64),
        feasible=np.array(page.feasible, np.bool_),
        numbers=np.array(page.numbers, np.int64),
        origins=_ORIGINS[np.array(page.origins, np.int64)],
        workers=texts[np.array(page.workers, np.int64)],
        reasons=texts[np.array(page.reasons, np.int64)],
        started_times=np.array(page.started_times, np.float64),
        finished_times=np.array(page.finished_times, np.float64),
        _columns=columns,
    )


def join_pages(pages: Sequence[History]) -> History:
    """At least one page, in the order given."""
    names = pages[0]._arrays()
    arrays = {name: np.concatenate([getattr(page, name) for page in pages]) for name in names}
    return History(**arrays, _columns=pages[0]._columns)


def read_generation(record: pb.Generation) -> Generation:
    return Generation(
        generation=record.generation,
        evaluations=record.evaluations,
        population=record.population,
        diversity=record.diversity,
        restarted=record.restarted,
        notes=dict(sorted(record.notes.items())),
    )


def _typed(variable: Variable, column: Floats) -> NDArray[Any]:
    if variable.kind == "choice":
        return np.array(variable.choices, dtype=object)[column.astype(np.int64)]
    fits = max(-variable.low, variable.high) < 2**63
    return column.astype(type(variable._typed(variable.low)) if fits else float)
