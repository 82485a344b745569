"""The swarmtell client: ask a swarm for candidates and tell it their results.

with swarmtell.local("runs") as client:
    study = client.study("bowl", {"budget": 500, "variables": {"x": {"low": -5, "high": 5}}})
    for batch in study.batches(8):
        batch.tell((batch.x[:, 0] - 1) ** 2)
    print(study.status().best.params)
"""

import importlib
from typing import TYPE_CHECKING, Any

from swarmtell._errors import (
    AccessError,
    AlreadyExistsError,
    DamagedStudyError,
    InvalidInputError,
    LimitError,
    NotFoundError,
    SimulatorError,
    SwarmtellError,
    UnavailableError,
)

if TYPE_CHECKING:
    from swarmtell._batch import Batch, Outcome
    from swarmtell._client import Client, connect, local
    from swarmtell._columns import Constraint, Variable
    from swarmtell._equivalent import EquivalentModels
    from swarmtell._history import Generation, History
    from swarmtell._status import Best, Failure, SizeChange, Status, Worker
    from swarmtell._study import Study
    from swarmtell._swarm import Swarm
    from swarmtell._worker.functions import minimize
    from swarmtell._worker.point import Point

__version__ = "0.1.0"

__all__ = [
    "AccessError",
    "AlreadyExistsError",
    "Batch",
    "Best",
    "Client",
    "Constraint",
    "DamagedStudyError",
    "EquivalentModels",
    "Failure",
    "Generation",
    "History",
    "InvalidInputError",
    "LimitError",
    "NotFoundError",
    "Outcome",
    "Point",
    "SimulatorError",
    "SizeChange",
    "Status",
    "Study",
    "Swarm",
    "SwarmtellError",
    "UnavailableError",
    "Variable",
    "Worker",
    "connect",
    "local",
    "minimize",
]

# Loaded on first use, so that the import itself needs neither gRPC nor NumPy.
_HOMES = {
    "_batch": ("Batch", "Outcome"),
    "_client": ("Client", "connect", "local"),
    "_columns": ("Constraint", "Variable"),
    "_equivalent": ("EquivalentModels",),
    "_history": ("Generation", "History"),
    "_status": ("Best", "Failure", "SizeChange", "Status", "Worker"),
    "_study": ("Study",),
    "_swarm": ("Swarm",),
    "_worker.functions": ("minimize",),
    "_worker.point": ("Point",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"swarmtell.{module}"), name)
    raise AttributeError(f"module 'swarmtell' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
