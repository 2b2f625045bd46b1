"""The force and the moment on plane cuts, against statics."""

import numpy as np
import pytest
from bodies import FLAT, block, dimension, gradient, hooke, kinds, linear, refusal, ring, summary
from pytest import approx


@kinds()
def test_cuts_on_and_off_mesh_planes_through_a_bent_bar(shape, method):
    """The end carries σ_xx = 1 + 3y: a pull of 2.5, and a moment of -1.5 about y = 0."""
    dim = dimension(shape)
    case = block(shape, method, degree=2)
    case["materials"] = {name: {"E": 1, "nu": 0} for name in "ab"}
    cuts = {
        "clamp": (0, [1, 0, 0]),
        "inside": (0.37, [1, 0, 0]),
        "interface": (1, [2, 0, 0]),
        "oblique": (1.2, [1, 0.4, 0.3]),
        "through_vertices": (0, [1, -1, 0]),
        "backwards": (1.5, [-1, 0, 0]),
        "end": (2, [1, 0, 0]),
    }
    sections = {
        name: {"point": [x, 0, 0][:dim], "normal": normal[:dim]}
        for name, (x, normal) in cuts.items()
    }
    boundaries = {"xmin": {"displacement": "exact"}, "xmax": {"traction": {"x": "1 + 3*y"}}}
    exact = ["x*(1 + 3*y)", "-1.5*x^2", 0][:dim]
    result = summary(case, boundaries=boundaries, exact=exact, sections=sections)
    for name, found in result["sections"].items():
        normal = sections[name]["normal"]
        sign = np.sign(normal[0])
        moment = -1.5 if dim == 2 else np.array([0, 1.25, -1.5])
        assert found["measure"] == approx(np.linalg.norm(normal) / abs(normal[0])), name
        assert found["force"] == approx(sign * np.array([2.5, 0, 0][:dim]), abs=1e-9), name
        assert found["moment"] == approx(sign * moment, abs=1e-9), name


@kinds(FLAT)
def test_the_shear_force_and_the_moment_in_a_cantilever(shape, method):
    case = block(shape, method, degree=3, x=[0, 8], cells=[16, 2])
    boundaries = {"xmin": {"displacement": [0, 0]}, "xmax": {"force": [0, -2]}}
    sections = {str(x): {"point": [x, 0.5], "normal": [1, 0]} for x in (4, 4.2)}
    result = summary(case, boundaries=boundaries, sections=sections, thickness=0.1)
    for x, found in result["sections"].items():
        assert found["force"] == approx([0, -2], abs=1e-3)
        assert found["moment"] == approx(-2 * (8 - float(x)), rel=1e-4)


@kinds(methods=["coupled"])
def test_a_cut_through_curved_cells(shape, method):
    dim = dimension(shape)
    normal = np.array([-0.6, 0.8, 0])[:dim]
    result = summary(
        ring(shape, method, cells=(2, 4), model="plane_strain"),
        boundaries={"all": {"where": "all", "displacement": "exact"}},
        exact=linear(gradient(dim)),
        sections={"radial": {"point": [0] * dim, "normal": normal.tolist()}},
    )
    assert result["sections"]["radial"]["measure"] == approx(1, rel=1e-3)
    assert result["sections"]["radial"]["force"] == approx(hooke(gradient(dim)) @ normal, abs=2e-3)


@kinds(FLAT)
def test_heat_through_a_cone_in_a_rod(shape, method):
    result = summary(
        block(shape, method, "heat", "axisymmetric"),
        boundaries={"ymin": {"temperature": 0}, "ymax": {"heat_flow": 3}},
        sections={"cone": {"point": [0, 0.2], "normal": [-0.3, 1]}},
    )
    assert result["sections"]["cone"] == approx({"measure": 4 * np.pi * 1.09**0.5, "heat_flow": 3})


@pytest.mark.parametrize(
    ("point", "normal", "words"),
    [([3, 0], [1, 0], "misses"), ([1, 0], [0, 0], "zero"), ([1, 0, 0], [1, 0], "2 coordinates")],
)
def test_a_bad_section_is_refused(point, normal, words):
    sections = {"cut": {"point": point, "normal": normal}}
    assert words in refusal(block("triangle", "cg"), sections=sections)


@kinds(methods=["cg", "coupled"])
def test_a_cut_along_a_bond_has_what_the_soft_side_carries(shape, method):
    dim = dimension(shape)
    case = block(shape, method)
    case["materials"]["a"]["E"] = 1e7
    case["domains"]["a"]["source"] = {"x": 1000}
    boundaries = {"xmin": {"displacement": [0] * dim}, "xmax": {"force": {"y": 0.1}}}
    sections = {"bond": {"point": [1, 0.5, 0.5][:dim], "normal": [-1, 0, 0][:dim]}}
    found = summary(case, boundaries=boundaries, sections=sections)["sections"]["bond"]
    assert found["force"] == approx([0, -0.1, 0][:dim], abs=1e-7)
    assert found["moment"] == approx(-0.1 if dim == 2 else [0, 0, -0.1], abs=1e-7)


@pytest.mark.parametrize("method", ["cg", "hdg"])
@pytest.mark.parametrize("foot", [{"displacement": [0, 0, 0]}, {"spring": 1e3}])
def test_a_cut_in_a_supported_face_has_what_statics_says(method, foot):
    box = {"x": [0, 20], "y": [0, 10], "z": [0, 200], "cells": [2, 2, 4], "groups": {"a": "x < 10"}}
    sections = {"foot": {"point": [10, 5, 0], "normal": [0, 0, 1]}}
    sections["head"] = {"point": [10, 0, 200], "normal": [0, 0, -1]}
    boundaries = {"zmin": foot, "zmax": {"force": [0, 5, -40]}}
    result = summary(block("hexahedron", method, **box), boundaries=boundaries, sections=sections)
    foot, head = result["sections"].values()
    assert foot["force"] + foot["moment"] == approx([0, 5, -40, -1000, 0, 0], abs=1e-4)
    assert head["force"] + head["moment"] == approx([0, -5, 40, 200, 0, 0], abs=1e-4)


def test_a_cut_in_a_face_that_points_hold():
    points = {str(y): {"at": [0, y], "displacement": [0, 0]} for y in (0, 1)}
    keys = {"points": points, "sections": {"cut": {"point": [0, 0], "normal": [1, 0]}}}
    result = summary(block("triangle", "cg"), boundaries={"xmax": {"force": [0, 3]}}, **keys)
    found = result["sections"]["cut"]
    assert [*found["force"], found["moment"]] == approx([0, 3, 6], abs=1e-9)
