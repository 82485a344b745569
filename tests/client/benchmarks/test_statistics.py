"""Summaries of runs, and the rank test."""

import math

import pytest

from swarmtell.benchmarks import Run, summarize


def runs(algorithm, errors, function="sphere", dimension=10):
    return [
        Run(function, dimension, algorithm, seed, error, error, 100, 0, 1.0)
        for seed, error in enumerate(errors)
    ]


def test_a_summary_has_the_five_figures_of_the_errors():
    (row,) = summarize(runs("a", [9, 1, 2]))
    assert (row.runs, row.best, row.median, row.mean, row.worst) == (3, 1, 2, 4, 9)
    assert row.spread == pytest.approx(math.sqrt(19))
    assert (row.p_value, row.verdict) == (None, "baseline")


def test_functions_and_dimensions_are_kept_apart():
    rows = summarize(runs("a", [1]) + runs("a", [2], "ackley") + runs("a", [3], dimension=2))
    assert [(row.function, row.dimension, row.median) for row in rows] == [
        ("sphere", 10, 1),
        ("ackley", 10, 2),
        ("sphere", 2, 3),
    ]


def test_five_runs_all_below_five_others_have_the_chance_of_two_in_252():
    _, row = summarize(runs("base", range(10, 15)) + runs("low", range(5)))
    assert (row.p_value, row.verdict) == (pytest.approx(2 / math.comb(10, 5)), "better")


def test_holms_correction_multiplies_by_the_tests_that_are_left():
    _, mixed, high, nearly = summarize(
        runs("base", [10, 12, 14, 16, 18])
        + runs("mixed", [9, 11, 15, 17, 19])
        + runs("high", range(20, 25))
        + runs("nearly", [1, 2, 3, 4, 11])
    )
    assert (high.p_value, high.verdict) == (pytest.approx(3 * 2 / 252), "worse")
    assert (nearly.p_value, nearly.verdict) == (pytest.approx(2 * 4 / 252), "better")
    assert (mixed.p_value, mixed.verdict) == (1, "unclear")


def test_equal_errors_and_single_runs_decide_nothing():
    assert summarize(runs("a", [0] * 9) + runs("b", [0] * 9))[1].verdict == "unclear"
    _, single = summarize(runs("a", [5]) + runs("b", [1]))
    assert single.verdict == "unclear" and math.isnan(single.spread)


def test_runs_without_a_result_rank_last():
    _, row = summarize(runs("a", range(6)) + runs("b", [math.inf] * 5 + [7]))
    assert (row.best, row.median, row.verdict) == (7, math.inf, "worse")
