"""A study's evaluations and generations."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarmtell._columns import Columns, Floats, Integers
from swarmtell.v1 import swarm_pb2 as pb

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
    texts = np.array(list(page.texts), dtype=object)
    return History(
        ids=np.array(page.ids, np.int64),
        x=np.array(page.x, np.float64).reshape(rows, len(columns.variables)),
        values=np.array(page.values, np.float64),
        constraints=np.array(page.constraints, np.float64).reshape(rows, len(columns.constraints)),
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
