import contextlib
import re
import subprocess
import sys

import numpy as np
import pytest

import swarmtell
from support.outside import need_module
from support.processes import ROOT
from support.shown_studies import BOX, FORMULA, MARKUP, create, every_kind

POINTS = [[1, 4], [2, 3], [3, 2], [4, 1], [5, -5]]


def history_of(client, name, values, limits=None, **keys):
    study = create(client, name, **keys)
    study.add(POINTS, values, limits)
    return study.history()


@pytest.mark.parametrize(
    ("goal", "tolerance", "values", "limit"),
    [
        ("minimize", 2, [-20, -19, -18], -18),
        ("minimize", "5%", [-20, -19], -19),
        ("minimize", " 2 ", [-20, -19, -18], -18),
        ("minimize", 0, [-20], -20),
        ("maximize", "250 %", [10, -10], -15),
    ],
)
def test_models_lie_within_the_tolerance_of_the_best(client, name, goal, tolerance, values, limit):
    history = history_of(client, name, [-18, -20, -10, -19, 10], goal=goal)
    models = history.equivalent_models(tolerance)
    assert (models.values.tolist(), models.limit, len(models)) == (values, limit, len(values))


def test_infeasible_and_failed_results_are_no_models(client, name):
    limits = [[1], [-1], [-1], [-1], [-1]]
    history = history_of(client, name, [0, np.nan, 5, 6, 9], limits, constraints=["g"])
    assert history.equivalent_models(1).x.tolist() == [[3, 2], [4, 1]]


def test_ranges_quantiles_and_correlations_describe_the_models(client, name):
    models = history_of(client, name, [1, 1, 1, 1, 50]).equivalent_models(1)
    assert models.ranges() == {"x": (1, 4), "y": (1, 4)}
    assert models.quantiles([0.25, 0.75]).tolist() == [[1, 1], [3, 3]]
    assert models.correlations() == pytest.approx(np.array([[1, -1], [-1, 1]]))
    with pytest.raises(swarmtell.InvalidInputError, match="from 0 to 1"):
        models.quantiles([5, 95])


def test_correlations_use_logarithms_and_skip_choices_and_constants(client, name):
    variables = {"rho": {"low": 1, "high": 1e4, "log": True}, "h": BOX, "still": BOX}
    study = create(client, name, variables | {"rock": {"choices": ["a", "b"]}})
    study.add([[1, 0, 2, 0], [10, 1, 2, 0], [1000, 3, 2, 1]], [1, 1, 1])
    matrix = study.history().equivalent_models().correlations()
    assert matrix[0, 1] == pytest.approx(1)
    assert np.isnan(matrix[2:]).all()


def test_a_study_with_no_success_has_no_models(client, name):
    models = create(client, name).history().equivalent_models()
    assert models.x.shape == (0, 2)
    assert np.isnan(models.quantiles()).all()
    assert np.isnan(models.correlations()).all()


def test_a_senseless_tolerance_is_refused(client, name):
    history = create(client, name).history()
    for tolerance in (-1, "-5%", "five", "0,5", np.nan, "inf", None, True, "%", 10**400):
        with pytest.raises(swarmtell.InvalidInputError, match="such as '5%'"):
            history.equivalent_models(tolerance)


def test_the_manuals_example_finds_its_trade_off(client, name, monkeypatch):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/seeing.md").read_text("utf-8"), re.S)
    monkeypatch.setattr(swarmtell, "local", lambda _: contextlib.nullcontext(client))
    names = {}
    exec(code.replace('"layer"', repr(name)), names)
    assert abs(names["models"].x.prod(axis=1) - 5).max() < 0.6
    assert names["models"].correlations()[0, 1] < -0.5


def test_a_data_frame_has_a_typed_column_for_each_variable(client, name):
    need_module("pandas")
    history = every_kind(client, name).history()
    frame = history.to_pandas()
    assert frame["id"].tolist() == history.ids.tolist()
    assert frame[MARKUP].tolist() == history.x[:, 0].tolist()
    assert frame["variable.id"].dtype == np.int64
    assert frame["brace"].dtype == bool
    assert "stål" in set(frame[FORMULA])
    assert frame["objective"].isna().tolist() == (frame["reason"] != "").tolist()


def test_without_pandas_the_error_says_what_to_install(client, name, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(swarmtell.SwarmtellError, match="pip install pandas"):
        create(client, name).history().to_pandas()


def test_only_the_commands_that_draw_load_the_plotting_library():
    code = (
        "import sys, swarmtell.cli.export, swarmtell.cli.watch, swarmtell.cli.inspect;"
        "print({'plotly', 'jinja2', 'pandas'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
