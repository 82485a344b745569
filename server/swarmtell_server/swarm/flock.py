"""The particles of a swarm, and what happens to them: results, moves, schedules and restarts."""

import numpy as np

from . import population
from .flight import Flight
from .interface import Arrays, Domain, Ints
from .randomness import Draws, Purpose
from .ranking import COST, best_first
from .settings import Settings
from .starts import STARTS
from .state import Counters, Leader, Particles, Results


class Flock:
    def __init__(self, settings: Settings, domain: Domain, seed: int, arrays: Arrays | None):
        self._settings = settings
        self._domain = domain
        self._draws = Draws(seed)
        self._flight = Flight(settings, domain)
        if arrays is None:
            self.counters = Counters()
            self.leader = Leader.nobody(domain.dimension)
            self.particles = self._newcomers(population.size_at(settings, 0), settings.start)
        else:
            self.counters = Counters(*arrays["counters"].tolist())
            self.leader = Leader.restore("leader", arrays)
            self.particles = Particles.restore("particles", arrays)

    def arrays(self) -> Arrays:
        return {
            "counters": np.array(list(vars(self.counters).values()), dtype=np.int64),
            **self.leader.arrays("leader"),
            **self.particles.arrays("particles"),
        }

    def learn(self, results: Results) -> None:
        """Take the results of particles, also of those that have been removed since."""
        particles, leader = self.particles, self.leader
        rows, present = particles.find(results.ids)
        own = particles.positions.take(rows, 0)
        particles.remember(rows, own, results.scores[present], self.counters.generation)
        winner = leader.challenge(results.positions, results.scores)
        if winner is not None:
            self.counters.stalled = 0
            if present[winner]:
                row = rows[np.count_nonzero(present[:winner])]
                leader.position[:] = particles.positions[row]
                leader.coefficients[:] = particles.coefficients[row]

    def adopt(self, results: Results) -> None:
        """The best warm starts become personal bests of the worst particles, at most of half."""
        best = results.only(best_first(results.scores)[: len(self.particles) // 2])
        worst = best_first(self.particles.best_scores)[::-1][: len(best.ids)]
        self.particles.remember(worst, best.positions, best.scores, self.counters.generation)
        if self.leader.challenge(best.positions, best.scores) is not None:
            self.counters.stalled = 0

    def move(self, rows: Ints, progress: float) -> None:
        draws = self._draws.seek(self.counters.step, Purpose.MOVE)
        if self.leader.score[COST] < np.inf:
            self._advance(rows, progress, draws)
        else:  # nothing to fly toward yet
            self.particles.positions[rows] = draws.uniform(len(rows), self._domain.dimension)
        self.particles.ready[rows] = 1

    def begin_generation(self) -> None:
        self._follow_schedule()
        if 0 < self._settings.restart_after <= self.counters.stalled:
            self.scatter(self._settings.restart_share)

    def scatter(self, share: float) -> Ints:
        particles = self.particles
        count = min(len(particles), max(1, round(share * len(particles))))
        rows = np.sort(best_first(particles.best_scores)[-count:])
        removed = particles.ids[rows]
        particles.remove(rows)
        particles.extend(self._newcomers(count, self._settings.start))
        self.counters.restarts += 1
        self.counters.stalled = 0
        return removed

    def _advance(self, rows: Ints, progress: float, draws: Draws) -> None:
        self._flight.move(self.particles, self.leader, rows, progress, draws)

    def _follow_schedule(self) -> None:
        particles, settings = self.particles, self._settings
        if settings.schedule == "constant":
            return
        size = population.size_at(settings, self.counters.generation)
        if size > len(particles):
            particles.extend(self._newcomers(size - len(particles), "uniform"))
        elif size < len(particles) and settings.schedule == "product-graph":
            draws = self._draws.seek(self.counters.step, Purpose.MERGE)
            particles.remove(np.array([population.merge(particles.positions, draws)]))
        elif size < len(particles):
            particles.remove(population.survivors_first(particles, settings.survivors)[size:])

    def _newcomers(self, count: int, start: str) -> Particles:
        first_id, dimension = self.counters.next_id, self._domain.dimension
        self.counters.next_id += count
        draws = self._draws.seek(first_id, Purpose.START)
        positions = STARTS[start](count, dimension, draws)
        velocities = self._settings.start_speed * (draws.uniform(count, dimension) - positions)
        self._flight.limit(velocities)
        return Particles.newcomers(first_id, positions, velocities)
