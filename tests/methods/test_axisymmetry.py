"""Bodies of revolution: x is the radius, and forces are taken over the full circle."""

import numpy as np
import pytest
from bodies import (
    FLAT,
    LAME,
    METHODS,
    SHEAR,
    assert_exact,
    block,
    kinds,
    refusal,
    ring,
    summary,
)
from pytest import approx

SIDES = ("xmax", "ymin", "ymax")


def cylinder(shape, method, physics="elasticity", **more):
    return block(shape, method, physics, "axisymmetric", **more)


@kinds(FLAT, METHODS)
def test_a_uniform_stress_up_to_the_axis(shape, method):
    boundaries = {side: {"displacement": "exact"} for side in SIDES}
    result = summary(
        cylinder(shape, method),
        boundaries={**boundaries, "xmin": {}},
        exact=["0.01*x", "0.5 - 0.03*y"],
        probes={"axis": [0, 0.3]},
    )
    assert_exact(result)
    radial, axial = -0.01 * LAME + 0.02 * SHEAR, -0.01 * LAME - 0.06 * SHEAR
    stress = {"xx": radial, "yy": axial, "zz": radial, "xy": 0}
    assert result["probes"]["axis"]["stress"] == approx(stress, abs=1e-10)
    found = result["boundaries"]
    assert found["ymax"]["force"] == approx([0, 4 * np.pi * axial], abs=1e-9)
    assert found["xmax"]["force"] == approx([4 * np.pi * radial, 0], abs=1e-9)
    assert found["xmin"]["mean"] == approx([0, 0.485], abs=1e-12)
    assert result["interfaces"]["a|b"]["force"] == approx([2 * np.pi * radial, 0], abs=1e-9)
    assert result["interfaces"]["a|b"]["peak_normal"]["value"] == approx(radial)


@kinds(FLAT)
def test_a_field_with_a_curl_is_exact_after_the_post_process(shape, method):
    boundaries = {"ymin": {"displacement": "exact"}, "rest": {"where": "rest", "traction": "exact"}}
    exact = ["0.01*x*y", "0.02*x^2 - 0.01*y^2"]
    assert_exact(summary(cylinder(shape, method, degree=2), boundaries=boundaries, exact=exact))


@kinds(FLAT)
def test_a_heated_rod(shape, method):
    case = cylinder(shape, method, "heat", degree=2)
    for domain in case["domains"].values():
        domain["source"] = 20
    boundaries = {"xmax": {"convection": {"coefficient": 4, "ambient": 1}}}
    result = summary(case, boundaries=boundaries, exact="10 - x^2")
    assert_exact(result)
    assert result["boundaries"]["xmax"]["heat_flow"] == approx(-80 * np.pi)
    assert result["interfaces"]["a|b"]["heat_flow"] == approx(-20 * np.pi)


@kinds(FLAT)
def test_a_hollow_sphere_under_pressure(shape, method):
    boundaries = {"xmin": {"pressure": 7}, "ymin": {"symmetry": True}, "ymax": {"symmetry": True}}
    case = ring(shape, method, model="axisymmetric", cells=(8, 10))
    result = summary(case, boundaries=boundaries, probes={"pole": [0, 1], "equator": [1, 0]})
    bore = 1 / (3 * LAME + 2 * SHEAR) + 8 / (4 * SHEAR)
    assert result["probes"]["pole"]["displacement"] == approx([0, bore], abs=3e-3 * bore)
    assert result["probes"]["equator"]["displacement"] == approx([bore, 0], abs=3e-3 * bore)
    assert result["boundaries"]["ymin"]["force"] == approx([0, -7 * np.pi], abs=1e-8)
    assert result["balance"]["relative"] < 1e-10


@kinds(FLAT)
def test_a_total_force_a_spring_and_free_expansion(shape, method):
    case = cylinder(shape, method)
    for name in "ab":
        case["materials"][name]["alpha"], case["domains"][name]["temperature_change"] = 1e-3, 10
    boundaries = {"ymin": {"spring": {"y": 40}}, "ymax": {"force": {"y": "8*pi"}}}
    exact = ["(0.01 - 2*nu/E)*x", "(0.01 + 2/E)*y + 2/40"]
    assert_exact(summary(case, boundaries=boundaries, exact=exact))


@kinds(FLAT, ["hdg", "hdg+"])
def test_no_locking_up_to_the_axis(shape, method):
    def errors(nu, n):
        case = cylinder(shape, method, cells=[2 * n, n])
        case["materials"] = {name: {"E": 3, "nu": nu} for name in "ab"}
        exact = ["-x*cos(x^2/2)*cos(y)", "(2*cos(x^2/2) - x^2*sin(x^2/2))*sin(y)"]  # no divergence
        boundaries = {side: {"displacement": "exact"} for side in SIDES[:2]}
        boundaries["ymax"] = {"traction": "exact"}
        return summary(case, boundaries=boundaries, exact=exact)["errors"]

    compressible, coarse, fine = errors(0.3, 8), errors(0.4999, 4), errors(0.4999, 8)
    assert fine["displacement_post"] < 2 * compressible["displacement_post"]
    assert np.log2(coarse["displacement_post"] / fine["displacement_post"]) > 1.8


@pytest.mark.parametrize("idle", [{"symmetry": True}, {"displacement": {"x": 0}}])
def test_what_holds_on_the_axis_anyway_may_be_stated(idle):
    boundaries = {"xmin": idle, "ymin": {"symmetry": True}, "ymax": {"pressure": 1}}
    exact = ["nu*x/E", "-y/E"]
    assert_exact(summary(cylinder("triangle", "coupled"), boundaries=boundaries, exact=exact))


def test_other_conditions_on_the_axis_are_refused():
    case = cylinder("triangle", "cg", "heat")
    assert "on the axis" in refusal(case, boundaries={"xmin": {"temperature": 1}})
    assert summary(case, boundaries={"xmin": {"heat_flux": 0}, "xmax": {"temperature": 1}})


def test_a_negative_radius_and_a_thickness_are_refused():
    assert "cannot be negative" in refusal(cylinder("triangle", "cg", x=[-1, 3]))
    assert "only a plane body" in refusal(cylinder("triangle", "cg"), thickness=2)


def test_an_axis_that_the_mesh_just_misses():
    """A rod under a pressure of 1 on its side has a von Mises stress of 1."""

    def rod(bore):
        case = block("triangle", "cg", model="axisymmetric", x=[bore, 2])
        return summary(case, boundaries={"ymin": {"symmetry": True}, "xmax": {"pressure": 1}})

    rounded = rod(1e-6)
    assert rounded["domains"]["a"]["peak_von_mises"]["value"] == approx(1)
    assert rounded["warnings"] == []
    assert "within 0.0001 of the axis" in rod(1e-4)["warnings"][0]
