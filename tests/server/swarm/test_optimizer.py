"""What holds for every preset."""

from copy import deepcopy

import numpy as np
import pytest

from support.swarms import MIXED, Run, box, sphere, troubled
from swarmtell_server.swarm import PRESETS
from swarmtell_server.swarm.randomness import Draws, Purpose

pytestmark = pytest.mark.filterwarnings("error")

EVERY_PRESET_AND_MODE = pytest.mark.parametrize(
    ("preset", "asynchronous"),
    [(p, mode) for p in PRESETS for mode in (False, True) if (p, mode) != ("psopg", True)],
)
BOTH_DEFAULTS = pytest.mark.parametrize("preset", ["auto", "standard"])


def eventful(preset, asynchronous, function):
    """Small, with early changes of size and restarts."""
    options = {"particles": 8, "restart_after": 4}
    if "schedule" in PRESETS[preset]:
        options |= {"reduction_rate": 3} if preset == "psopg" else {"revolutions": 0.3}
    return Run(preset, MIXED, function, asynchronous=asynchronous, **options)


@EVERY_PRESET_AND_MODE
def test_a_reload_between_any_two_calls_changes_nothing(preset, asynchronous):
    def history(reloading):
        run = eventful(preset, asynchronous, troubled)
        pause = run.reload if reloading else lambda: None
        while run.optimizer.generation < 20:
            pause()
            run.ask()
            pause()
            if len(run.sizes) == 5:
                run.warm_start(np.linspace(0.1, 0.6, 18).reshape(3, 6))
            if len(run.sizes) == 9:
                run.optimizer.scatter(0.3)
                pause()
                run.ask()
            run.tell()
        state = {name: array.tobytes() for name, array in run.optimizer.arrays().items()}
        return np.array(run.points).tobytes(), state

    assert history(reloading=True) == history(reloading=False)


@EVERY_PRESET_AND_MODE
def test_positions_stay_in_the_cube_whatever_the_results(preset, asynchronous):
    rng = np.random.default_rng(1)
    extremes = np.array([0.0, 5e-324, 1.0, 1e154, 1.7e308, -1.0, -1.7e308])

    def wild(x):
        costs = np.where(rng.random(len(x)) < 0.3, np.nan, rng.choice(extremes, len(x)))
        margins = rng.choice(extremes, (len(x), 2))
        return costs, np.where(np.isnan(costs)[:, None], np.nan, margins)

    for function in (wild, troubled):
        run = eventful(preset, asynchronous, function).generations(25)
        assert ((np.array(run.points) >= 0) & (np.array(run.points) <= 1)).all()
        assert np.isfinite(run.optimizer.view().velocities).all()


@pytest.mark.parametrize("motion", ["pso", "gpso", "pp", "rr"])
def test_the_most_unstable_settings_stay_in_the_cube(motion):
    options = {"inertia": 100.0, "acceleration": 1000.0, "velocity_limit": 1000.0}
    run = Run("standard", box(3), motion=motion, bounds="reflect", **options).generations(300)
    assert ((np.array(run.points) >= 0) & (np.array(run.points) <= 1)).all()


@EVERY_PRESET_AND_MODE
def test_every_preset_finds_the_constrained_optimum(preset, asynchronous):
    run = Run(preset, MIXED, troubled, asynchronous=asynchronous, particles=16).evaluations(1200)
    optimum = sphere(np.array([[0.2, 0.4, 0.4, 0.375, 0.5, 0.75]]))[0]
    assert run.best == pytest.approx(optimum, abs=2e-3)


@BOTH_DEFAULTS
def test_a_swarm_without_a_success_keeps_sampling(preset):
    run = Run(preset, box(2), lambda x: np.full(len(x), np.nan)).evaluations(600)
    assert len(np.unique(run.points, axis=0)) == len(run.points)
    assert np.std(run.points[-100:], axis=0).min() > 0.2
    assert np.isnan(run.optimizer.view().best_costs).all()


@pytest.mark.parametrize("options", [{}, {"topology": "ring"}, {"topology": "elite"}], ids=str)
def test_a_warm_start_attracts_the_swarm_without_ending_a_generation(options):
    def needle(x):
        return np.where((x == 0.9).all(axis=1), -1.0, sphere(x))

    warm, cold = (Run("standard", box(4), needle, particles=10, **options) for _ in range(2))
    warm.warm_start(np.full((1, 4), 0.9))
    assert warm.optimizer.generation == 0
    assert np.mean(warm.generations(50).points) > np.mean(cold.generations(50).points) + 0.05


@BOTH_DEFAULTS
def test_scatter_replaces_the_worst_by_particles_with_new_ids(preset):
    run = Run(preset, box(3), particles=10).generations(3)
    run.ask()
    before = deepcopy(run.optimizer.view())
    removed = run.optimizer.scatter(0.3)
    assert set(removed) == set(before.ids[np.argsort(before.best_costs)[-3:]])
    assert run.optimizer.ask()[0].tolist() == [10, 11, 12]
    assert (run.optimizer.size, run.optimizer.restarts) == (10, 1)


def test_the_result_of_a_removed_particle_still_counts():
    run = Run("standard", box(2), asynchronous=True)
    ids, _ = run.optimizer.ask()
    run.optimizer.scatter(1.0)
    run.report(ids[:1], np.array([[0.2, 0.7]]))
    assert run.optimizer.arrays()["leader.position"].tolist() == [0.2, 0.7]


def test_a_relocated_particle_remembers_where_it_was_evaluated():
    run = Run("standard", box(2))
    ids, x = run.optimizer.ask()
    x[3] = 0.125
    run.optimizer.relocate(ids[3:4], x[3:4])
    run.report(ids, x)
    assert run.optimizer.view().best_positions[3].tolist() == [0.125, 0.125]


def test_a_stalled_swarm_restarts():
    run = Run("standard", box(2), lambda x: np.ones(len(x)), restart_after=5).generations(12)
    reports = run.optimizer.take_reports()
    assert [report.generation for report in reports if report.restarted] == [5, 10]


def test_an_async_result_moves_only_its_own_particle():
    run = Run("standard", box(3), asynchronous=True)
    ids, x = run.optimizer.ask()
    run.report(ids[5:6], x[5:6])
    assert run.optimizer.ask()[0].tolist() == [5]
    assert (run.optimizer.view().positions != x).any(axis=1).nonzero()[0].tolist() == [5]


def test_random_numbers_are_philoxs_raw_integers_at_seed_step_and_purpose():
    raw = int(np.random.Philox(key=7, counter=[0, 0, 3, Purpose.MOVE]).random_raw())
    draws = Draws(7)
    draws.uniform(5)
    halves = np.array([raw % 2**32, raw // 2**32])
    assert draws.seek(3, Purpose.MOVE).uniform(2).tolist() == ((halves + 0.5) / 2**32).tolist()
