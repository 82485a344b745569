"""Decides when a swarm has nothing more to find where it is. No test depends on the cost's unit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..interface import Floats, Ints
from ..ranking import COST, VIOLATION, better, no_scores, succeeded
from ..state import Stored

_RESOLUTION = 1e-12  # relative: below this, costs differ by rounding alone
_HOPELESS = 1e-2  # the spread of recent costs, as a share of the way to an earlier swarm's best


@dataclass
class Watch(Stored):
    """Scores, as in `ranking`, and counts of generations."""

    bests: Floats  # a ring: the best of each recent generation
    quartile: Floats  # of the last generation
    median: Floats  # the best that any generation has had
    leader: Floats  # at the end of the last generation
    anchor: Floats  # of the last warm start that took the lead
    age: Ints
    stalled: Ints

    @classmethod
    def fresh(cls, dimension: int, size: int) -> Self:
        quartile, median, leader, anchor = no_scores(4)
        age, stalled = np.zeros((2, 1), dtype=np.int64)
        bests = no_scores(5 + min(100, 10 * dimension // size))
        return cls(bests, quartile, median, leader, anchor, age, stalled)

    def forget(self) -> None:
        self.bests[:] = self.median[:] = self.anchor[:] = np.inf
        self.stalled[:] = 0

    def observe(self, scores: Floats, leader: Floats) -> None:
        """The scores of a generation, best first.

        A better median counts as progress too, since one lucky point can lead for a long time.
        """
        median = scores[len(scores) // 2]
        self.stalled += 1
        if better(leader, self.leader) or better(median, self.median):
            self.stalled[:] = 0
        if better(median, self.median):
            self.median[:] = median
        self.leader[:], self.quartile[:] = leader, scores[len(scores) // 4]
        self.bests[self.age[0] % len(self.bests)] = scores[0]
        self.age += 1

    def is_anchored(self) -> bool:
        return bool((self.leader == self.anchor).all())

    def is_over(self, patience: int, record: Floats) -> bool:
        return bool(self.stalled[0] >= patience or self._is_flat(record))

    def _is_flat(self, record: Floats) -> bool:
        recent = np.vstack([self.bests, self.quartile])
        if not succeeded(recent).all() or recent[:, VIOLATION].min() > 0:
            return False
        # Halved, so that no difference overflows.
        low, high = recent[:, COST].min() / 2, recent[:, COST].max() / 2
        behind = low - record[COST] / 2 if record[VIOLATION] == 0 else 0.0
        return bool(high - low <= max(_RESOLUTION * abs(low), _HOPELESS * behind))
