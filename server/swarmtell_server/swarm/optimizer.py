"""The swarm as a study drives it: ask, tell, and the whole state as arrays."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from . import population
from .flight import Flight
from .interface import Arrays, Domain, Floats, GenerationReport, Ints, Mask, Outcomes, SwarmView
from .randomness import Draws, Purpose
from .ranking import COST, VIOLATION, best_first, scores_of, succeeded
from .settings import Settings, Value
from .starts import STARTS
from .state import Counters, Leader, Particles

_GENERATIONS_WITHOUT_BUDGET = 1000  # over which an inertia falls when there is no other measure
_COEFFICIENT_NAMES = ("inertia", "global_acceleration", "local_acceleration")


class Optimizer:
    def __init__(
        self,
        settings: Mapping[str, Value],
        domain: Domain,
        seed: int,
        asynchronous: bool,
        arrays: Arrays | None = None,
    ) -> None:
        self._settings = Settings.of(settings)
        self._domain = domain
        self._asynchronous = asynchronous
        self._draws = Draws(seed)
        self._flight = Flight(self._settings, domain)
        self._reports: list[GenerationReport] = []
        if arrays is None:
            self._counters = Counters()
            self._leader = Leader.nobody(domain.dimension)
            size = population.size_at(self._settings, 0)
            self._particles = self._newcomers(size, self._settings.start)
        else:
            self._counters = Counters(*arrays["counters"].tolist())
            self._leader = Leader.restore("leader", arrays)
            self._particles = Particles.restore("particles", arrays)

    @classmethod
    def restore(
        cls,
        settings: Mapping[str, Value],
        domain: Domain,
        seed: int,
        asynchronous: bool,
        arrays: Arrays,
    ) -> Self:
        """Continue, bit for bit, from writable copies of `arrays()`."""
        return cls(settings, domain, seed, asynchronous, arrays)

    def arrays(self) -> Arrays:
        """The whole changing state. These are not copies."""
        return {
            "counters": np.array(list(vars(self._counters).values()), dtype=np.int64),
            **self._leader.arrays("leader"),
            **self._particles.arrays("particles"),
        }

    @property
    def generation(self) -> int:
        return self._counters.generation

    @property
    def size(self) -> int:
        return len(self._particles)

    @property
    def restarts(self) -> int:
        return self._counters.restarts

    def next_change(self) -> tuple[int, int] | None:
        """The generation of the schedule's next change of size, and the size from then on."""
        return population.next_change(self._settings, self.generation)

    def view(self) -> SwarmView:
        particles = self._particles
        known = succeeded(particles.best_scores)
        scores = np.where(known[:, None], particles.best_scores, np.nan)
        return SwarmView(
            particles.ids.copy(),
            particles.positions.copy(),
            particles.velocities.copy(),
            particles.best_positions.copy(),
            scores[:, COST],
            scores[:, VIOLATION],
        )

    def take_reports(self) -> list[GenerationReport]:
        reports, self._reports = self._reports, []
        return reports

    def ask(self) -> tuple[Ints, Floats]:
        """The ids and positions of every particle that is ready, which are then handed out."""
        rows = self._particles.ready.nonzero()[0]
        self._particles.ready[rows] = 0
        return self._particles.ids[rows], self._particles.positions.take(rows, 0)

    def relocate(self, particles: Ints, positions: Floats) -> None:
        """These handed-out particles are evaluated at other positions than they were given."""
        rows, present = self._particles.find(particles)
        self._particles.positions[rows] = positions[present]

    def tell(
        self, particles: Ints, positions: Floats, outcomes: Outcomes, progress: float | None
    ) -> None:
        """Results of a whole generation, or in async mode of any particles; -1 is a warm start."""
        if not len(particles):
            return
        counters = self._counters
        counters.step += 1
        scores = scores_of(outcomes)
        rows, present = self._particles.find(particles)
        self._learn(rows, present, positions, scores)
        warm = particles < 0
        results = len(particles) - int(np.count_nonzero(warm))
        if results < len(particles):
            self._adopt(positions[warm], scores[warm])

        counters.results += results
        if results and (counters.results >= self.size or not self._asynchronous):
            self._end_generation()
            rows, _ = self._particles.find(particles)
        if progress is None:
            progress = min(1.0, self.generation / _GENERATIONS_WITHOUT_BUDGET)
        self._move(rows, progress)

    def scatter(self, share: float) -> Ints:
        """Replace the worst share of the swarm by newcomers, and return the removed ids."""
        count = min(self.size, max(1, round(share * self.size)))
        rows = np.sort(best_first(self._particles.best_scores)[-count:])
        removed = self._particles.ids[rows]
        self._particles.remove(rows)
        self._particles.extend(self._newcomers(count, self._settings.start))
        self._counters.restarts += 1
        self._counters.stalled = 0
        return removed

    def _learn(self, rows: Ints, present: Mask, positions: Floats, scores: Floats) -> None:
        particles = self._particles
        own = particles.positions.take(rows, 0)
        particles.remember(rows, own, scores[present], self.generation)
        winner = self._leader.challenge(positions, scores)
        if winner is not None:
            self._counters.stalled = 0
            self._leader.coefficients[:] = 0.0
            if present[winner]:
                row = rows[np.count_nonzero(present[:winner])]
                self._leader.position[:] = particles.positions[row]
                self._leader.coefficients[:] = particles.coefficients[row]

    def _adopt(self, positions: Floats, scores: Floats) -> None:
        """The best warm starts become personal bests of the worst particles, at most of half."""
        best = best_first(scores)[: self.size // 2]
        worst = best_first(self._particles.best_scores)[::-1][: len(best)]
        self._particles.remember(worst, positions[best], scores[best], self.generation)

    def _move(self, rows: Ints, progress: float) -> None:
        particles = self._particles
        draws = self._draws.seek(self._counters.step, Purpose.MOVE)
        if self._leader.score[COST] < np.inf:
            self._flight.move(particles, self._leader, rows, progress, draws)
        else:  # nothing to fly toward yet
            particles.positions[rows] = draws.uniform(len(rows), self._domain.dimension)
        particles.ready[rows] = 1

    def _end_generation(self) -> None:
        counters, settings, size = self._counters, self._settings, self.size
        notes = {}
        if counters.stalled == 0 and self._leader.coefficients.any():
            notes = dict(zip(_COEFFICIENT_NAMES, self._leader.coefficients.tolist(), strict=True))
        offsets = self._particles.positions - self._particles.positions.mean(axis=0)
        diversity = float(np.sqrt(np.vdot(offsets, offsets) / offsets.size))
        restart = 0 < settings.restart_after <= counters.stalled
        self._reports.append(GenerationReport(self.generation, size, diversity, restart, notes))

        counters.results = max(0, counters.results - size) if self._asynchronous else 0
        counters.generation += 1
        self._resize(population.size_at(settings, self.generation))
        if restart:
            self.scatter(settings.restart_share)
        counters.stalled += 1

    def _resize(self, size: int) -> None:
        particles = self._particles
        if size > self.size:
            particles.extend(self._newcomers(size - self.size, "uniform"))
        elif size < self.size and self._settings.schedule == "product-graph":
            draws = self._draws.seek(self._counters.step, Purpose.MERGE)
            particles.remove(np.array([population.merge(particles.positions, draws)]))
        elif size < self.size:
            particles.remove(population.survivors_first(particles, self._settings.survivors)[size:])

    def _newcomers(self, count: int, start: str) -> Particles:
        first_id, dimension = self._counters.next_id, self._domain.dimension
        self._counters.next_id += count
        draws = self._draws.seek(first_id, Purpose.START)
        positions = STARTS[start](count, dimension, draws)
        velocities = self._settings.start_speed * (draws.uniform(count, dimension) - positions)
        self._flight.limit(velocities)
        return Particles.newcomers(first_id, positions, velocities)
