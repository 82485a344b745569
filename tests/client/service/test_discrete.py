import numpy as np
import pytest

import swarmtell
from support.problems import bowl, finish, sphere

MODES = pytest.mark.parametrize("mode", ["generational", "async"])
SMALL = {
    "n": {"low": -3, "high": 3, "integer": True},
    "section": {"values": [0.5, 1.0, 4.0]},
    "material": {"choices": ["steel", "timber"]},
    "pinned": {"low": 0.25, "high": 0.25},
}


@MODES
@pytest.mark.parametrize("particles", [4, 100])
def test_a_small_space_is_evaluated_once_and_then_exhausted(client, name, mode, particles):
    study = client.study(name, bowl(particles, variables=SMALL, budget=1000, mode=mode))
    status = finish(study, count=3)
    assert (status.stop_reason, status.evaluations) == ("exhausted", 7 * 3 * 2)
    assert len(np.unique(study.history().x, axis=0)) == 7 * 3 * 2
    assert status.best.x.tolist() == [1, 1, 1, 0.25]
    with pytest.raises(swarmtell.SwarmtellError, match="every point"):
        study.reinitialize()


@MODES
def test_a_converged_swarm_in_a_large_space_repeats_no_point(client, name, mode):
    variables = {"n": {"low": -20, "high": 20, "integer": True, "size": 4}}
    study = client.study(name, bowl(10, variables=variables, budget=700, mode=mode))
    status = finish(study)
    assert (status.stop_reason, status.best.value) == ("budget", 0)
    assert status.reused > 0
    assert len(np.unique(study.history().x, axis=0)) == 700


@MODES
def test_a_given_result_is_not_evaluated_again(client, name, mode):
    study = client.study(name, bowl(variables={"bit": {"binary": True, "size": 2}}, mode=mode))
    known = np.array([[0.0, 0], [1, 1]])
    study.add(known, sphere(known))
    assert study.add([[1, 1], [0, 1]]) == 1
    assert finish(study).evaluations == 2


def test_a_noisy_simulator_can_have_points_evaluated_again(client, name):
    status = finish(client.study(name, bowl(variables=SMALL, budget=100, reuse_results=False)))
    assert (status.stop_reason, status.evaluations, status.reused) == ("budget", 100, 0)


def test_the_workers_hint_keeps_every_generation_full(client, name):
    variables = {"n": {"low": -20, "high": 20, "integer": True, "size": 4}}
    study = client.study(name, bowl(10, variables=variables, budget=600, workers=8))
    finish(study)
    assert np.bincount(study.history().generations)[:-1].min() >= 8


def test_a_space_of_one_point_needs_one_evaluation(client, name):
    status = finish(client.study(name, bowl(variables={"x": {"low": 2.5, "high": 2.5}})))
    assert (status.stop_reason, status.evaluations, status.best.x) == ("exhausted", 1, [2.5])
