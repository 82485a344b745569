"""The test functions: their formulas, optima, shifts and rotations."""

import itertools
import math

import numpy as np
import pytest

from swarmtell import InvalidInputError
from swarmtell.benchmarks import FUNCTIONS, Problem

BINARY = ("onemax", "knapsack")
CONTINUOUS = [name for name in FUNCTIONS if name not in BINARY]
PLACEMENTS = [(False, False), (True, False), (False, True), (True, True)]

# function: (a point of the optimum, the value there), as published
OPTIMA = {
    **dict.fromkeys(("sphere", "double-sum", "step", "quartic", "noisy-quartic"), (0, 0)),
    **dict.fromkeys(("max-abs", "ackley", "griewank", "rastrigin"), (0, 0)),
    "rosenbrock": (1, 0),
    "offset-sphere": (-0.5, 0),
    "quadratic": (0.25, -0.25),
    "schwefel": (420.9687, 0),
    "foxholes": (-32, 0.9980038378),
    "langerman": (np.arange(1, 11), -1),
}


@pytest.mark.parametrize("function", CONTINUOUS)
def test_the_optimum_is_the_published_one(function):
    where, value = OPTIMA[function]
    problem = Problem(function, shift=False)
    assert problem.optimum == pytest.approx(value, abs=1e-10)
    assert problem.solution == pytest.approx(where, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "point", "value"),
    [
        ("sphere", [1, -2, 3], 14),
        ("double-sum", [1, -2, 3], 1 + 1 + 4),
        ("rosenbrock", [2, 1, 3], 900 + 1 + 400),
        ("offset-sphere", [0.4, -1], 0.81 + 0.25),
        ("step", [0.4, -0.6, 2.5], 0 + 1 + 9),
        ("quartic", [1, -2, 1], 1 + 32 + 3),
        ("max-abs", [1, -7, 3], 7),
        ("quadratic", [2, -1], 12 + 4 + 3 - 2 + 1),
        ("ackley", [0.5, -0.5], 20 - 20 * math.exp(-0.1) + math.e - 1 / math.e),
        ("griewank", [math.pi, math.pi * 2**0.5 / 3], math.pi**2 * 11 / 9 / 4000 + 1.5),
        ("rastrigin", [0.5, 2], 20.25 + 4),
        ("schwefel", [100, -4], 2 * 418.98288727243 - 100 * math.sin(10) + 4 * math.sin(2)),
        ("foxholes", [0, -32], 1 / (1 / 500 + 1 / 3)),
        ("foxholes", [-32, -16], 1 / (1 / 500 + 1 / 6)),
        ("langerman", [2, 2], math.exp(-1 / math.pi) + 2 * math.exp(-5 / math.pi)),
        ("onemax", [1, 0, 1, 1], 3),
    ],
)
def test_a_value_worked_by_hand(function, point, value):
    assert Problem(function, len(point), shift=False)(point) == pytest.approx(value, rel=2e-6)


@pytest.mark.parametrize(("shift", "rotate"), PLACEMENTS)
@pytest.mark.parametrize("function", CONTINUOUS)
def test_nothing_in_the_box_is_below_the_optimum(function, shift, rotate):
    rng = np.random.default_rng(1)
    plain = "quartic" if function == "noisy-quartic" else function
    for seed, dimension in enumerate((2, 2, None)):
        problem = Problem(plain, dimension, seed=seed, shift=shift, rotate=rotate)
        low, high = problem.domain
        assert np.all((low <= problem.solution) & (problem.solution <= high))
        assert problem(problem.solution) == problem.optimum
        shape = (3000, problem.dimension)
        steps = rng.normal(size=shape) * 10 ** rng.uniform(-6, 1, (shape[0], 1))
        points = np.vstack([rng.uniform(low, high, shape), problem.solution + steps])
        assert problem(points).min() >= problem.optimum - 1e-11
        assert problem.optimum == Problem(plain, dimension, shift=False).optimum


@pytest.mark.parametrize("dimension", range(1, 11))
def test_langerman_has_no_deeper_well_in_any_dimension(dimension):
    problem = Problem("langerman", dimension, shift=False)
    wells = np.arange(1, dimension**2 + 1).reshape(dimension, dimension)
    near = wells + np.random.default_rng(1).normal(0, 0.05, (100, dimension, dimension))
    assert problem(near.reshape(-1, dimension)).min() >= problem.optimum
    wells_in_the_box = min(dimension, 10 // dimension)
    assert problem.optimum == pytest.approx(-wells_in_the_box, abs=0.08)


def test_schwefel_has_one_minimum_also_beyond_its_box():
    x = np.linspace(-3000, 3000, 60001)
    values = Problem("schwefel", 1, shift=False)(x[:, None])
    assert values[np.abs(x - 420.97) > 25].min() > 50


def test_the_default_shift_differs_by_coordinate_and_seed_and_avoids_the_walls():
    first, second = (Problem("sphere", 500, seed=seed).solution for seed in (1, 2))
    assert len({*first, *second}) == 1000
    assert -80 <= first.min() < -75 and 75 < first.max() <= 80


def test_a_seed_names_the_same_problem_in_every_release():
    problem = Problem("rosenbrock", 3, seed=7, rotate=True)
    assert problem.solution == pytest.approx([10.867042, -17.919787, -16.885777])
    assert problem([0, 0, 0]) == pytest.approx(192542.28)
    assert Problem("knapsack", 30, seed=7).optimum == 873


def test_a_rotation_keeps_distances_and_mixes_coordinates():
    points = np.random.default_rng(1).uniform(-5, 5, (20, 10))
    assert Problem("sphere", rotate=True)(points) == pytest.approx(Problem("sphere")(points))
    assert np.all(Problem("rastrigin", rotate=True)(points) != Problem("rastrigin")(points))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_value_does_not_depend_on_the_batch_that_its_point_is_in(function):
    problem = Problem(function, rotate=function not in BINARY)
    points = np.random.default_rng(1).uniform(*problem.domain, (33, problem.dimension))
    points = points.round() if function in BINARY else points
    assert problem(points).tolist() == [problem(point) for point in points]


def test_the_noisy_quartic_adds_a_uniform_number_that_the_error_leaves_out():
    problem = Problem("noisy-quartic", 3, shift=False)
    points = np.random.default_rng(1).uniform(-1, 1, (4000, 3))
    assert problem.error(points) == pytest.approx(points**4 @ [1, 2, 3])
    counts, _ = np.histogram(problem(points) - problem.error(points), bins=4, range=(0, 1))
    assert counts.sum() == 4000 and counts.min() > 900


def test_a_domain_is_a_papers_name_or_a_pair():
    assert Problem("rastrigin").domain == (-5.12, 5.12)
    assert Problem("rastrigin", domain="pant-wide").domain == (-100, 100)
    spec = Problem("foxholes", domain="dimou-2").spec(budget=5)
    assert spec["variables"] == {"x": {"low": -65.5, "high": 0, "size": 2}}
    assert np.all(Problem("sphere", domain=(3, 4)).solution > 3)


def test_shifted_onemax_counts_matches_with_a_hidden_pattern():
    problem = Problem("onemax", 100, seed=3)
    assert 30 < problem.solution.sum() < 70
    assert problem([problem.solution, 1 - problem.solution]).tolist() == [100, 0]


@pytest.mark.parametrize("seed", range(5))
def test_the_knapsacks_optimum_is_the_best_of_all_packings(seed):
    problem = Problem("knapsack", 12, seed=seed)
    packings = np.array(list(itertools.product((0, 1), repeat=12)))
    fits = problem.constraints(packings)[:, 0] <= problem.spec()["constraints"]["weight"]["max"]
    assert problem.optimum == problem(packings[fits]).max()
    assert problem.error(problem.solution) == 0
    assert np.array_equal(np.isinf(problem.error(packings)), ~fits)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Problem("rastrigrin"), "did you mean 'rastrigin'"),
        (lambda: Problem("foxholes", 3), "foxholes takes 2"),
        (lambda: Problem("rosenbrock", 1), "takes 2 to"),
        (lambda: Problem("sphere", 2.5), "whole number"),
        (lambda: Problem("sphere", seed=-1), "seed"),
        (lambda: Problem("onemax", rotate=True), "cannot be rotated"),
        (lambda: Problem("sphere", 50_000, rotate=True), "cannot be rotated"),
        (lambda: Problem("onemax", domain=(0, 2)), "leave the domain out"),
        (lambda: Problem("schwefel", domain="pant"), "use one of: dimou"),
        (lambda: Problem("sphere", domain=(1, 1)), "low below high"),
        (lambda: Problem("sphere", domain=5), r"\(low, high\)"),
        (lambda: Problem("sphere", domain=(1, 2), shift=False), "outside the domain"),
        (lambda: Problem("sphere", 3)(np.zeros((2, 4))), r"give \(n, 3\)"),
        (lambda: Problem("sphere", 3)("abc"), "not an array of numbers"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(make, message):
    with pytest.raises(InvalidInputError, match=message):
        make()
