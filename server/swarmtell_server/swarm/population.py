"""How many particles there are in each generation, and who leaves when there are fewer."""

from collections.abc import Callable

import numpy as np

from .interface import Floats, Ints
from .randomness import Draws
from .ranking import COST, VIOLATION
from .settings import Settings
from .state import Particles

# Dimou and Charalampakis: the multiples of `particles` in one cycle, given `steps`.
SAW_TEETH: dict[str, Callable[[int], list[int]]] = {
    "eis": lambda steps: [2**step for step in range(steps + 1)],
    "eds": lambda steps: [2**step for step in range(steps, -1, -1)],
    "lis": lambda steps: list(range(1, steps + 1)),
    "lds": lambda steps: list(range(steps, 0, -1)),
}
# One particle fewer after every `reduction_rate` generations.
REDUCTIONS = ("product-graph", "linear")


def period(settings: Settings) -> int:
    """The generations between two changes of size."""
    if settings.schedule in REDUCTIONS:
        return settings.reduction_rate
    return max(1, round(settings.revolutions / settings.velocity_limit))


def size_at(settings: Settings, generation: int) -> int:
    changes = generation // period(settings)
    if settings.schedule in SAW_TEETH:
        cycle = SAW_TEETH[settings.schedule](settings.steps)
        return settings.particles * cycle[changes % len(cycle)]
    if settings.schedule in REDUCTIONS:
        return max(settings.min_particles, settings.particles - changes)
    return settings.particles


def next_change(settings: Settings, generation: int) -> tuple[int, int] | None:
    when = (generation // period(settings) + 1) * period(settings)
    size = size_at(settings, when)
    return None if size == size_at(settings, generation) else (when, size)


def survivors_first(particles: Particles, rule: str) -> Ints:
    """FRV ranks by the personal best and then by its age; SRV the other way round."""
    quality = (particles.best_scores[:, COST], particles.best_scores[:, VIOLATION])
    age = -particles.best_generations
    return np.lexsort((age, *quality) if rule == "frv" else (*quality, age))


def merge(positions: Floats, draws: Draws) -> int:
    """Fister and others: average one particle with another's coordinates, taken at random.

    Returns the row of the second, which is to be removed.
    """
    count, dimension = positions.shape
    kept = int(draws.below(count))
    removed: int = (kept + 1 + int(draws.below(count - 1))) % count
    positions[kept] = (positions[kept] + positions[removed, draws.below(dimension, dimension)]) / 2
    return removed
