"""Every preset through the real service."""

import itertools

import numpy as np
import pytest

import swarmtell
from support.processes import Server
from swarmtell_server.swarm import PRESETS

VARIABLES = {
    "area": {"low": -3, "high": 5, "size": 2},
    "rho": {"low": 1, "high": 1e4, "log": True},
    "layers": {"low": 2, "high": 8, "integer": True},
    "section": {"values": [1.62, 1.8, 1.99]},
    "material": {"choices": ["steel", "timber", "glass"]},
    "brace": {"binary": True, "size": 2},
    "span": {"low": 7, "high": 7},
}
SAW_TEETH = [preset for preset in PRESETS if preset.endswith(("-frv", "-srv"))]
CLOUDS = [preset for preset in PRESETS if preset.endswith("gpso")]
# The sizes from generation 0 on, with `algorithm` below: each lasts two generations.
SIZES = {
    "eds": [24, 12, 6, 24, 12],
    "eis": [6, 12, 24, 6, 12],
    "lds": [12, 6, 12, 6, 12],
    "lis": [6, 12, 6, 12, 6],
    "psopg": [12, 11, 10, 9, 8],
}


def algorithm(preset):
    """Small swarms whose size changes every second generation."""
    if preset in SAW_TEETH:
        return {"preset": preset, "particles": 6, "revolutions": 0.2}
    if preset == "psopg":
        return {"preset": preset, "particles": 12, "reduction_rate": 2}
    return {"preset": preset, "particles": 12}


def mixed_spec(preset, **keys):
    return {
        "seed": 5,
        "variables": VARIABLES,
        "constraints": {"size": {"max": 6}},
        "algorithm": algorithm(preset),
        **keys,
    }


def simulate(x):
    """The objective and the constraint. About a fifth of the points fail, all over the box."""
    values = np.sum((x[:, :2] - 1) ** 2, axis=1) + np.log(x[:, 2]) + np.sum(x[:, 3:8], axis=1)
    return np.where(np.sin(997 * x[:, 0]) > 0.8, np.nan, values), 6 + x[:, 1] - x[:, 0]


def finish(study):
    for batch in study.batches(100):
        batch.tell(*simulate(batch.x))
    return study.history()


def answer(study, count):
    batch = study.ask(count)
    batch.tell(*simulate(batch.x))
    return len(batch)


@pytest.mark.parametrize(
    ("preset", "mode"),
    [
        pair
        for pair in itertools.product(PRESETS, ("generational", "async"))
        if pair != ("psopg", "async")
    ],
)
def test_a_preset_copes_with_mixed_variables_constraints_and_failures(client, name, preset, mode):
    study = client.study(name, mixed_spec(preset, budget=120, mode=mode))
    history, status = finish(study), study.status()
    assert status.evaluations == len(history) == 120
    assert 0 < status.failed == history.failed.sum()
    for column, variable in zip(history.x.T, study.variables, strict=True):
        assert np.all((variable.low <= column) & (column <= variable.high))
    assert np.array_equal(history.x[:, [3, 5, 6, 7]] % 1, np.zeros((120, 4)))
    assert set(history.x[:, 4]) <= {1.62, 1.8, 1.99}
    assert np.isfinite(study.swarm().velocities).all()

    assert not history.feasible[~history.failed].all()
    assert status.best.feasible and status.best.value == history.values[history.feasible].min()
    assert status.best.generation > history.generations.min()


def test_the_product_graph_is_refused_in_async_mode(client, name):
    with pytest.raises(swarmtell.InvalidInputError, match='mode = "generational"'):
        client.study(name, mixed_spec("psopg", budget=120, mode="async"))


@pytest.mark.parametrize("preset", [*SAW_TEETH, "psopg"])
def test_the_status_and_the_swarm_show_the_size_and_its_next_change(client, name, preset):
    study = client.study(name, mixed_spec(preset, max_generations=8))
    sizes = SIZES[preset.partition("-")[0]]
    for generation in range(8):
        stage = generation // 2
        change = swarmtell.SizeChange(2 * stage + 2, sizes[stage + 1])
        for view in (study.status(), swarm := study.swarm()):
            assert (view.generation, view.population) == (generation, sizes[stage])
            assert view.next_change == change
        assert answer(study, 100) == len(swarm.positions) == sizes[stage]
    assert [record.population for record in study.generations()] == np.repeat(sizes[:4], 2).tolist()


def test_a_swarm_of_constant_size_plans_no_change(client, name):
    study = client.study(name, mixed_spec("standard", budget=10))
    assert study.status().next_change is None and study.swarm().next_change is None


@pytest.mark.parametrize("cloud", ["particle-cloud", "coordinate-cloud"])
@pytest.mark.parametrize("preset", CLOUDS)
def test_a_generation_with_a_new_best_notes_the_clouds_parameters(client, name, preset, cloud):
    spec = {
        "seed": 5,
        "max_generations": 20,
        "variables": {"x": {"low": -3, "high": 5, "size": 4}},
        "algorithm": {**algorithm(preset), "coefficients": cloud},
    }
    study, bests = client.study(name, spec), []
    for batch in study.batches(100):
        values = np.sum(batch.x**2, axis=1)
        bests.append(values.min())
        batch.tell(values)
    improved = np.diff(np.minimum.accumulate(bests)) < 0
    first, *later = (record.notes for record in study.generations())
    assert first == {}  # the start has no parameters
    assert [bool(notes) for notes in later] == improved.tolist()
    drawn = [notes for notes in later if notes]
    assert len({notes["inertia"] for notes in drawn}) == len(drawn) > 1
    if preset == "rr-gpso":  # its cloud is the line phi_bar = 3(w - 1.5)
        for notes in drawn:
            phi_bar = (notes["global_acceleration"] + notes["local_acceleration"]) / 2
            assert phi_bar == pytest.approx(3 * (notes["inertia"] - 1.5))


@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ({"preset": "standard", "inertia": 1.1}, "first"),
        ({"preset": "standard", "inertia": 0.9, "acceleration": 2}, "second"),
        ({"preset": "cp-gpso", "coefficients": "constant", "acceleration": 9}, "first"),
        ({"preset": "pp-gpso", "coefficients": "constant", "acceleration": 1.5}, "first"),
        ({"preset": "rr-gpso", "coefficients": "constant", "acceleration": 1}, "first"),
    ],
)
def test_creation_warns_of_unstable_coefficients(client, name, caplog, keys, order):
    study = client.study(name, mixed_spec("standard", budget=10, algorithm=keys))
    (warning,) = study.status().warnings
    assert f"{order}-order" in warning
    assert warning in caplog.text


def test_no_preset_draws_a_warning_as_it_stands(client, name):
    for preset in PRESETS:
        spec = mixed_spec(preset, budget=10_000, algorithm={"preset": preset})
        assert client.study(f"{name}-{preset}", spec).status().warnings == ()


def test_histories_are_the_same_bit_for_bit_across_a_killed_server(tmp_path):
    """Each preset is caught twice: half way through the generation that ends in a change of size,
    and just after that change."""
    with Server(tmp_path) as server, swarmtell.connect(server.address) as client:
        studies = {
            (preset, stop): client.study(f"{preset}-{stop}", mixed_spec(preset, max_generations=7))
            for preset in PRESETS
            for stop in ("never", "before", "after")
        }
        expected = {preset: finish(studies.pop((preset, "never"))) for preset in PRESETS}
        held = {}
        for (preset, stop), study in studies.items():
            for _ in range(3):
                answer(study, 100)
            size = study.status().population
            answer(study, 3 if stop == "before" else 100)
            changed = stop == "after" and preset in (*SAW_TEETH, "psopg")
            assert (study.status().population != size) == changed
            held[study] = study.ask(2)

        server.kill()
        server.start()

        for (preset, stop), study in studies.items():
            assert held[study].tell(*simulate(held[study].x)) == ["accepted"] * 2
            history = finish(study)
            for field in ("x", "values", "constraints", "generations"):
                resumed, unbroken = getattr(history, field), getattr(expected[preset], field)
                assert resumed.tobytes() == unbroken.tobytes(), (preset, stop, field)
