"""Choosing cells and faces."""

import pytest

from cghdg_cli import InputError, load_case
from cghdg_cli.binding.building import prepare
from cghdg_cli.runtime.progress import Progress

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def problem(boundaries=None, domains=None, scale=1, **box):
    """On the unit square, with 10 × 10 quadrilaterals."""
    box = {"x": [0, 1], "y": [0, 1], "cells": [10, 10], "shape": "quadrilateral", **box}
    domains = domains or {"body": {"where": "all"}}
    case = {
        "physics": "heat",
        "parameters": {"L": scale},
        "mesh": {"box": box, "scale": "L"},
        "materials": {"m": {"conductivity": 1}},
        "domains": {name: {"material": "m", **own} for name, own in domains.items()},
        "boundaries": boundaries or {},
    }
    return prepare(load_case(case), Progress()).problem


def faces(where, **options):
    return len(problem({"b": {"where": where}}, **options).boundaries["b"])


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("all", 40),
        ("x == L", 10),
        ("x == 1.0000005*L", 10),
        ("1e12*x == 1.0000005e12*L", 10),
        ("x == 0 or y == 0", 20),
        ("y == 0 and x <= 0.3*L", 3),
        ("y == 0 and x < 0.3*L", 3),
        ("y == 0 and 0.25*L < x < 0.55*L", 2),
        ("abs(x - L) < 1e-9*L", 10),
        ("x > 0", 30),
        ("x >= 0", 40),
        ("x != 0", 30),
        ("not x == 0", 30),
        ("not x < L", 10),
        ("not (x == 0 or x >= L)", 20),
        ("x == 0 and not L < 0", 10),
    ],
)
def test_faces_at_any_scale(where, count, scale):
    assert faces(where, scale=scale) == count


def test_the_tolerance_is_a_millionth_of_the_mesh():
    with pytest.raises(InputError, match=r"no outer face is selected. The mesh spans \(0, 0\)"):
        faces("x == 1.00001")


def test_the_tolerance_stays_under_the_thinnest_cell():
    assert faces("x == 0", x=[0, 1e-7, 1], cells=[[1, 1], 10]) == 10


def test_a_curved_boundary():
    ring = ["(1 + x) * cos(y)", "(1 + x) * sin(y)"]
    assert faces("x^2 + y^2 == 4", map=ring) == faces("hypot(x, y) <= 1", map=ring) == 10


def test_rest_and_lists_of_groups():
    chosen = {"others": {"where": "rest"}, "xmin": {}, "two": {"group": ["ymin", "ymax"]}}
    counts = {name: len(own) for name, own in problem(chosen).boundaries.items()}
    assert counts == {"others": 10, "xmin": 10, "two": 20}


def test_cells_are_chosen_by_their_centres():
    domains = {"a": {"where": "x < 0.26"}, "b": {"where": "x == 0.35"}, "c": {"where": "rest"}}
    assert [len(domain.cells) for domain in problem(domains=domains).domains] == [30, 10, 60]


def test_a_boxs_groups_are_chosen_before_its_map():
    domains = {"core": {}, "skin": {"where": "rest"}}
    found = problem(domains=domains, groups={"core": "x < 0.2"}, map=["x + 5", "y"])
    assert len(found.domains[0].cells) == 20


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        (["x < 0.5"], "50 of the cells are in no domain"),
        (["x < 0.6", "x > 0.5"], "10 of its cells are also in domain '0'"),
        (["all", "x > 2"], "no cell is selected"),
        (["rest", "rest"], "already takes the rest"),
        (["sqrt(x - 0.5) > 0"], "has no meaning at"),
        (["x - 1"], "is not a condition"),
    ],
)
def test_every_cell_is_in_exactly_one_domain(conditions, words):
    with pytest.raises(InputError, match=words):
        problem(domains={str(n): {"where": where} for n, where in enumerate(conditions)})
