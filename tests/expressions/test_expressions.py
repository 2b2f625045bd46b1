"""The parser, its derivatives, and the source that follows from an exact solution."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy import cos, cosh, exp, log, sin, sinh, sqrt

from cghdg_cli import InputError, load_case
from cghdg_cli.binding.building import prepare
from cghdg_cli.expressions.formula import FUNCTIONS, Program, derivative
from cghdg_cli.expressions.parser import parse
from cghdg_cli.runtime.progress import Progress

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (20, 3))
x, y, z = POINTS.T
r = np.hypot(x, y)
CLOSED_FORMS = {  # the value, and its derivative along x
    "sin(x*y)": (sin(x * y), y * cos(x * y)),
    "cos(2*x)": (cos(2 * x), -2 * sin(2 * x)),
    "tan(x)": (sin(x) / cos(x), cos(x) ** -2),
    "asin(x)": (np.arcsin(x), 1 / sqrt(1 - x**2)),
    "acos(x)": (np.arccos(x), -1 / sqrt(1 - x**2)),
    "atan(x)": (np.arctan(x), 1 / (1 + x**2)),
    "sinh(x)": (sinh(x), cosh(x)),
    "cosh(x)": (cosh(x), sinh(x)),
    "tanh(x)": (sinh(x) / cosh(x), cosh(x) ** -2),
    "asinh(x)": (log(x + sqrt(x**2 + 1)), 1 / sqrt(x**2 + 1)),
    "acosh(1/x)": (log((1 + sqrt(1 - x**2)) / x), -1 / (x * sqrt(1 - x**2))),
    "atanh(x)": (log((1 + x) / (1 - x)) / 2, 1 / (1 - x**2)),
    "exp(-x^2)": (exp(-(x**2)), -2 * x * exp(-(x**2))),
    "log(x*z)": (log(x) + log(z), 1 / x),
    "log10(x)": (log(x) / log(10), 1 / (x * log(10))),
    "sqrt(x^2 + y^2)": (r, x / r),
    "abs(x - y)": (abs(x - y), np.where(x > y, 1, -1)),
    "sign(x - y)": (np.where(x > y, 1, -1), 0),
    "floor(4*x)": (4 * x // 1, 0),
    "ceil(4*x)": (4 * x // 1 + 1, 0),
    "atan2(y, x)": (np.arctan(y / x), -y / r**2),
    "atan2(x, y)": (np.arctan(x / y), y / r**2),
    "hypot(y, x)": (r, x / r),
    "min(x, y, z)": (POINTS.min(1), (x < y) & (x < z)),
    "max(y, x)": (np.maximum(x, y), x > y),
    "y/x - x/y": (y / x - x / y, -y / x**2 - 1 / y),
    "x^x": (x**x, x**x * (log(x) + 1)),
    "(-x)^3": (-(x**3), -3 * x**2),
    "y % x": (y % x, -(y // x)),
    "mod(x, y)": (x % y, 1),
    "x^2 if x > y else 3*x": (np.where(x > y, x**2, 3 * x), np.where(x > y, 2 * x, 3)),
    "where(x > 2, sqrt(x - 2), x)": (x, 1),
    "x * (0.3 < y < 0.7)": (x * (abs(y - 0.5) < 0.2), abs(y - 0.5) < 0.2),
}


@pytest.mark.parametrize("text", CLOSED_FORMS)
def test_value_and_derivative(text):
    formula = parse(text, {}, 3)
    found = Program([formula, derivative(formula, 0)])(POINTS).T
    for values, expected in zip(found, CLOSED_FORMS[text]):
        np.testing.assert_allclose(values, 1.0 * expected, rtol=1e-12, atol=1e-14)


def test_every_function_has_a_closed_form_above():
    assert FUNCTIONS.keys() <= {text.partition("(")[0] for text in CLOSED_FORMS}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("8/4/2 - 1 - 1", -1),
        ("-2^2", -4),
        ("2^-1*4", 2),
        ("2**3^2", 512),
        ("2*-a", -6),
        ("010 + 1_000 + 1. + .5e1", 1016),
        ("−2 × a² · 10⁻¹", -1.8),
        ("ln(pow(2, a)) + arctan(1) - π/4", math.log(8)),
        ("1 if a < 2 else 2 if a < 4 else 3", 2),
        ("not a > 1 or a == 3 and a != 3", 0),
        ("3 > 2 > 1", 1),
    ],
)
def test_precedence_and_spelling(text, value):
    assert parse(text, {"a": 3}, 0).value == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2x", "'*'"),
        ("x(1 - x)", "'*'"),
        ("sine(x)", "Did you mean 'sin'?"),
        ("sin", "sin(...)"),
        ("e^x", "exp(...)"),
        ("sin(x, y)", "1 argument"),
        ("sin(1,5)", "1 argument"),
        ("(x", "')' is missing"),
        ("x +", "the end"),
        ("1/0", "not finite"),
        ("sqrt(-1)", "not finite"),
        ("x.real", "expected an operator"),
        ("__import__('os')", "no function"),
    ],
)
def test_refusal(text, words):
    with pytest.raises(InputError) as error:
        parse(text, {}, 2)
    assert words in str(error.value)


def derived_source(exact, material, dim=2, domain=None, **keys):
    case = {
        "physics": "heat" if "conductivity" in material else "elasticity",
        "mesh": {"box": {**{axis: [0, 1] for axis in "xyz"[:dim]}, "cells": [1] * dim}},
        "materials": {"m": material},
        "domains": {"d": {"where": "all", "material": "m", **(domain or {})}},
        "exact": exact,
        **keys,
    }
    source = prepare(load_case(case), Progress()).problem.domains[0].source
    return lambda x: source(None, SimpleNamespace(x=x))


def assert_source(source, *expected, dim=2):
    columns = np.stack([np.broadcast_to(each, x.shape) for each in expected], axis=1)
    np.testing.assert_allclose(source(POINTS[:, :dim]), columns, atol=1e-12)


SOLID = {"E": 2.6, "nu": 0.3}  # μ = 1, λ = 1.5


def test_heat_source():
    source = derived_source("sin(x) * exp(2*y)", {"conductivity": 5})
    assert_source(source, -15 * sin(x) * exp(2 * y))
    assert_source(derived_source("x*y + x^2", {"conductivity": [[3, 1], [1, 2]]}), -8)
    assert_source(derived_source("x^2 + y^2", {"conductivity": 1}, model="axisymmetric"), -6)


def test_body_force_is_minus_naviers_operator():
    # -(λ + μ) grad div u - μ Δu; in plane stress, λ becomes 2λμ / (λ + 2μ) = 6/7.
    u = ["x^2 * y", 0]
    for model, lam in (("plane_strain", 1.5), ("plane_stress", 6 / 7)):
        source = derived_source(u, SOLID, model=model)
        assert_source(source, -(lam + 2) * 2 * y, -(lam + 1) * 2 * x)
    assert_source(derived_source([0, 0, "x*y*z/mu"], SOLID, 3), -2.5 * y, -2.5 * x, 0, dim=3)
    assert_source(derived_source(["x^3", 0], SOLID, model="axisymmetric"), -3.5 * 8 * x, 0)


def test_body_force_balances_a_thermal_stress():
    heated = {"temperature_change": "x*y"}
    source = derived_source([0, 0], SOLID | {"alpha": 2}, domain=heated, model="plane_strain")
    assert_source(source, 13 * y, 13 * x)  # (3λ + 2μ) α grad T


def test_a_given_source_wins():
    assert_source(derived_source("x^2", {"conductivity": 1}, domain={"source": 7}), 7)


def test_a_removable_singularity_is_stepped_over():
    source = derived_source("cos(sqrt(x^2 + y^2))", {"conductivity": 1})
    assert source(np.zeros((1, 2))).item() == pytest.approx(2, rel=1e-6)
