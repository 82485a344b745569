import numpy as np
import pytest

from support.swarms import box
from swarmtell_server.swarm.guide.descent import descend
from swarmtell_server.swarm.guide.kernel import Kernel
from swarmtell_server.swarm.guide.model import Model, Trust
from swarmtell_server.swarm.guide.sampling import place
from swarmtell_server.swarm.guide.shape import Shape
from swarmtell_server.swarm.guide.space import Space

SPACE = Space(box(3))
POINTS = np.random.default_rng(1).uniform(0.2, 0.8, (40, 3))


@pytest.fixture
def shape():
    """Stretched along the cube's diagonal."""
    shape, rng = Shape.round(np.full(3, 0.5), 0.1), np.random.default_rng(2)
    for _ in range(30):
        offsets = shape.colour(rng.normal(size=(12, 3)))
        order = np.argsort(np.ptp(offsets, axis=1))
        shape.learn(shape.centre + offsets[order], np.ones(12, dtype=bool), np.zeros(3))
    shape.centre, shape.scales = np.full(3, 0.5), np.full(3, 0.2)
    return shape


def model_of(*outputs, shape=None):
    kernel = Kernel(SPACE, shape or Shape.round(np.full(3, 0.5), 0.2), POINTS)
    trust = Trust.none()
    for _ in range(8):
        model = Model(kernel, np.column_stack(outputs), 15, trust)
    return model


def test_slopes_equal_finite_differences(shape):
    model = model_of(np.sin(3 * POINTS).sum(axis=1), POINTS.prod(axis=1) - 0.1, shape=shape)
    point, steps = np.array([0.4, 0.5, 0.6]), 1e-4 * np.eye(3)
    differences = (model(point + steps) - model(point - steps)).T / 2e-4
    assert model.slopes(point) == pytest.approx(differences, rel=1e-3, abs=1e-4)


def test_a_model_earns_trust_only_by_forecasting():
    assert model_of((POINTS**2).sum(axis=1)).trust > 0.95
    assert model_of(np.random.default_rng(3).random(40)).trust < 0.4


def test_descent_stops_at_the_constraint_or_at_the_radius():
    shape, start = Shape.round(np.full(3, 0.5), 0.2), np.full(3, 0.5)
    model = model_of(POINTS[:, 0], 0.3 - POINTS[:, 0])
    near, far = (descend(model, SPACE, shape, start, SPACE.numeric, r, 0.0) for r in (0.5, 3))
    assert near == pytest.approx([0.4, 0.5, 0.5], abs=1e-3)
    assert far[0] == pytest.approx(0.3, abs=1e-3)


def test_draws_are_moved_inside_the_predicted_constraint(shape):
    model = model_of(POINTS[:, 0], POINTS.sum(axis=1) - 1.6)
    z = np.random.default_rng(4).normal(size=(50, 3))
    assert place(z, np.zeros((50, 3)), SPACE, shape, None, 0.0).sum(axis=1).max() > 2
    assert place(z, np.zeros((50, 3)), SPACE, shape, model, 0.0).sum(axis=1).max() < 1.601


def test_a_draw_beyond_a_wall_stays_in_the_valley(shape):
    shape.centre = np.array([0.95, 0.5, 0.5])
    z = shape.whiten(np.full((1, 3), 0.3))
    (point,) = place(z, np.zeros((1, 3)), SPACE, shape, None, 0.0)
    assert point == pytest.approx([1.0, 0.55, 0.55], abs=0.03)
