"""A swarm that learns from each generation as a whole, and then plans the next one."""

import numpy as np

from ..flock import Flock
from ..interface import Arrays, Domain, Floats, Ints
from ..randomness import Draws, Purpose
from ..ranking import COST, best_first, better, succeeded
from ..settings import Settings
from ..state import Leader, Results
from .memory import FIRST_SCALE, Memory
from .planning import Planner
from .rounds import Batch, Role
from .shape import Shape
from .space import Space

_ANCHORED_SHRINKING = 0.7
_STALE = 1
_RANDOM_CENTRE = 0.3


class GuidedFlock(Flock):
    def __init__(self, settings: Settings, domain: Domain, seed: int, arrays: Arrays | None):
        super().__init__(settings, domain, seed, arrays)
        self._space = Space(domain)
        if arrays is None:
            # The leader is the best since the last restart; this is the best before it.
            self._record = Leader.nobody(domain.dimension)
            middle = np.full(len(self._space.numeric), 0.5)
            self._memory = Memory.blank(domain, len(self.particles), middle)
        else:
            self._record = Leader.restore("record", arrays)
            self._memory = Memory.restore(arrays)

    def arrays(self) -> Arrays:
        return super().arrays() | self._record.arrays("record") | self._memory.arrays()

    def learn(self, results: Results) -> None:
        late = results.ids < self.counters.first_id
        if late.any():  # these would draw the new swarm back to where the old one ended
            self._record.challenge(results.positions[late], results.scores[late])
            results = results.only(~late)
        if len(results.ids):
            super().learn(results)
            rows, present = self.particles.find(results.ids)
            roles = np.full(len(present), Role.FLYER)
            roles[present] = self.particles.roles[rows]
            points = self._space.from_cube(results.positions)
            self._memory.archive.add(points, results)
            self._memory.batch.add(points, results.scores, roles)

    def adopt(self, results: Results) -> None:
        before, archive = self.leader.score.copy(), self._memory.archive
        super().adopt(results)
        best = results.only(np.sort(best_first(results.scores)[: len(archive.points) // 2]))
        archive.add(self._space.from_cube(best.positions), best)
        if better(self.leader.score, before):
            self._memory.watch.anchor[:] = self.leader.score

    def scatter(self, share: float) -> Ints:
        """Also widens the shape around the leader, or the newcomers would be drawn straight back."""
        memory = self._memory
        memory.shape = Shape.round(self._leading_numbers(), share * FIRST_SCALE, memory.shape)
        memory.watch.forget()
        return super().scatter(share)

    def begin_generation(self) -> None:
        memory, settings = self._memory, self._settings
        draws = self._draws.seek(self.counters.step, Purpose.PLAN)
        batch = memory.batch.best_first()
        self._follow_schedule()
        memory.batch = Batch.empty(len(self.particles), self._space.dimension)
        if self.leader.score[COST] == np.inf:
            return
        if len(batch.roles) > 1:
            self._digest(batch)
            if memory.watch.is_over(settings.restart_after, self._record.score, memory.shape):
                self._restart(draws)
                return
        leader = self._space.from_cube(self.leader.position[None])[0]
        planner = Planner(settings, self._space, memory, leader, draws)
        memory.plan = planner.plan(self.particles, succeeded(batch.scores))
        if _STALE:
            roles = self.particles.roles
            roles[roles == Role.DRAWN] = Role.FLYER

    def _digest(self, batch: Batch) -> None:
        memory, space, shape = self._memory, self._space, self._memory.shape
        memory.scouts.adapt(batch.scores[batch.roles == Role.SCOUT], memory.watch.leader)
        memory.watch.observe(batch.scores, self.leader.score)
        if not len(space.numeric):
            return
        floor = space.least_scales(self._leading_numbers())
        if memory.watch.is_anchored():
            # Nothing has beaten the warm start yet, so look ever closer around it.
            shape.centre = self._leading_numbers()
            shape.rescale(_ANCHORED_SHRINKING, floor)
        elif succeeded(batch.scores[0]):
            shape.learn(batch.points[:, space.numeric], batch.roles == Role.DRAWN, floor)
        else:
            shape.centre = (shape.centre + self._leading_numbers()) / 2
            shape.rescale(_ANCHORED_SHRINKING, floor)

    def _restart(self, draws: Draws) -> None:
        """Begin again elsewhere with more particles, which see larger features of the landscape."""
        settings, counters, size = self._settings, self.counters, len(self.particles)
        if settings.schedule == "constant":
            size = min(settings.max_particles, round(size * settings.restart_growth))
        self._record.challenge(self.leader.position[None], self.leader.score[None])
        self.leader = Leader.nobody(self._space.dimension)
        centre = draws.between(0.5 - _RANDOM_CENTRE, 0.5 + _RANDOM_CENTRE, len(self._space.numeric))
        self._memory = Memory.blank(self._domain, size, centre)
        counters.first_id = counters.next_id
        counters.restarts += 1
        self.particles = self._newcomers(size, settings.start)

    def _advance(self, rows: Ints, progress: float, draws: Draws) -> None:
        particles = self.particles
        positions, particles.roles[rows] = self._memory.plan.take(len(rows))
        placed, flyers = rows[: len(positions)], rows[len(positions) :]
        particles.velocities[placed] = positions - particles.positions[placed]
        particles.positions[placed] = positions
        particles.coefficients[placed] = 0.0
        if len(flyers):
            super()._advance(flyers, progress, draws)

    def _leading_numbers(self) -> Floats:
        return self._space.from_cube(self.leader.position[None])[0, self._space.numeric]
