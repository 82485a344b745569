"""A snapshot of a study's particles."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarmtell._columns import Floats, Integers
from swarmtell._connection import Connection
from swarmtell._status import SizeChange, read_size_change
from swarmtell.v1 import swarm_pb2 as pb


@dataclass(frozen=True, eq=False)
class Swarm:
    """One row for each particle.

    Positions are in the user's units, and velocities in shares of each variable's range.
    `best_values` is NaN for a particle with no success yet.
    """

    particle_ids: Integers
    positions: Floats
    velocities: Floats
    best_positions: Floats
    best_values: Floats
    best_feasible: NDArray[np.bool_]
    generation: int
    population: int
    next_change: SizeChange | None


def fetch_swarm(connection: Connection, name: str) -> Swarm:
    pages: list[pb.GetSwarmResponse] = []
    rows = tries = 0
    while not pages or rows < pages[-1].population:
        page = connection.call(pb.GetSwarmRequest(study=name, start=rows), pb.GetSwarmResponse)
        # A huge asynchronous swarm may never hold still, and then its pages differ in age.
        if pages and page.revision != pages[0].revision and tries < 3:
            pages, rows, tries = [], 0, tries + 1
            continue
        pages.append(page)
        rows += len(page.particle_ids)

    def joined(field: str, dtype: type) -> NDArray[Any]:
        return np.concatenate([np.array(getattr(page, field), dtype) for page in pages])

    return Swarm(
        particle_ids=joined("particle_ids", np.int64),
        positions=joined("positions", np.float64).reshape(rows, -1),
        velocities=joined("velocities", np.float64).reshape(rows, -1),
        best_positions=joined("best_positions", np.float64).reshape(rows, -1),
        best_values=joined("best_values", np.float64),
        best_feasible=joined("best_feasible", np.bool_),
        generation=pages[-1].generation,
        population=rows,
        next_change=read_size_change(pages[-1]),
    )
