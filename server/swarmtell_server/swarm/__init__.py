"""The mathematics of the swarm: arrays in, arrays out, in the unit cube, always minimizing.

settings, warnings = resolve("standard", {}, problem)
optimizer = Optimizer(settings, problem.domain, seed=1, asynchronous=False)
for _ in range(100):
    particles, positions = optimizer.ask()
    optimizer.tell(particles, positions, evaluate(positions), progress=None)
"""

from .interface import Domain, GenerationReport, Kind, Outcomes, Problem, SwarmView
from .keys import SettingsError
from .optimizer import Optimizer
from .presets import PRESETS
from .resolution import largest_size, resolve

__all__ = [
    "PRESETS",
    "Domain",
    "GenerationReport",
    "Kind",
    "Optimizer",
    "Outcomes",
    "Problem",
    "SettingsError",
    "SwarmView",
    "largest_size",
    "resolve",
]
