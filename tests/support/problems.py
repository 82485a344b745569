"""Small specs and objectives that many tests share."""

import numpy as np

MIXED_VARIABLES = {
    "area": {"low": 0.1, "high": 35},
    "rho": {"low": 1, "high": 1e4, "log": True},
    "layers": {"low": 2, "high": 8, "integer": True},
    "section": {"values": [1.62, 1.8, 1.99]},
    "material": {"choices": ["steel", "timber"]},
    "brace": {"binary": True},
    "depth": {"low": 0, "high": 50, "size": 2},
}


def bowl(particles=6, dimensions=2, **keys):
    """A spec for `sphere`, with the `standard` preset."""
    return {
        "budget": 60,
        "seed": 1,
        "variables": {"x": {"low": -5, "high": 5, "size": dimensions}},
        "algorithm": {"preset": "standard", "particles": particles},
    } | keys


def sphere(x):
    """Row by row, so that a value does not depend on the batch that it is in."""
    return np.array([float(np.dot(row - 1, row - 1)) for row in x])


def finish(study, function=sphere, count=64):
    for batch in study.batches(count):
        batch.tell(function(batch.x))
    return study.status()


def fingerprint(study):
    """The history, as far as the seed and the results fix it, bit for bit."""
    history = study.history()
    fields = ("ids", "x", "values", "constraints", "generations")
    return {field: getattr(history, field).tobytes() for field in fields}
