"""Turns what the swarm has learned into the positions of its next generation."""

import numpy as np

from ..interface import Floats, Mask
from ..randomness import Draws
from ..settings import Settings, usual_size
from ..state import Particles
from .kernel import Kernel
from .memory import Memory
from .model import Model
from .rounds import Plan
from .sampling import inherit, place, spread_out, unseen
from .space import Space

# Levels of trust: the rank correlation of the model's forecasts with the results.
_USELESS, _FOR_SCOUTS, _FOR_REHEARSALS, _FULL = 0.2, 0.3, 0.4, 0.95
_SURPLUS = 4  # discrete candidates drawn for each one that is needed
_CAUTION, _REHEARSED_CAUTION = 1.0, 0.5  # see `Model.caution`
# Draws are moved onto the border, where even a good model cannot rank their margins well.
_MARGIN_ALLOWANCE = 0.4


class Planner:
    """Lives for one generation."""

    def __init__(
        self, settings: Settings, space: Space, memory: Memory, leader: Floats, draws: Draws
    ) -> None:
        self._settings, self._space, self._memory = settings, space, memory
        self._leader, self._draws = leader, draws

    def plan(self, particles: Particles, successes: Mask) -> Plan:
        """`successes` are those of the last generation; a model knows nothing of failures."""
        settings, space, size = self._settings, self._space, len(particles)
        archive = self._memory.archive
        known = self._leader[None]
        if len(space.discrete):
            known = np.vstack([known, archive.points[archive.oldest_first()]])
        model = self._fit(int(successes.sum()))
        trust = model.trust * successes.mean() if model else 0.0

        scouts = known[:0]
        if model and trust > _FOR_SCOUTS:
            scouts = self._memory.scouts.send(
                settings.scouts, model, space, self._memory.shape, self._leader, known, self._draws
            )[: size // 2]
        if model and len(space.numeric):
            self._rehearse(model, min(trust, model.margin_trust + _MARGIN_ALLOWANCE), size)
        flyers = int(settings.flyers * size + self._draws.uniform())
        count = max(0, size - len(scouts) - flyers)
        drawn = self._draw(max(1, count), particles, model, np.vstack([known, scouts]))
        if model and trust > _FOR_REHEARSALS and len(drawn) > count:
            drawn = model.best_first(drawn)
        return Plan.of(space.to_cube(scouts), space.to_cube(drawn[:count]))

    def _fit(self, fresh: int) -> Model | None:
        """A model of the newest points and of the older ones nearest to the centre."""
        memory, space = self._memory, self._space
        archive, rows = memory.archive, memory.archive.oldest_first()
        newest = min(fresh, archive.fitted // 3, len(rows) // 2)
        unconstrained, age = archive.outputs.shape[1] == 1, memory.watch.age[0]
        # A model that has proved useless gets its next chance only every third generation.
        resting = unconstrained and age > 5 and age % 3 and memory.trust.level < _USELESS
        if newest < 2 or resting:
            return None
        older = archive.points[rows[:-newest]]
        z = memory.shape.whiten(older[:, space.numeric] - memory.shape.centre)
        differences = older[:, space.unordered] != self._leader[space.unordered]
        nearest = np.argsort((z**2).sum(axis=1) + 4 * differences.sum(axis=1), kind="stable")
        rows = np.concatenate([rows[nearest[: archive.fitted - newest]], rows[-newest:]])
        kernel = Kernel(space, memory.shape, archive.points[rows])
        try:
            return Model(kernel, archive.outputs[rows], newest, memory.trust)
        except np.linalg.LinAlgError:
            return None

    def _rehearse(self, model: Model, trust: float, size: int) -> None:
        """Let the shape learn from generations that only the model evaluates."""
        space, shape = self._space, self._memory.shape
        share = min(1.0, (trust - _FOR_REHEARSALS) / (_FULL - _FOR_REHEARSALS))
        count = max(min(size, 200), 2 * usual_size(space.dimension))
        floor = space.least_scales(self._leader[space.numeric])
        bases = np.tile(self._leader, (count, 1))
        for _ in range(int(self._settings.rehearsals * share + self._draws.uniform())):
            z = self._draws.normal(count, len(space.numeric))
            points = model.best_first(place(z, bases, space, shape, model, _REHEARSED_CAUTION))
            shape.learn(points[:, space.numeric], np.ones(count, dtype=bool), floor)

    def _draw(self, count: int, particles: Particles, model: Model | None, known: Floats) -> Floats:
        """At least `count` points; in a discrete space, new ones as far as they can be found."""
        space, draws = self._space, self._draws
        wholly_discrete = not len(space.continuous)
        surplus = _SURPLUS if wholly_discrete or len(space.unordered) else 1
        points = inherit(particles, space, max(count, min(surplus * count, 400)), draws)
        if len(space.numeric):
            z = spread_out(len(points), len(space.numeric), draws)
            points = place(z, points, space, self._memory.shape, model, _CAUTION)
        if not wholly_discrete:
            return points
        new = unseen(points, known)
        if len(new) < count:
            new = unseen(np.vstack([new, space.neighbours(points, draws)]), known)
        return new if len(new) >= count else np.vstack([new, points])[:count]
