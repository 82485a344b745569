"""What real simulators bring: noise, rounding, plateaus, failures, discrete variables."""

import numpy as np
from tasks import Task, continuous, levels_of

from swarmtell_server.swarm import Domain, Kind


def _valley(seed, dimension=10, condition=100):
    """A tilted quadratic with its minimum 0 somewhere inside the cube."""
    rng = np.random.default_rng(seed)
    centre = rng.uniform(0.2, 0.6, dimension)
    rotation = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    return lambda x: ((x - centre) @ rotation) ** 2 @ np.geomspace(1, condition, dimension)


def _disturbed(disturb):
    def make(seed, budget):
        rng = np.random.default_rng([seed, 1])
        return Task(continuous(10), _valley(seed), budget, disturb=lambda c: disturb(c, rng))

    return make


added_noise = _disturbed(lambda costs, rng: costs + 0.1 * rng.normal(size=len(costs)))
relative_noise = _disturbed(lambda costs, rng: costs * rng.lognormal(0, 0.3, len(costs)))
six_digits = _disturbed(lambda costs, rng: np.array([float(f"{1 + c:.6g}") for c in costs]))
unscaled = _disturbed(lambda costs, rng: costs)
times_1e12 = _disturbed(lambda costs, rng: costs * 1e12)
times_1e_12 = _disturbed(lambda costs, rng: costs * 1e-12)


def terraces(seed, budget):
    valley = _valley(seed)
    return Task(continuous(10), lambda x: np.floor(4 * np.sqrt(valley(x))), budget)


def plateau(seed, budget):
    """Flat in all but about one part in 200 of the cube."""
    valley = _valley(seed, 6)
    return Task(continuous(6), lambda x: np.minimum(valley(x), 1.0), budget)


def failing_third(seed, budget):
    """The best point that does not fail lies on the edge of the failing third."""
    valley, shift = _valley(seed), 0.3 * np.eye(10)[0]

    def function(x):
        return np.where(x[:, 0] < 1 / 3, np.nan, valley(x + shift))

    return Task(continuous(10), function, budget)


def random_failures(seed, budget):
    valley, rng = _valley(seed), np.random.default_rng([seed, 1])
    return Task(
        continuous(10), lambda x: np.where(rng.random(len(x)) < 1 / 3, np.nan, valley(x)), budget
    )


def many_constraints(seed, budget):
    """500 curved constraints around a small feasible region."""
    rng, valley = np.random.default_rng([seed, 1]), _valley(seed)
    normals = rng.normal(size=(10, 500))

    def function(x):
        return valley(x), (x - 0.7) @ normals + ((x - 0.7) ** 2).sum(axis=1)[:, None] - 0.5

    return Task(continuous(10, 500), function, budget)


def _discrete(kind, dimension, levels, margins=0):
    return Domain(np.full(dimension, kind), np.full(dimension, levels), margins)


def integers(seed, budget):
    valley = _valley(seed)
    return Task(_discrete(Kind.ORDERED, 10, 30), lambda x: valley(levels_of(x, 30) / 30), budget)


def geometric_catalogue(seed, budget):
    """Values over four decades, of which the cost sees the logarithm."""
    valley, values = _valley(seed, 6), np.geomspace(1, 1e4, 25)
    spacing = dict.fromkeys(range(6), (values - 1) / np.ptp(values))
    domain = Domain(np.full(6, Kind.ORDERED), np.full(6, 25), 0, spacing)
    return Task(domain, lambda x: valley(levels_of(x, 25) / 25), budget)


def choices(seed, budget):
    """Each variable's cost depends on the next one's choice too."""
    tables = np.random.default_rng(seed).random((12, 6, 6)) + np.random.default_rng(
        seed + 1
    ).random((12, 6, 1))

    def function(x):
        chosen = levels_of(x, 6)
        return tables[np.arange(12), chosen, np.roll(chosen, 1, axis=1)].sum(axis=1)

    return Task(_discrete(Kind.CHOICE, 12, 6), function, budget)


def onemax(seed, budget):
    return Task(_discrete(Kind.BINARY, 100, 2), lambda x: (x < 0.5).sum(axis=1), budget, 0)


def knapsack(seed, budget):
    """The cost is the value left behind."""
    weights, bonus = np.random.default_rng(seed).uniform(1, 10, (2, 50))

    def function(x):
        packed = x >= 0.5
        return ~packed @ (weights + bonus), (packed @ weights / (0.4 * weights.sum()) - 1)[:, None]

    return Task(_discrete(Kind.BINARY, 50, 2, 1), function, budget)


def spin_glass(seed, budget):
    couplings = np.random.default_rng(seed).normal(size=(30, 30))

    def function(x):
        spins = np.sign(x - 0.5)
        return 300 + (spins @ couplings * spins).sum(axis=1)

    return Task(_discrete(Kind.BINARY, 30, 2), function, budget)


def mixed(seed, budget):
    """Every choice and bit moves the best place of the other variables, and has its own price."""
    rng, valley = np.random.default_rng([seed, 1]), _valley(seed, 7)
    shifts, prices = rng.normal(0, 0.05, (5, 5, 7)), rng.random((5, 5))
    levels = np.array([0] * 4 + [12] * 3 + [5] * 2 + [2] * 3)
    kinds = np.repeat([Kind.CONTINUOUS, Kind.ORDERED, Kind.CHOICE, Kind.BINARY], [4, 3, 2, 3])

    def function(x):
        chosen = np.arange(5), levels_of(x[:, 7:], levels[7:])
        numbers = np.hstack([x[:, :4], levels_of(x[:, 4:7], 12) / 12])
        return valley(numbers + shifts[chosen].sum(axis=1)) + prices[chosen].sum(axis=1)

    return Task(Domain(kinds, levels), function, budget)


def pass_or_fail(seed, budget):
    """The constraint is a flag, which tells nothing about how near its limit is."""
    valley, slope = _valley(seed), np.random.default_rng([seed, 1]).normal(size=10)

    def function(x):
        return x @ slope + 10, np.where(valley(x) < 15, -1.0, 1.0)[:, None]

    return Task(continuous(10, 1), function, budget)
