import math

import numpy as np
import pytest

import swarmtell
from support.outside import need_module
from support.problems import bowl, finish, sphere


def test_the_first_result_wins(client, name):
    study = client.study(name, bowl())
    first, second = study.ask(2).ids
    assert study.tell([first, first], [5, 4]) == ["accepted", "duplicate"]
    assert study.tell([first, second, second + 1, 0], [1, 7, 1, 1]) == [
        swarmtell.Outcome.DUPLICATE,
        swarmtell.Outcome.ACCEPTED,
        swarmtell.Outcome.UNKNOWN,
        swarmtell.Outcome.UNKNOWN,
    ]
    assert study.fail([first], "too late") == ["duplicate"]
    assert study.history().values.tolist() == [5, 7]


def test_an_id_of_a_past_generation_is_still_recognized(client, name):
    study = client.study(name, bowl())
    finish(study)
    ids = study.history().ids
    assert set(study.tell(ids, np.zeros(60))) == {"duplicate"}
    assert set(study.tell(ids ^ 1, np.zeros(60))) == {"unknown"}
    assert study.status().evaluations == 60


def test_an_id_is_not_honoured_for_another_point_after_re_creation(client, name):
    study = client.study(name, bowl())
    old = study.ask(6)
    study.delete()
    wider = client.study(name, bowl(variables={"x": {"low": -9, "high": 9, "size": 2}}))
    wider.ask(6)
    assert set(old.tell(sphere(old.x))) == {"unknown"}
    with pytest.raises(swarmtell.NotFoundError, match="created again"):
        study.ask()


@pytest.mark.parametrize(
    ("values", "constraints", "message"),
    [
        ([1], [[0, 0], [0, 0]], "values has shape"),
        ([1, "a"], [[0, 0], [0, 0]], "values must hold real numbers"),
        ([1, 2j], [[0, 0], [0, 0]], "values must hold real numbers"),
        ([1, 2], None, "constraints is missing"),
        ([1, 2], [0, 0, 0, 0], "constraints has shape"),
        ([1, 2], [[0, 0], [0]], "rows of equal length"),
        ([1, 2], {"g": [0, 0]}, "constraints lacks h"),
        ([1, 2], {"g": [0, 0], "hh": [0, 0]}, "did you mean 'h'"),
    ],
)
def test_a_malformed_tell_is_refused_and_changes_nothing(
    client, name, values, constraints, message
):
    study = client.study(name, bowl(constraints=["g", "h"]))
    batch = study.ask(2)
    with pytest.raises(swarmtell.InvalidInputError, match=message):
        batch.tell(values, constraints)
    assert (study.status().evaluations, study.status().pending) == (0, 2)


def test_constraints_may_be_rows_dicts_or_columns(client, name):
    study = client.study(name, bowl(constraints=["g", "h"]))
    study.ask(2).tell([0, 0], [[1, 2], [3, 4]])
    study.ask(2).tell([0, 0], [{"h": 2, "g": 1}, {"g": 3, "h": 4}])
    study.ask(2).tell([0, 0], {"h": [2, 4], "g": [1, 3]})
    assert study.history().constraints.tolist() == [[1, 2], [3, 4]] * 3


def test_failures_use_budget_keep_their_reason_and_never_become_the_best(client, name):
    study = client.study(name, bowl(constraints=["g"]))
    batch = study.ask(6)
    study.tell(batch.ids[:5], [math.nan, -math.inf, None, -9, 3], [0, 0, 0, math.inf, 0])
    study.fail(batch.ids[5], "mesh did not converge")
    status, history = study.status(), study.history()
    assert (status.evaluations, status.failed, status.best.value) == (6, 5, 3)
    assert history.reasons.tolist() == [
        "the objective is NaN",
        "the objective is infinite",
        "the objective is NaN",
        "g is infinite",
        "",
        "mesh did not converge",
    ]
    assert status.recent_failures[-1] == swarmtell.Failure(batch.ids[5], "mesh did not converge")


def test_a_long_reason_keeps_its_start_and_its_end(client, name):
    study = client.study(name, bowl())
    study.ask().fail("start " + "x" * 10**6 + " end \udcff")
    (reason,) = study.history().reasons
    assert len(reason) == 2000
    assert reason.startswith("start ")
    assert reason.endswith(" end ?")


@pytest.mark.parametrize("mode", ["generational", "async"])
def test_a_swarm_with_no_success_keeps_sampling(client, name, mode):
    study = client.study(name, bowl(mode=mode, stall_generations=2))
    status = finish(study, lambda x: np.full(len(x), np.nan))
    assert (status.stop_reason, status.failed, status.best) == ("budget", 60, None)
    assert "every evaluation so far has failed" in status.warnings[0]
    assert len(np.unique(study.history().x, axis=0)) == 60


def test_feasibility_comes_first_and_the_best_says_which_it_is(client, name):
    limits = {"stress": {"max": 100}, "frequency": {"min": 1}}
    study = client.study(name, bowl(constraints=limits))
    # Scaled by its limit, the first violation (0.1) is the smaller, although it is 10 against 0.5.
    study.ask(2).tell([5, 1], [[110, 1], [100, 0.5]])
    best = study.status().best
    assert (best.value, best.feasible, best.constraints.tolist()) == (5, False, [110, 1])
    study.ask(1).tell([1e9], [[100, 1]])
    assert (study.status().best.value, study.status().best.feasible) == (1e9, True)
    assert study.history().feasible.tolist() == [False, False, True]


def test_an_equality_holds_within_its_tolerance(client, name):
    study = client.study(name, bowl(constraints={"volume": {"equals": 1, "tolerance": 0.25}}))
    study.ask(4).tell([1, 2, 3, 4], [0.7, 0.75, 1.25, 1.3])
    assert study.history().feasible.tolist() == [False, True, True, False]


def test_maximize_mirrors_minimize(client, name):
    low = client.study(name, bowl())
    high = client.study(f"{name}-max", bowl(goal="maximize"))
    assert finish(low).best.value == -finish(high, lambda x: -sphere(x)).best.value
    assert np.array_equal(low.history().x, high.history().x)
    assert high.swarm().best_values.max() == high.status().best.value


def test_points_to_try_first_go_out_first_and_once(client, name):
    study = client.study(name, bowl())
    for expected in (2, 0):
        assert study.add([{"x[0]": 1, "x[1]": 1}, {"x[0]": 2, "x[1]": -5}]) == expected
    assert study.ask(2).x.tolist() == [[1, 1], [2, -5]]
    study.release()
    status = finish(study)
    assert (status.evaluations, status.best.value) == (60, 0)
    assert study.history().origins.tolist().count("added") == 2


def test_known_results_use_no_budget_and_attract_the_swarm(client, name):
    study = client.study(name, bowl(budget=120))
    for expected in (1, 0):
        assert study.add([[-4, 4]], values=[-100]) == expected
    status = finish(study)
    assert (status.evaluations, status.given, status.best.params["x[1]"]) == (120, 1, 4)
    assert np.linalg.norm(np.median(study.swarm().positions, axis=0) - [-4, 4]) < 3


def test_a_point_outside_the_space_is_refused_with_all_its_batch(client, name):
    variables = {"n": {"low": 0, "high": 5, "integer": True}, "t": {"values": [0.1, 0.3]}}
    study = client.study(name, bowl(variables=variables))
    for point, message in [([6, 0.1], "n = 6.0"), ([1.5, 0.1], "n = 1.5"), ([1, 0.2], "t = 0.2")]:
        with pytest.raises(swarmtell.InvalidInputError, match=f"point 2 has {message}"):
            study.add([[1, 0.1], point], [1, 2])
    assert study.add([[1, 0.1 + 0.2]], [1]) == 1
    assert study.history().x.tolist() == [[1, 0.3]]


@pytest.mark.parametrize("kept", [25, "improvements"])
def test_the_history_keeps_what_was_asked_for(client, name, kept):
    whole = client.study(name, bowl(budget=3000, particles=30))
    thin = client.study(f"{name}-thin", bowl(budget=3000, particles=30, history=kept))
    everything, thinned = finish(whole), finish(thin)
    assert thinned.best == everything.best
    assert thinned.store_bytes < everything.store_bytes / 5
    values = whole.history().values
    improved = values < np.minimum.accumulate(np.r_[np.inf, values[:-1]])
    assert (
        thin.history().values.tolist()
        == (values[-25:] if kept == 25 else values[improved]).tolist()
    )


def test_history_pages_go_on_from_any_result(client, name):
    study = client.study(name, bowl())
    finish(study)
    (page,) = study.history_pages(after=57)
    assert page.numbers.tolist() == [58, 59, 60]
    assert [len(page) for page in study.history_pages(after=60)] == [0]
    assert [record.evaluations for record in study.generations(after=8)] == [54, 60]


def test_pandas_tables_are_read_by_their_names_in_any_order(client, name):
    need_module("pandas")
    import pandas

    variables = {"x": {"low": 0, "high": 1}, "wood": {"choices": ["oak", "pine"]}}
    study = client.study(name, bowl(variables=variables, constraints=["g", "h"]))
    points = pandas.DataFrame({"wood": ["oak", "pine"], "x": [1.0, 0.0]})
    study.add(points, [1, 2], pandas.DataFrame({"h": [3, 4], "g": [5, 6]}))
    study.add(pandas.Series({"wood": 1, "x": 0.5}), 3, pandas.Series({"h": 7, "g": 8}))
    study.add(pandas.DataFrame([[0.25, 0]]), [4], pandas.DataFrame([[9, 10]]))
    history = study.history()
    assert history.x.tolist() == [[1, 0], [0, 1], [0.5, 1], [0.25, 0]]
    assert history.constraints.tolist() == [[5, 3], [6, 4], [8, 7], [9, 10]]
    with pytest.raises(swarmtell.InvalidInputError, match="did you mean 'wood'"):
        study.add(points.rename(columns={"wood": "wod"}))
