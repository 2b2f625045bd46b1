"""Rigid boundaries, and their stiffness matrices."""

import numpy as np
import pytest
from blocks import METHODS, SOLVERS, block, summary, warned
from pytest import approx
from support import CASES

from cghdg_cli import InputError, solve

HELD = {"displacement": [0, 0]}


def bar(method, **rigid):
    """4 by 1, with no lateral contraction, so that stretching and pure bending are exact."""
    case = block([4, 1], [4, 2], method, "plane_stress", E=12, nu=0)
    return case | {"boundaries": {"xmin": HELD, "xmax": {"rigid": rigid}}}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
def test_a_force_and_a_moment_give_beam_theory(method, solver):
    result = summary(bar(method, force={"x": 3}, moment=0.5), solver)
    rigid = result["boundaries"]["xmax"]["rigid"]
    assert rigid["at"] == approx([4, 0.5])
    assert rigid["displacement"] == approx([1, 4], rel=1e-6)  # F L / E A, and M L² / 2 E I
    assert rigid["rotation"] == approx(2, rel=1e-6)
    assert [*rigid["force"], rigid["moment"]] == approx([3, 0, 0.5], abs=1e-6)
    assert result["boundaries"]["xmin"]["moment"] == approx(-0.5, rel=1e-6)


def test_prescribed_and_free_motions_mix_about_any_point():
    rigid = summary(bar("coupled", at=[6, 0.5], rotation=2, displacement={"x": 1}))
    rigid = rigid["boundaries"]["xmax"]["rigid"]
    assert rigid["displacement"] == approx([1, 4 + 2 * 2])
    assert [*rigid["force"], rigid["moment"]] == approx([3, 0, 0.5], abs=1e-8)


def test_a_plate_on_rubber_agrees_with_the_peer():
    case = block([20, 10], [24, 16], "hdg", "plane_strain", E=1)
    case["materials"]["m"] = {"shear_modulus": 1, "bulk_modulus": 2000}
    plate = {"rigid": {"at": [10, 25], "force": [2, -30], "moment": 5}}
    result = summary(case, boundaries={"ymin": HELD, "ymax": plate})["boundaries"]
    assert result["ymax"]["rigid"]["displacement"] == approx([3.198491, -1.877645], rel=0.015)
    assert result["ymax"]["rigid"]["rotation"] == approx(-0.1033993, rel=0.015)
    assert result["ymin"]["moment"] == approx(45)


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_stiffness_gives_the_motion_under_a_load(nu, solver):
    """The other plate is free, so it has to follow in both."""
    case = block([2, 1, 1], [2, 1, 1], "hdg", E=3, nu=nu)
    load = {"force": [1, 2, 3], "moment": [-1, 0.5, 2], "stiffness": True}
    case["mesh"]["box"].update(x=[0, 3], cells=[3, 1, 1])
    case["boundaries"] = {
        "xmin": {"displacement": [0, 0, 0]},
        "xmax": {"rigid": load},
        "patch": {"where": "y == 1 and x >= 1 and x <= 2", "rigid": True},
    }
    rigid = summary(case, solver)["boundaries"]["xmax"]["rigid"]
    forces = np.array(rigid["stiffness"]) @ np.r_[rigid["displacement"], rigid["rotation"]]
    assert forces == approx(load["force"] + load["moment"], rel=1e-5)
    assert rigid["force"] + rigid["moment"] == approx(forces, rel=1e-5)


def test_a_body_of_revolution_has_one_stiffness():
    case = block([2, 3], [2, 2], "coupled", "axisymmetric", E=5, nu=0)
    top = {"rigid": {"stiffness": True, "force": {"y": 2}}}
    rigid = summary(case, boundaries={"ymin": HELD, "ymax": top})["boundaries"]["ymax"]["rigid"]
    assert rigid["stiffness"] == [[approx(5 * 4 * np.pi / 3)]]
    assert rigid["displacement"] == approx([0, 2 * 3 / (5 * 4 * np.pi)])
    assert "rotation" not in rigid


def test_rigid_boundaries_alone_can_hold_a_body():
    case = bar("hdg", force={"x": 3})
    case["boundaries"]["xmin"] = {"rigid": {"displacement": [0, 0], "rotation": 0}}
    assert summary(case)["boundaries"]["xmin"]["rigid"]["force"] == approx([-3, 0], abs=1e-8)
    del case["boundaries"]["xmin"]["rigid"]["rotation"]
    with pytest.raises(InputError, match=r"rotate about \(0, 0.5\)"):
        summary(case)


def test_a_floating_body_has_a_motion_but_no_stiffness():
    case = bar("hdg", force={"x": 3}) | {"floating": True}
    case["boundaries"]["xmin"] = {"rigid": {"force": {"x": -3}}}
    assert summary(case)["boundaries"]["xmax"]["rigid"]["displacement"] == approx(
        [0.5, 0], abs=1e-9
    )
    case["boundaries"]["xmax"]["rigid"]["stiffness"] = True
    with pytest.raises(InputError, match=r"rigid.stiffness.*floats"):
        summary(case)


def test_its_own_weight_and_a_pressure_on_it_load_the_body():
    case = bar("cg", mass=2)
    case["materials"]["m"]["density"] = 0
    case["boundaries"]["xmax"]["pressure"] = 1
    result = summary(case, gravity=[5, 0])
    assert result["boundaries"]["xmax"]["rigid"]["displacement"] == approx([3, 0], abs=1e-8)
    assert result["boundaries"]["xmax"]["rigid"]["force"] == approx([0, 0], abs=1e-8)
    assert [result["mass"], *result["centre_of_mass"]] == approx([2, 4, 0.5])


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_a_support_on_its_rim_must_agree_with_it(method):
    case = bar(method, force={"x": 3})
    case["boundaries"]["ymin"] = {"symmetry": True}
    with pytest.raises(InputError, match=r"xmax.rigid.*'ymin'.*displacement along y.*Prescribe"):
        summary(case)
    case["boundaries"]["xmax"]["rigid"] |= {"displacement": {"y": 0.1}, "rotation": 0}
    with pytest.raises(InputError, match="another motion"):
        summary(case)
    case["boundaries"]["xmax"]["rigid"] |= {"displacement": {"y": 0}, "stiffness": True}
    result = summary(case)
    assert result["boundaries"]["xmax"]["rigid"]["stiffness"][0][:2] == [approx(3), None]
    assert warned(result, "no entries for its displacement along y")


@pytest.mark.parametrize(
    ("rigid", "words"),
    [
        ({"displacement": {"x": 0}, "force": [1, 0]}, r"rigid.force.*x component is prescribed"),
        ({"rotation": 0, "moment": 1}, r"rigid.moment.*prescribed"),
        ({"moment": [0, 0, 1]}, "one number"),
        ({"inertia": -1}, "negative"),
        ({"at": [0, 0, 0]}, "2D"),
    ],
)
def test_bad_input(rigid, words):
    with pytest.raises(InputError, match=words):
        summary(bar("cg", **rigid))


@pytest.mark.slow
def test_the_bushing():
    rigid = solve(CASES / "bushing.yaml").summary["boundaries"]["bolt"]["rigid"]
    K = np.array(rigid["stiffness"])
    assert K[5, 5] == approx(4 * np.pi * 30 * 10**2 * 20**2 / (20**2 - 10**2), rel=5e-3)
    assert K[0, 0] == approx(K[1, 1], rel=1e-6)
    assert K / np.sqrt(np.outer(K.diagonal(), K.diagonal())) == approx(np.eye(6), abs=1e-6)
    assert K[0, 0] * rigid["displacement"][0] == approx(rigid["force"][0], rel=1e-6)
