import numpy as np
import pytest

from support.swarms import Run, box
from swarmtell_server.swarm import largest_size, population
from swarmtell_server.swarm.randomness import Draws
from swarmtell_server.swarm.starts import STARTS, van_der_corput
from swarmtell_server.swarm.state import Particles


@pytest.mark.parametrize(
    ("preset", "cycle"),
    [
        ("eds-frv", [256, 128, 64, 32]),
        ("eis-srv", [32, 64, 128, 256]),
        ("lds-srv", [96, 64, 32]),
        ("lis-frv", [32, 64, 96]),
    ],
)
def test_saw_teeth_have_the_papers_sizes(preset, cycle):
    run = Run(preset, box(2), particles=32, steps=3, revolutions=2)
    assert run.optimizer.next_change() == (20, cycle[1])
    assert run.generations(40 * len(cycle)).sizes == np.repeat(2 * cycle, 20).tolist()
    assert largest_size(run.arguments[0]) == max(cycle)


@pytest.mark.parametrize(("rate", "merges"), [(80, 6), (60, 8), (40, 13), (20, 29)])
def test_the_product_graph_makes_the_papers_number_of_merges(rate, merges):
    assert Run("psopg", box(2), reduction_rate=rate).evaluations(50_000).sizes[-1] == 100 - merges


def test_a_merge_averages_one_particle_with_any_coordinates_of_another():
    positions = np.array([np.zeros(50), np.arange(2.0, 102, 2)])
    for seed in range(20):
        merged = positions.copy()
        if population.merge(merged, Draws(seed)) == 1:
            break
    assert set(merged[0]) <= set(positions[1] / 2)
    assert (merged[0] != positions[1] / 2).sum() > 40


def test_a_linear_reduction_drops_the_worst_down_to_its_minimum():
    options = {"schedule": "linear", "particles": 6, "min_particles": 4, "reduction_rate": 1}
    run = Run("standard", box(2), **options).generations(1)
    assert np.argmax(run.costs) not in run.optimizer.view().ids
    assert run.generations(4).sizes == [6, 5, 4, 4, 4]
    assert run.optimizer.next_change() is None


def test_frv_ranks_by_best_and_srv_by_age_with_the_other_as_second_key():
    particles = Particles.newcomers(0, np.zeros((4, 1)), np.zeros((4, 1)))
    particles.best_scores[:] = [[0, 1e300], [0, 1e-300], [0, 1e-300], [0, 2e-300]]
    particles.best_generations[:] = [9, 2, 5, 9]
    assert population.survivors_first(particles, "frv").tolist() == [2, 1, 3, 0]
    assert population.survivors_first(particles, "srv").tolist() == [3, 0, 2, 1]


def test_async_schedules_count_generations_in_evaluations():
    run = Run("lis-frv", box(2), asynchronous=True, particles=10, revolutions=0.5).generations(5)
    assert len(run.points) in (50, 51)
    assert run.optimizer.size == 20


def test_van_der_corput_permutes_the_sequence_in_each_coordinate():
    assert sorted(van_der_corput(4, 1, Draws(1))[:, 0]) == [1 / 8, 1 / 4, 1 / 2, 3 / 4]
    assert np.linalg.matrix_rank(van_der_corput(40, 32, Draws(1))) == 32


@pytest.mark.parametrize("start", sorted(set(STARTS) - {"uniform"}))
def test_low_discrepancy_starts_cover_each_axis_evenly(start):
    points = STARTS[start](60, 4, Draws(1))
    assert np.abs(np.sort(points, axis=0) - np.linspace(0, 1, 60)[:, None]).max() < 0.07
    assert not (points == 0.5).all(axis=1).any()
    assert not np.array_equal(points, STARTS[start](60, 4, Draws(2)))
