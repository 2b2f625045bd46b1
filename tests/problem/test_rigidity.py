"""A body that nothing holds is refused, with its domains and its free motion."""

import pytest
from bodies import block, kinds, linear, refusal, rotation, summary

ROLLER = {"symmetry": True}


@kinds(["triangle"])
@pytest.mark.parametrize(
    ("boundaries", "motion"),
    [
        ({"xmax": {"pressure": 1}}, "free to move along x and y, and to rotate."),
        ({"ymin": ROLLER}, "free to move along x."),
        ({"xmin": {"spring": {"normal": 5}}}, "free to move along y."),
        ({"xmin": {"spring": 0}}, "free to move along x and y"),
        (
            {"ymax": {"displacement": {"x": 0}}, "xmax": {"displacement": {"y": 0}}},
            "free to rotate about (2, 1).",
        ),
    ],
)
def test_free_motions_in_a_plane(shape, method, boundaries, motion):
    message = refusal(block(shape, method), boundaries=boundaries)
    assert "domains 'a', 'b'" in message and motion in message


@pytest.mark.parametrize(
    ("boundaries", "motion"),
    [
        ({}, "to move along x and y and z, and to rotate about x and y and z."),
        ({"zmin": ROLLER}, "to move along x and y, and to rotate about z."),
        ({"zmin": ROLLER, "xmin": ROLLER}, "free to move along y."),
    ],
)
def test_free_motions_in_space(boundaries, motion):
    assert motion in refusal(block("hexahedron", "coupled"), boundaries=boundaries)


def test_a_slide_along_a_skew_plane():
    message = refusal(block("triangle", "cg", map=linear(rotation(2))), boundaries={"ymin": ROLLER})
    assert "along (0.8, 0.6)" in message or "along (-0.8, -0.6)" in message


def test_heat_needs_a_temperature_or_convection():
    case = block("triangle", "coupled", "heat")
    assert "temperature can shift" in refusal(case, boundaries={"xmin": {"heat_flux": 1}})
    assert summary(case, boundaries={"xmin": {"convection": {"coefficient": 1e-3, "ambient": 1}}})


def test_a_body_of_revolution_can_only_slide_along_its_axis():
    case = block("triangle", "coupled", model="axisymmetric")
    assert "free to move along y" in refusal(case, boundaries={"xmax": ROLLER})
    assert summary(case, boundaries={"ymin": ROLLER})


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
def test_a_long_body_on_short_springs_is_held(scale):
    case = block("quadrilateral", "cg", x=[0, 1000], cells=[20, 1], groups={"a": "x < 500"})
    case["mesh"]["scale"] = scale
    assert summary(case, boundaries={"xmin": {"spring": 100 / scale}})


def test_a_part_that_is_not_tied_is_named():
    case = block("triangle", "coupled")
    squares = {"a": [0, 1], "b": [1, 2]}
    parts = {name: {"box": {"x": x, "y": [0, 1], "cells": [2, 2]}} for name, x in squares.items()}
    message = refusal(case, mesh={"parts": parts}, boundaries={"a.xmin": {"displacement": [0, 0]}})
    assert "domain 'b'" in message and "`interfaces`" in message


HINGE = """*NODE
1, 0, 0
2, 1, 0
3, 1, 1
4, 0, 1
5, 2, 1
6, 2, 2
7, 1, 2
*ELEMENT, TYPE=CPS4, ELSET=a
1, 1, 2, 3, 4
*ELEMENT, TYPE=CPS4, ELSET=b
2, 3, 5, 6, 7
"""


def hinged(folder, method, physics="elasticity"):
    """Two squares with one vertex in common, of which `a` is held."""
    (folder / "hinge.inp").write_text(HINGE)
    held = {"temperature": 1} if physics == "heat" else {"displacement": [0, 0]}
    case = block("quadrilateral", method, physics)
    case["mesh"] = {"file": str(folder / "hinge.inp")}
    case["boundaries"] = {"wall": {"where": "x == 0", **held}}
    return case


def test_one_shared_vertex_is_a_hinge_in_cg(tmp_path):
    case = hinged(tmp_path, "cg")
    message = refusal(case)
    assert "domain 'b'" in message and "free to rotate about (1, 1)" in message
    case["boundaries"]["top"] = {"where": "y == 2", **ROLLER}
    assert summary(case)
    assert summary(hinged(tmp_path, "cg", "heat"))


@pytest.mark.parametrize("method", ["hdg", "coupled", "cg_unequal"])
def test_one_shared_vertex_holds_nothing_across_a_trace(tmp_path, method):
    assert "to move along x and y" in refusal(hinged(tmp_path, method))
    assert "domain 'b'" in refusal(hinged(tmp_path, method, "heat"))
