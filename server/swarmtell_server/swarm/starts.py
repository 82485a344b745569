"""Where particles begin (Pant and others). SciPy's samplers are slow to import, so they wait."""

from collections.abc import Callable

import numpy as np

from .interface import Floats
from .randomness import Draws

# SciPy scrambles with a table for each prime base, which takes gigabytes beyond this.
MOST_HALTON_VARIABLES = 500


def uniform(count: int, dimension: int, draws: Draws) -> Floats:
    return draws.uniform(count, dimension)


def van_der_corput(count: int, dimension: int, draws: Draws) -> Floats:
    """1/2, 1/4, 3/4, 1/8, ..., in another order for each coordinate."""
    digits = np.arange(count.bit_length())
    bits = (np.arange(1, count + 1)[:, None] >> digits) & 1
    values: Floats = bits @ 0.5 ** (digits + 1)
    return values[draws.permutations(count, dimension)]


def sobol(count: int, dimension: int, draws: Draws) -> Floats:
    from scipy.stats import qmc

    # A whole power of two, since SciPy warns about any other count.
    points = qmc.Sobol(dimension, rng=draws.generator()).random_base2((count - 1).bit_length())
    return points[:count].copy()


def halton(count: int, dimension: int, draws: Draws) -> Floats:
    from scipy.stats import qmc

    return np.ascontiguousarray(qmc.Halton(dimension, rng=draws.generator()).random(count))


def latin_hypercube(count: int, dimension: int, draws: Draws) -> Floats:
    return (draws.permutations(count, dimension) + draws.uniform(count, dimension)) / count


STARTS: dict[str, Callable[[int, int, Draws], Floats]] = {
    "uniform": uniform,
    "van-der-corput": van_der_corput,
    "sobol": sobol,
    "halton": halton,
    "latin-hypercube": latin_hypercube,
}
