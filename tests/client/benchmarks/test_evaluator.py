"""The evaluator and single runs, against a real server."""

import math
import threading

import numpy as np
import pytest

from support.processes import wait_until
from swarmtell import InvalidInputError, SwarmtellError
from swarmtell.benchmarks import Faults, Problem, evaluate, run

SPHERE = Problem("sphere", 3, seed=4)
SMALL = {"algorithm": {"preset": "standard", "particles": 10}}


@pytest.fixture
def history_of(swarmtell_client):
    def evaluated(budget, keys=None, **options):
        name = f"study-{len(swarmtell_client.studies())}"
        study = swarmtell_client.study(name, SPHERE.spec(budget=budget, **SMALL, **keys or {}))
        assert evaluate(study, SPHERE, **options).evaluations == budget
        return study.history()

    return evaluated


def test_every_result_is_the_functions_value_and_is_counted(history_of):
    told = []
    history = history_of(95, progress=told.append)
    assert np.array_equal(history.values, SPHERE(history.x))
    assert sum(told) == 95


def test_failures_and_noise_come_at_the_rates_asked_for(history_of):
    history = history_of(600, faults=Faults(noise=50, failure_rate=0.25))
    assert history.failed.mean() == pytest.approx(0.25, abs=0.06)
    assert set(history.reasons[history.failed]) == {"a rehearsed failure"}
    noise = (history.values - SPHERE(history.x))[~history.failed]
    assert noise.std() == pytest.approx(50, rel=0.15)
    assert abs(noise.mean()) < 10


def test_a_faulty_cluster_gives_the_history_of_one_worker(history_of):
    alone = history_of(60, faults=Faults(noise=1, failure_rate=0.2))
    faults = Faults(delay=0.002, noise=1, failure_rate=0.2, vanish_rate=0.1)
    cluster = history_of(60, {"lease_seconds": 0.2, "max_attempts": 99}, workers=4, faults=faults)
    assert np.array_equal(cluster.x, alone.x)
    assert np.array_equal(cluster.values, alone.values, equal_nan=True)
    assert len(set(cluster.workers)) > 4  # those that vanished were replaced


def test_a_vanished_worker_leaves_its_lease_to_expire(history_of):
    keys = {"lease_seconds": 0.2, "max_attempts": 1}
    history = history_of(30, keys, faults=Faults(vanish_rate=0.6))
    assert history.failed.any()
    assert all("lease" in reason for reason in history.reasons[history.failed])


def test_a_delay_holds_each_candidate_for_half_its_mean_at_least(history_of):
    history = history_of(10, workers=5, faults=Faults(delay=0.1))
    assert np.all(history.finished_times - history.started_times >= 0.045)


def test_a_study_of_something_else_is_told_nothing(swarmtell_client):
    study = swarmtell_client.study("mine", Problem("ackley", 3).spec(budget=10))
    with pytest.raises(InvalidInputError, match=r"create it from problem\.spec"):
        evaluate(study, SPHERE)
    assert (study.status().evaluations, study.status().pending) == (0, 0)


def test_a_run_reports_the_error_and_leaves_other_studies_alone(swarmtell_client):
    mine = swarmtell_client.study("bench-mine", SPHERE.spec(budget=10))
    problem = Problem("quadratic", seed=2)
    result = run(swarmtell_client, problem, {"budget": 600, **SMALL})
    assert result.value == pytest.approx(-0.25, abs=1e-3)
    assert result.error == result.value + 0.25
    assert (result.algorithm, result.seed, result.evaluations) == ("standard:particles=10", 2, 600)
    assert [status.name for status in swarmtell_client.studies()] == [mine.name]


@pytest.mark.parametrize("function", ["onemax", "knapsack"])
def test_a_binary_swarm_reaches_the_optimum_of_a_small_problem(swarmtell_client, function):
    problem = Problem(function, 8, seed=1)
    spec = {"budget": 2000, "target": problem.optimum, "algorithm": {"preset": "binary"}}
    result = run(swarmtell_client, problem, spec)
    assert (result.value, result.error) == (problem.optimum, 0)


def test_the_error_of_a_noisy_run_leaves_the_noise_out(swarmtell_client):
    result = run(swarmtell_client, SPHERE, {"budget": 100, **SMALL}, faults=Faults(noise=1e6))
    assert result.value < 0 < result.error < 1e5


def test_a_run_in_which_everything_fails_has_an_infinite_error(swarmtell_client):
    result = run(swarmtell_client, SPHERE, {"budget": 20}, faults=Faults(failure_rate=1))
    assert (result.error, result.failed) == (math.inf, 20) and math.isnan(result.value)


@pytest.mark.parametrize(("workers", "trouble"), [(1, KeyboardInterrupt), (3, ZeroDivisionError)])
def test_a_broken_run_removes_its_study_and_ends_its_threads(swarmtell_client, workers, trouble):
    def interrupt(_):
        assert len(swarmtell_client.studies()) == 1
        raise trouble

    with pytest.raises(trouble):
        run(swarmtell_client, SPHERE, {"budget": 10**6}, workers=workers, progress=interrupt)
    assert swarmtell_client.studies() == []
    wait_until(lambda: not any("swarmtell-bench" in each.name for each in threading.enumerate()))


def test_a_study_that_cannot_be_removed_is_named(swarmtell_client, caplog):
    names = []

    def lose_the_connection(_):
        names.extend(status.name for status in swarmtell_client.studies())
        swarmtell_client.close()

    with pytest.raises(SwarmtellError, match="closed"):
        run(swarmtell_client, SPHERE, {"budget": 100, **SMALL}, progress=lose_the_connection)
    assert f"swarmtell delete {names[0]}" in caplog.text


@pytest.mark.parametrize(
    "fault",
    [{"delay": -1}, {"noise": math.nan}, {"failure_rate": 20}, {"vanish_rate": 1}, {"delay": "1"}],
)
def test_an_impossible_fault_is_refused_by_name(fault):
    with pytest.raises(InvalidInputError, match=next(iter(fault))):
        Faults(**fault)
