"""A swarm that learns from each generation as a whole, and then plans the next one."""

import numpy as np

from ..flock import Flock
from ..interface import Arrays, Domain, Floats, Ints
from ..randomness import Draws, Purpose
from ..ranking import COST, VIOLATION, best_first, better, succeeded
from ..settings import Settings
from ..state import Leader, Results
from .memory import Memory, first_scale
from .model import ranked
from .planning import Planner
from .rounds import Batch, Role
from .shape import Shape
from .space import Space

_SHRINKING = 0.7
_FAR = 10  # scales: what the shape has learned does not hold this far away
_WIDE, _SETTLED, _COLLAPSED = 1e-2, 1e-5, 1e-12  # widths of the shape
_IMPATIENCE, _CLOSER = 0.6, 0.1  # when a wide swarm looks closer, and by how much
# On smooth ground and this close to an earlier swarm's best, there is only that point to find.
_SAME_PLACE, _SMOOTH = 3e-3, 0.8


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
            offset = self._leading_numbers() - self._memory.shape.centre
            if (np.abs(offset) > _FAR * self._memory.shape.scales).any():
                self._widen(0.1)

    def scatter(self, share: float) -> Ints:
        """Also widens the shape around the leader, or it would draw the newcomers right back."""
        self._widen(share)
        self._memory.watch.forget()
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
            if settings.restart_after and self._is_lost():
                memory.shape.centre = self._leading_numbers()
                memory.shape.rescale(_CLOSER, self._space.least_scales(memory.shape.centre))
                memory.watch.forget()
            elif settings.restart_after and self._is_spent():
                self._restart(draws)
                return
        leader = self._space.from_cube(self.leader.position[None])[0]
        planner = Planner(settings, self._space, memory, leader, draws)
        memory.plan = planner.plan(self.particles, succeeded(batch.scores))

    def _widen(self, share: float) -> None:
        scale = share * first_scale(self._space.dimension)
        self._memory.shape = Shape.round(self._leading_numbers(), scale, self._memory.shape)

    def _digest(self, batch: Batch) -> None:
        memory, space, shape = self._memory, self._space, self._memory.shape
        memory.scouts.adapt(batch.scores[batch.roles == Role.SCOUT], memory.watch.leader)
        memory.watch.observe(batch.scores, self.leader.score)
        if not len(space.numeric):
            return
        floor = space.least_scales(self._leading_numbers())
        if memory.watch.is_anchored() or not succeeded(batch.scores[0]):
            # Nothing has beaten the warm start yet, or all failed: look closer to what is known.
            shape.centre = self._leading_numbers()
            shape.rescale(_SHRINKING, floor)
        else:
            threading = bool(memory.trust.threading[0])
            order = ranked(batch.scores[:, COST], batch.scores[:, VIOLATION], threading)
            drawn = batch.roles[order] == Role.DRAWN
            shape.learn(batch.points[np.ix_(order, space.numeric)], drawn, floor)

    def _is_lost(self) -> bool:
        """Stalled while still wide: the ground is too rough at this scale to show a direction."""
        memory, space = self._memory, self._space
        scales = memory.shape.scales[space.numeric.searchsorted(space.continuous)]
        stalled = memory.watch.stalled[0] >= _IMPATIENCE * self._settings.restart_after
        return bool(stalled and scales.max(initial=0.0) > _WIDE)

    def _is_spent(self) -> bool:
        memory, record = self._memory, self._record
        if memory.watch.is_over(self._settings.restart_after, record.score):
            return True
        width = memory.shape.scales.max() if len(self._space.numeric) else np.inf
        retracing = (
            width < _SAME_PLACE
            and memory.trust.level > _SMOOTH
            and better(record.score, self.leader.score)
            and np.abs(self.leader.position - record.position).max() < _SAME_PLACE
        )
        # On rough ground the first, small swarm is unlikely to hold the best basin.
        rough = memory.trust.level < _SMOOTH and record.score[COST] == np.inf
        return bool(width < (_SETTLED if rough else _COLLAPSED) or retracing)

    def _restart(self, draws: Draws) -> None:
        """Begin again elsewhere with more particles, which see larger features of the landscape."""
        settings, counters, size = self._settings, self.counters, len(self.particles)
        if settings.schedule == "constant":
            size = min(settings.max_particles, round(size * settings.restart_growth))
        self._record.challenge(self.leader.position[None], self.leader.score[None])
        self.leader = Leader.nobody(self._space.dimension)
        centre = draws.between(0.2, 0.8, len(self._space.numeric))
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
        return self._space.from_cube(self.leader.position[None]).take(self._space.numeric)
