"""Loads that are narrower than a face or a cell, against their integrals in closed form."""

import numpy as np
import pytest
from bodies import SOLID, summary
from pytest import approx


def spot(width=0.2, **centre):
    """A Gaussian whose integral is 1."""
    squares = " + ".join(f"({axis} - {at})^2" for axis, at in centre.items())
    return f"exp(-({squares})/{width}^2) / ({width}*sqrt(pi))^{len(centre)}"


def wall(shape, method, top, physics="heat", **domain):
    solid = shape in SOLID
    box = {"x": [0, 40], "y": [0, 10], "cells": [8, 2, 2][: 2 + solid], "shape": shape}
    held = {"temperature": 0} if physics == "heat" else {"displacement": [0, 0]}
    return {
        "physics": physics,
        **({} if physics == "heat" else {"model": "plane_stress"}),
        "mesh": {"box": box | ({"z": [0, 10]} if solid else {})},
        "materials": {"m": {"conductivity": 1, "E": 1, "nu": 0, "alpha": 1}},
        "domains": {"b": {"where": "all", "material": "m", "method": method, **domain}},
        "boundaries": {"ymin": held, "ymax": top},
    }


def leaving(result):
    assert result["balance"]["relative"] < 1e-10
    return -result["boundaries"]["ymin"]["heat_flow"]


@pytest.mark.parametrize("method", ["cg", "hdg"])
@pytest.mark.parametrize(
    ("shape", "flux"),
    [
        ("triangle", spot(x=20)),
        ("quadrilateral", spot(0.002, x=21.37)),
        ("triangle", "10*(abs(x - 21) < 0.05)"),
        ("tetrahedron", spot(x=20, z=3.3)),
        ("hexahedron", spot(0.02, x=21.37, z=5)),
    ],
)
def test_a_narrow_flux(method, shape, flux):
    result = summary(wall(shape, method, {"heat_flux": flux}))
    assert leaving(result) == approx(1, rel=1e-3)
    (warning,) = result["warnings"]
    assert "boundaries.ymax.heat_flux" in warning and "face near (" in warning


@pytest.mark.parametrize(
    ("shape", "method", "key", "source"),
    [
        ("triangle", "cg", "source", spot(x=21.37, y=5)),
        ("quadrilateral", "hdg", "heat_source", spot(x=20, y=3)),
        ("tetrahedron", "hdg", "source", spot(0.02, x=21.37, y=5, z=4.4)),
    ],
)
def test_a_narrow_source(shape, method, key, source):
    result = summary(wall(shape, method, {}, **{key: source}))
    assert leaving(result) == approx(1, rel=1e-3)
    assert f"domains.b.{key}" in result["warnings"][0]


@pytest.mark.parametrize("flux", ["(x < 13)/13", "sin(pi*x/40)*pi/80", spot(2, x=21)])
def test_a_load_that_the_mesh_can_follow_gets_no_warning(flux):
    result = summary(wall("triangle", "cg", {"heat_flux": flux}))
    assert leaving(result) == approx(1, rel=1e-3) and result["warnings"] == []


def test_a_narrow_ring_in_axisymmetry():
    result = summary(wall("triangle", "cg", {"heat_flux": spot(x=21)}), model="axisymmetric")
    assert leaving(result) == approx(2 * np.pi * 21, rel=1e-3)


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_a_narrow_pressure_acts_in_its_own_place(method):
    case = wall("triangle", method, {"pressure": spot(x=21.37)}, "elasticity")
    base = summary(case)["boundaries"]["ymin"]
    assert [*base["force"], base["moment"]] == approx([0, 1, 1.37], abs=1e-3)


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_a_hot_spot_lifts_the_top_by_its_integral(method):
    """By reciprocity with a uniform pull, which at ν = 0 leaves the base where it is."""
    case = wall("triangle", method, {}, "elasticity", temperature_change=spot(x=21.37, y=4))
    assert summary(case)["boundaries"]["ymax"]["mean"][1] == approx(1 / 40, rel=1e-3)


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_a_narrow_jet(method):
    """So weak a jet hardly warms the wall. Nor does any heat flow at its own temperature."""
    top = {"convection": {"coefficient": f"1e-4*{spot(x=21)}", "ambient": 1e4}}
    case = wall("triangle", method, top)
    assert leaving(summary(case)) == approx(1, rel=1e-3)
    case["boundaries"]["ymin"]["temperature"] = 1e4
    assert summary(case)["boundaries"]["ymax"]["heat_flow"] == approx(0, abs=1e-8)


def test_a_narrow_prescribed_value():
    """The flow is the mean temperature of the top, over the wall's thickness, times its length."""
    top = {"temperature": f"10*{spot(x=21)}"}
    assert leaving(summary(wall("triangle", "hdg", top))) == approx(1, rel=1e-3)
    top = {"temperature": f"300 + {spot(x=21)}"}
    (warning,) = summary(wall("triangle", "cg", top))["warnings"]
    assert "boundaries.ymax.temperature" in warning and "refine" in warning
