"""Runs `auto` through a real server and store, with the public client."""

import atexit
import contextlib
import functools
import tempfile
import uuid

import numpy as np

import swarmtell


@functools.cache
def _client():
    stack = contextlib.ExitStack()
    atexit.register(stack.close)
    return stack.enter_context(swarmtell.local(stack.enter_context(tempfile.TemporaryDirectory())))


def study_of(task, seed, **keys):
    """For continuous variables and catalogues."""
    domain = task.domain
    variables = {f"x{column}": {"low": 0, "high": 1} for column in range(domain.dimension)}
    for column, values in domain.catalogues.items():
        variables[f"x{column}"] = {"values": values.tolist()}
    constraints = [f"g{column}" for column in range(domain.margins)]
    spec = {"variables": variables, "constraints": constraints, "budget": task.budget}
    return _client().study(uuid.uuid4().hex, spec | {"seed": seed} | keys)


def generational(task, seed):
    study = study_of(task, seed)
    for batch in study.batches(1000):
        x = np.array(batch.x)
        for column, values in task.domain.catalogues.items():
            x[:, column] = (values.searchsorted(x[:, column]) + 0.5) / len(values)
        costs, margins = task(x)
        batch.tell(costs, constraints=margins if task.domain.margins else None)
