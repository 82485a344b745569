import numpy as np
import pytest

from swarmtell import Constraint, Variable
from swarmtell._report.constraints import margins, total_violations
from swarmtell._report.design import design
from swarmtell._report.numbers import digits_to_tell_apart, short

AREA = Variable("area", "real", 0.1, 35)
LIMITS = (
    Constraint("stress", None, 25),
    Constraint("frequency", 8, None),
    Constraint("volume", 0.5, 1.5),
    Constraint("gap", None, 0),
)


@pytest.mark.parametrize(
    ("variable", "number", "bound"),
    [
        (AREA, 0.1, "on lower bound"),
        (AREA, 35 - 1e-12, "on upper bound"),
        (AREA, 0.11, "near lower bound"),
        (AREA, 0.55, ""),
        (Variable("rho", "real", 1, 1e6, log=True), 2, ""),
        (Variable("layers", "integer", 0, 10**6), 1, ""),
        (
            Variable("section", "catalogue", -1e308, 1e308, values=(-1e308, 1e308)),
            1e308,
            "on upper bound",
        ),
        (Variable("pinned", "real", 3, 3), 3, ""),
        (Variable("brace", "binary", 0, 1), 1, ""),
        (Variable("material", "choice", 0, 1, choices=("steel", "timber")), 0, ""),
    ],
)
def test_a_variable_is_marked_only_at_a_bound_that_holds_it_back(variable, number, bound):
    assert design([variable], np.array([float(number)]))[0].bound == bound


def test_margins_are_signed_and_the_tightest_comes_first():
    found = margins(LIMITS, np.array([25, 6, 1.25, -3]))
    assert [(each.name, each.margin, each.share, each.state) for each in found] == [
        ("frequency", -2, -0.25, "violated"),
        ("stress", 0, 0, "active"),
        ("volume", 0.25, 0.5, "met"),
        ("gap", 3, None, "met"),
    ]


def test_violations_add_up_as_shares_of_their_limits():
    rows = np.array([[25, 8, 1, 0], [50, 6, 1, 3], [1.7e308, -1.7e308, 1, 1.7e308]])
    totals = total_violations(rows, LIMITS)
    assert totals[:2].tolist() == [0, 1 + 0.25 + 3]
    assert np.isfinite(totals[2])


@pytest.mark.parametrize(
    ("number", "text"),
    [(5060.8537, "5,060.85"), (-2e6, "-2,000,000"), (1000.0, "1,000"), (-0.0, "0"), (3e-7, "3e-7")],
)
def test_numbers_are_short(number, text):
    assert short(number) == text


def test_the_ends_of_a_narrow_range_are_told_apart():
    low, high = 1.0000001, 1.0000004
    digits = digits_to_tell_apart(low, high)
    assert short(low, digits) != short(high, digits)
