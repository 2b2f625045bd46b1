"""Moments, points, weight, spin, power, and bodies that float."""

import numpy as np
import pytest
from blocks import METHODS, SOLVERS, block, summary, warned
from pytest import approx

from cghdg_cli import InputError


def pinned_beam(method):
    return block([10, [-1, 1]], [10, 2], method, "plane_stress", E=1000, nu=0.25) | {
        "boundaries": {"xmin": {"displacement": {"x": 0}}, "xmax": {"moment": 10}},
        "points": {"pin": {"at": [0, 0], "displacement": {"y": 0}}},
        "probes": {"tip": [10, 0], "top": [2, 1]},
    }


@pytest.mark.parametrize("method", METHODS)
def test_an_end_moment_bends_a_pinned_beam(method):
    result = summary(pinned_beam(method))
    assert result["probes"]["tip"]["displacement"][1] == approx(0.75)
    assert result["probes"]["top"]["stress"]["xx"] == approx(-15)
    assert result["boundaries"]["xmin"]["moment"] == approx(-10)
    assert result["points"]["pin"]["force"] == approx([0, 0], abs=1e-7)
    assert result["strain_energy"] == approx(0.75)
    assert not result["warnings"]


def test_a_moment_in_3d_comes_back_at_the_support():
    case = block([3, 1, 2], [2, 1, 2], "coupled", E=1, nu=0.3)
    case["boundaries"] = {"xmin": {"displacement": [0, 0, 0]}, "xmax": {"moment": [1, -2, 3]}}
    found = summary(case)["boundaries"]
    assert found["xmax"]["force"] + found["xmax"]["moment"] == approx([0, 0, 0, 1, -2, 3], abs=1e-9)
    assert found["xmin"]["moment"] == approx([-1, 2, -3])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
def test_points_take_the_reactions_of_statics(method, solver):
    case = block([8, 1], [8, 2], method, "plane_strain", E=1000, nu=0.3)
    case["points"] = {
        "left": {"at": [0, 0], "displacement": [0, 0]},
        "right": {"at": [4, 0], "displacement": {"y": 0}},  # on the interface, if there is one
        "load": {"at": [6, 1], "force": [2, -4]},
    }
    result = summary(case, solver)
    assert result["points"]["left"]["force"] == approx([-2, -2.5], rel=1e-6)
    assert result["points"]["right"]["force"] == approx([0, 6.5], abs=1e-5)
    assert result["points"]["load"]["force"] == [2, -4]
    assert result["balance"]["relative"] < 1e-6
    assert warned(result, "has no limit, at 'left', 'right', 'load'")
    if method == "coupled":
        assert result["interfaces"]["body|other"]["measure"] == approx(1)


@pytest.mark.parametrize("method", ["cg", "hdg"])
@pytest.mark.parametrize("degree", [1, 3])
def test_a_node_set_is_held_along_its_edges(method, degree):
    case = block([2, 1], [2, 2], method, degree=degree, conductivity=3)
    case["mesh"]["box"]["groups"] = {"cold": "x <= 0", "corner": "x >= 2 and y >= 1"}
    case["points"] = {"cold": {"temperature": "1 + 0*y"}}
    result = summary(case, boundaries={"xmax": {"heat_flow": 6}})
    assert result["boundaries"]["xmax"]["mean"] == approx(5)
    assert result["points"]["cold"] == approx({"temperature": 1, "heat_flow": -6})
    case["points"]["corner"] = {"heat_flow": 2}
    assert summary(case)["points"]["cold"]["heat_flow"] == approx(-2)


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ({"at": [0.3, 0.1]}, r"no vertex.*nearest is \(0, 0\)"),
        ({"at": [5, 0], "displacement": {"y": 0}, "force": [0, 1]}, "y component is prescribed"),
        ({"at": [0, 1], "displacement": {"x": 1}}, "different value"),
        ({"at": [5, 0], "temperature": 0}, "for heat"),
        ({"force": [0, 1]}, "no group of nodes"),
    ],
)
def test_bad_points(point, words):
    case = pinned_beam("cg")
    case["points"]["other"] = point
    with pytest.raises(InputError, match=r"points.other.*" + words):
        summary(case)


@pytest.mark.parametrize("method", METHODS)
def test_a_column_sags_under_its_weight(method):
    case = block([1, 1, 10], [2, 1, 2], method, E=1000, nu=0, density=2)
    result = summary(case, boundaries={"zmin": {"displacement": [0, 0, 0]}}, gravity={"z": -9.81})
    assert result["boundaries"]["zmin"]["force"][2] == approx(196.2)
    assert result["peak_displacement"]["value"] == approx(0.981)
    assert [result["mass"], result["centre_of_mass"][2]] == approx([20, 5])


def test_weight_needs_a_density():
    case = pinned_beam("cg") | {"gravity": [0, -1]}
    with pytest.raises(InputError, match=r"materials.m.*`gravity` needs the `density`"):
        summary(case)


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_spin(method):
    shaft = block([2, 1], [4, 1], method, "axisymmetric", degree=3, E=1000, nu=0.3, density=5)
    ends = {"group": ["ymin", "ymax"], "symmetry": True}
    result = summary(shaft, boundaries={"ends": ends, "xmax": {}}, spin={"speed": 3})
    assert result["boundaries"]["xmax"]["mean"][0] == approx(0.0468)
    arm = block([[1, 3], 1, 1], [2, 1, 1], method, E=1000, nu=0.3, density=5)
    spin = {"speed": 3, "axis": [0, 2, 0], "point": [-1, 7, 0.5]}
    result = summary(arm, boundaries={"xmin": {"displacement": [0, 0, 0]}}, spin=spin)
    assert result["boundaries"]["xmin"]["force"] == approx([-10 * 9 * 3, 0, 0], abs=1e-7)
    with pytest.raises(InputError, match="only spin about y"):
        summary(shaft, boundaries={"ends": ends}, spin=spin)


@pytest.mark.parametrize("model", [None, "axisymmetric"])
def test_power_is_the_total(model):
    case = block([2, 1], [4, 2], "hdg", model, conductivity=3)
    case["domains"]["body"]["power"] = 6
    result = summary(case, boundaries={"xmax": {"temperature": 20}})
    assert result["boundaries"]["xmax"]["heat_flow"] == approx(-6)
    rise = 6 / (4 * np.pi * 3) if model else 2  # P / 4 π k L in a rod, and q L² / 2 k in a slab
    assert result["peak_temperature"]["value"] == approx(20 + rise)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sizes", [[2, 1], [2, 1, 1]])
def test_a_free_body_expands_about_its_centre(sizes, method, solver):
    model = "plane_stress" if len(sizes) == 2 else None
    case = block(sizes, sizes, method, model, E=1000, nu=0.3, alpha=1e-3)
    for domain in case["domains"].values():
        domain["temperature_change"] = 100
    result = summary(case, solver, floating=True, probes={"corner": sizes})
    assert result["probes"]["corner"]["displacement"] == approx(0.05 * np.array(sizes), rel=1e-6)
    assert result["probes"]["corner"]["von_mises"] < 1e-4
    assert not result["warnings"]
    with pytest.raises(InputError, match=r"Nothing holds.*`floating: true`"):
        summary(case)


def test_only_what_nothing_holds_is_removed():
    case = pinned_beam("coupled") | {"points": {}, "floating": True}
    result = summary(case)
    # The deflection is 0.0075 (x² + ν y²), less its mean.
    assert result["probes"]["tip"]["displacement"][1] == approx(0.75 - 0.0075 * (100 + 0.25) / 3)
    case["boundaries"]["xmax"] = {"force": [0, 3]}
    with pytest.raises(InputError, match=r"floating.*do not balance.*force of \(0, 3\)"):
        summary(case)


def test_each_of_two_bodies_floats_by_itself():
    part = {"box": {"x": [0, 2], "y": [0, 1], "cells": [2, 1]}}
    case = block([1, 1], [1, 1], "hdg", conductivity=2)
    case["mesh"] = {"parts": {"a": part, "b": part | {"translate": [5, 0]}}}
    flows = {"a.xmin": {"heat_flow": 4}, "a.xmax": {"heat_flow": -4}, "b.xmin": {}}
    found = summary(case, boundaries=flows, floating=True)["boundaries"]
    assert [found[name]["mean"] for name in flows] == approx([2, -2, 0], abs=1e-9)


def test_a_case_in_which_nothing_acts_is_warned_of():
    case = pinned_beam("cg")
    case["boundaries"]["xmax"] = {"force": [0, 0]}
    assert warned(summary(case), "Nothing acts")
    case["boundaries"]["xmax"] = {"rigid": {"stiffness": True}}
    assert not summary(case)["warnings"]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_rotation_that_only_facets_hold_is_warned_of(dim, order):
    case = block(
        [[1, 2], 3, 1][:dim], [2, 9, 1][:dim], "cg", "plane_stress" * (dim == 2), E=1, nu=0.3
    )
    case["mesh"]["box"].update(map=["x*cos(y)", "x*sin(y)", "z"][:dim], order=order)
    case["boundaries"] = {"xmin": {"spring": {"normal": 10}}, "xmax": {"pressure": 1}}
    if dim == 3:
        case["boundaries"]["zmin"] = {"symmetry": True}
    assert warned(summary(case), "Only the facets")
    case["boundaries"]["xmin"]["spring"]["tangential"] = 1
    assert not summary(case)["warnings"]
