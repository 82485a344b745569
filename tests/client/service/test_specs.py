import math

import numpy as np
import pytest

import swarmtell
from support.problems import MIXED_VARIABLES, bowl, finish


def with_variable(**keys):
    return bowl(variables={"depth": keys})


BAD_SPECS = [
    (with_variable(low=2, high=1), "variables.depth has low = 2 above high = 1"),
    (with_variable(low=math.nan, high=1), "variables.depth.low is nan"),
    (with_variable(low=0, high=math.inf), "variables.depth.high is inf"),
    (with_variable(low=-1e308, high=1e308), "range of variables.depth overflows"),
    (with_variable(low=-1, high=1, log=True), "variables.depth has log = true"),
    (with_variable(low=0.5, high=3, integer=True), "variables.depth.low is 0.5"),
    (with_variable(low=0, hihg=1), "'hihg': did you mean 'high'"),
    (with_variable(min=0, max=1), "did you mean 'low'"),
    (with_variable(low="0", high=1), "variables.depth.low is '0'"),
    (with_variable(low=0), "variables.depth has low"),
    (with_variable(low=0, high=1, size=0), "variables.depth.size is 0"),
    (with_variable(low=0, high=1, values=[1]), "give either low and high"),
    (with_variable(values=[]), "variables.depth.values is empty"),
    (with_variable(values=[1, 2, 1]), "variables.depth.values has 1.0 twice"),
    (with_variable(values=[1, math.nan]), "a value of variables.depth is nan"),
    (with_variable(choices=[]), "variables.depth.choices is empty"),
    (with_variable(choices="ab"), "give a list"),
    (bowl(variables={}), "variables is empty"),
    (bowl(variables={"a\nb": {"binary": True}}), "printable"),
    (bowl(budget=None), "there is no stop rule"),
    (bowl(budget=0), "budget is 0"),
    (bowl(budget=-3), "budget is -3"),
    (bowl(budget=2.5), "budget is 2.5"),
    (bowl(budgte=5), "'budgte': did you mean 'budget'"),
    (bowl(target=math.nan), "target is nan"),
    (bowl(goal="minimise"), "did you mean 'minimize'"),
    (bowl(mode="asynch"), "did you mean 'async'"),
    (bowl(lease_seconds=0), "lease_seconds is 0"),
    (bowl(history="some"), "history is 'some'"),
    (bowl(preset="auto"), "move it into the algorithm table"),
    (bowl(constraints={"g": {}}), "constraints.g has no limit"),
    (bowl(constraints={"g": {"equals": 1}}), "equals with a tolerance"),
    (bowl(constraints={"g": {"min": 2, "max": 1}}), "constraints.g has min above max"),
    (bowl(constraints=["g", "g"]), "constraints.g is given twice"),
    (bowl(constraints=["objective"]), "'objective' is taken twice"),
    (bowl(algorithm={"preset": "standrad"}), "standard"),
    (bowl(algorithm={"partciles": 4}), "particles"),
]


@pytest.mark.parametrize(("spec", "message"), BAD_SPECS, ids=[case[1] for case in BAD_SPECS])
def test_a_bad_spec_is_refused_by_name_and_creates_nothing(client, name, spec, message):
    with pytest.raises(swarmtell.InvalidInputError) as refusal:
        client.study(name, spec)
    assert message in str(refusal.value)
    with pytest.raises(swarmtell.NotFoundError, match=name):
        client.study(name)


def test_every_kind_of_variable_takes_only_its_own_values(client, name):
    variables = MIXED_VARIABLES | {
        "pinned": {"low": 3.3, "high": 3.3},
        "cells": {"low": 1, "high": 1000, "log": True, "integer": True},
        "bolts": {"values": [8, 2, 4]},
    }
    study = client.study(name, bowl(100, variables=variables, budget=400))
    params = []
    for batch in study.batches(100):
        params += batch.params
        batch.tell(np.sin(batch.x).sum(axis=1))
    seen = {key: {each[key] for each in params} for key in params[0]}
    assert list(seen)[6:8] == ["depth[0]", "depth[1]"]
    assert 0.1 <= min(seen["area"]) < max(seen["area"]) <= 35
    assert seen["layers"] == set(range(2, 9))
    assert seen["section"] == {1.62, 1.8, 1.99}
    assert seen["material"] == {"steel", "timber"}
    assert seen["pinned"] == {3.3}
    assert seen["bolts"] == {2, 4, 8}
    types = {key: type(value).__name__ for key, value in params[0].items()}
    assert [types[key] for key in ("layers", "cells", "bolts", "brace")] == [*["int"] * 3, "bool"]
    # A log range puts half of the first generation below its geometric mean.
    assert 30 < sum(each["rho"] < 100 for each in params[:100]) < 70
    assert 30 < sum(each["cells"] < 32 for each in params[:100]) < 70


def test_huge_bounds_give_finite_points_within_them(client, name):
    study = client.study(name, with_variable(low=-8e307, high=8e307) | {"budget": 600})
    finish(study, lambda x: -np.abs(x[:, 0]))
    assert (np.abs(study.history().x) <= 8e307).all()


def test_the_same_spec_joins_and_another_is_told_what_differs(client, name):
    client.study(name, bowl()).ask(2)
    assert client.study(name, bowl()).status().pending == 2
    assert client.study(name, bowl(seed=None)).status().pending == 2
    other = bowl(variables={"x": {"low": -5, "high": 6, "size": 2}}, goal="maximize")
    with pytest.raises(swarmtell.AlreadyExistsError) as refusal:
        client.study(name, other)
    assert "variables.x.high is 6 here and 5 in the study" in str(refusal.value)
    assert 'goal is "maximize" here' in str(refusal.value)


def test_a_changed_budget_points_to_extend_after_which_both_specs_join(client, name):
    study = client.study(name, bowl())
    with pytest.raises(
        swarmtell.AlreadyExistsError, match=f"extend {name} --budget 90.*budget = 60"
    ):
        client.study(name, bowl(budget=90))
    study.update(budget=90)
    for budget in (60, 90):
        assert client.study(name, bowl(budget=budget)).status().stop_rules == {"budget": 90}


def test_the_resolved_spec_joins_and_repeats_the_run(client, name):
    study = client.study(name, {"budget": 30, "variables": MIXED_VARIABLES})
    spec = study.spec(resolved=True)
    client.study(name, spec)
    twin = client.study(f"{name}-twin", spec)
    assert np.array_equal(study.ask(5).x, twin.ask(5).x)


@pytest.mark.parametrize("odd", ["a}b{c", "a:state", "*", "../up", "ünï cödé 橋", "%7B"])
def test_a_name_stays_text_in_the_stores_keys(client, name, odd):
    study = client.study(name + odd, bowl(budget=6))
    finish(study)
    assert name + odd in [status.name for status in client.studies()]
    study.delete()
    assert name + odd not in [status.name for status in client.studies()]


def test_a_path_for_a_spec_and_numbers_for_choices_get_their_own_remedies(client, name):
    with pytest.raises(swarmtell.InvalidInputError, match="tomllib"):
        client.study(name, "bridge.toml")
    with pytest.raises(swarmtell.InvalidInputError, match="values in place of choices"):
        client.study(name, bowl(variables={"bolts": {"choices": [4, 6]}}))


def test_a_traceback_names_an_error_as_users_catch_it(client, name):
    with pytest.raises(swarmtell.NotFoundError) as refusal:
        client.study(name)
    assert refusal.exconly().startswith("swarmtell.NotFoundError: ")
