"""Moduli, orthotropy, anisotropic conduction and thermal strain."""

import numpy as np
import pytest
from bodies import (
    FLAT,
    METHODS,
    POISSON,
    YOUNG,
    assert_exact,
    block,
    dimension,
    kinds,
    linear,
    refusal,
    ring,
    rotation,
    summary,
)
from pytest import approx

PLY = {"E1": 140, "E2": 10, "E3": 12, "nu12": 0.3, "nu13": 0.25, "nu23": 0.4}
PLY |= {"G12": 5, "G13": 6, "G23": 3.5}
STRESS = np.array([[1.0, 0.4, -0.3], [0.4, -2.0, 0.7], [-0.3, 0.7, 0.5]])


def ply_strain(stress, axes):
    """Hooke's law along the material's axes, which are the columns, turned back to x, y, z."""
    s, c = axes.T @ stress @ axes, PLY
    e = np.zeros((3, 3))
    e[0, 0] = (s[0, 0] - c["nu12"] * s[1, 1] - c["nu13"] * s[2, 2]) / c["E1"]
    e[1, 1] = (s[1, 1] - c["nu23"] * s[2, 2]) / c["E2"] - c["nu12"] * s[0, 0] / c["E1"]
    e[2, 2] = s[2, 2] / c["E3"] - c["nu13"] * s[0, 0] / c["E1"] - c["nu23"] * s[1, 1] / c["E2"]
    for i, j in ((0, 1), (0, 2), (1, 2)):
        e[i, j] = e[j, i] = s[i, j] / (2 * c[f"G{i + 1}{j + 1}"])
    return axes @ e @ axes.T


def made_of(case, material, **domain):
    for name in "ab":
        case["materials"][name] = material
        case["domains"][name].update(domain)
    return case


def under_stress(case, stress, strain):
    """The stress at a point, with tractions from `stress` on all sides but one."""
    dim = len(strain)
    boundaries = {
        axis + end: {"traction": (sign * stress[index, :dim]).tolist()}
        for index, axis in enumerate("xyz"[:dim])
        for end, sign in (("min", -1), ("max", 1))
    }
    boundaries["xmin"] = {"displacement": "exact"}
    probes = {"a": [0.4] * dim, "b": [1.6, 0.3, 0.3][:dim]}
    result = summary(case, boundaries=boundaries, exact=linear(strain), probes=probes)
    assert_exact(result)
    for probe in result["probes"].values():
        for name, value in probe["stress"].items():
            assert value == approx(stress[tuple(map("xyz".index, name))], abs=1e-10)


@kinds(["tetrahedron", "hexahedron", "wedge"])
def test_orthotropy_with_rotated_axes_and_expansion(shape, method):
    R, alpha = rotation(3), [1e-3, 4e-3, 6e-3]
    material = {**PLY, "axes": (3 * R.T[:2]).tolist(), "alpha": alpha}
    case = made_of(block(shape, method), material, temperature_change=10)
    under_stress(case, STRESS, ply_strain(STRESS, R) + 10 * R @ np.diag(alpha) @ R.T)


@kinds(FLAT)
@pytest.mark.parametrize("model", ["plane_stress", "plane_strain"])
def test_orthotropy_at_an_angle_in_a_plane(shape, method, model):
    R, stress, alpha = np.eye(3), np.zeros((3, 3)), [1e-3, 4e-3, 6e-3]
    R[:2, :2], stress[:2, :2] = rotation(2), STRESS[:2, :2]
    thermal = 10 * R @ np.diag(alpha) @ R.T
    if model == "plane_strain":
        stress[2, 2] = -PLY["E3"] * (ply_strain(stress, R) + thermal)[2, 2]
        material = {**PLY, "alpha": alpha, "axes": [[4, 3]]}
    else:
        material = {name: PLY[name] for name in ("E1", "E2", "nu12", "G12")}
        material |= {"alpha": alpha[:2], "angle": float(np.degrees(np.arctan2(3, 4)))}
    case = made_of(block(shape, method, model=model), material, temperature_change=10)
    under_stress(case, stress, (ply_strain(stress, R) + thermal)[:2, :2])


@kinds(["tetrahedron"])
def test_shear_and_bulk_modulus(shape, method):
    case = made_of(block(shape, method), {"shear_modulus": 2, "bulk_modulus": 90})
    mean = np.trace(STRESS) / 3 * np.eye(3)
    under_stress(case, STRESS, (STRESS - mean) / (2 * 2) + mean / (3 * 90))


def test_incompressible_plane_stress():
    stress = np.diag([3.0, 0, 0])
    case = made_of(block("triangle", "coupled"), {"E": 3, "nu": 0.5})
    under_stress(case, stress, np.diag([1, -0.5]))


@kinds()
@pytest.mark.parametrize("form", ["axes", "matrix"])
def test_anisotropic_conductivity(shape, method, form):
    dim = dimension(shape)
    R, values, slope = rotation(dim), [7, 2, 0.5][:dim], np.array([1.0, -2, 3])[:dim]
    tensor = R @ np.diag(values) @ R.T
    material = {"conductivity": values, "axes": R.T[:2].tolist()}
    material = material if form == "axes" else {"conductivity": tensor.tolist()}
    flux = tensor @ slope
    boundaries = {"xmax": {"heat_flux": float(flux[0])}, "ymax": {"heat_flux": float(flux[1])}}
    boundaries["rest"] = {"where": "rest", "temperature": "exact"}
    case = made_of(block(shape, method, "heat"), material)
    result = summary(case, boundaries=boundaries, exact=linear([slope])[0], probes={"p": [1] * dim})
    assert_exact(result)
    assert result["probes"]["p"]["flux"] == approx(-flux)


@kinds(methods=METHODS)
def test_free_expansion_of_two_materials_gives_no_stress(shape, method):
    dim = dimension(shape)
    case = block(shape, method)
    case["materials"]["a"]["alpha"], case["domains"]["a"]["temperature_change"] = 1e-3, 20
    case["materials"]["b"] = {"E": 2, "nu": 0.499, "alpha": 4e-3}
    case["domains"]["b"]["temperature_change"] = 5
    planes = {"group": [f"{axis}min" for axis in "xyz"[:dim]], "symmetry": True}
    result = summary(case, boundaries={"planes": planes}, exact=linear(0.02 * np.eye(dim)))
    assert_exact(result, 1e-9)
    assert result["interfaces"]["a|b"]["peak_normal"]["value"] == approx(0, abs=1e-9)
    assert result["balance"]["relative"] < 1e-8


@kinds(FLAT)
def test_free_expansion_on_curved_cells(shape, method):
    case = made_of(ring(shape, method), {"E": 1, "nu": 0.3, "alpha": 1}, temperature_change=1)
    planes = {"group": ["ymin", "ymax"], "symmetry": True}
    assert_exact(summary(case, boundaries={"planes": planes}, exact=["x", "y"]))


@kinds(FLAT)
def test_a_linear_temperature_in_plane_strain_leaves_only_the_stress_along_z(shape, method):
    material = {"E": YOUNG, "nu": POISSON, "alpha": 1e-3}
    case = block(shape, method, model="plane_strain", degree=2)
    case = made_of(case, material, temperature_change="10*y", source=[0, 0])
    exact = ["0.01*(1 + nu)*x*y", "0.005*(1 + nu)*(y^2 - x^2)"]
    probes = {"a": [0.3, 0.7], "b": [1.3, 0.7]}
    boundaries = {"xmin": {"displacement": "exact"}}
    result = summary(case, boundaries=boundaries, exact=exact, probes=probes)
    assert_exact(result)
    for probe in result["probes"].values():
        expected = {"xx": 0, "yy": 0, "zz": -YOUNG * 0.007, "xy": 0}
        assert probe["stress"] == approx(expected, abs=1e-10)
        assert probe["von_mises"] == approx(YOUNG * 0.007)


@kinds(FLAT)
def test_a_bimetal_strip_curls_as_timoshenko_says(shape, method):
    box = {"x": [0, 12], "cells": [12, 2], "groups": {"a": "y < 0.5"}}
    case = block(shape, method, degree=2, **box)
    case["materials"] = {
        "a": {"E": 100, "nu": 0.35, "alpha": 2e-5},
        "b": {"E": 200, "nu": 0.3, "alpha": 1e-5},
    }
    for domain in case["domains"].values():
        domain["temperature_change"] = 100
    probes = {str(x): [x, 0.5] for x in (5, 6, 7)}
    found = summary(case, boundaries={"xmin": {"displacement": [0, 0]}}, probes=probes)["probes"]
    curvature = np.diff([probe["displacement"][1] for probe in found.values()], 2)[0]
    assert curvature == approx(24 * 1e-5 * 100 / (14 + 2 + 1 / 2), rel=1e-3)


@pytest.mark.parametrize(
    ("material", "words"),
    [
        ({"E": 1, "nu": 0.5}, "incompressible"),
        ({"E": 1, "nu": 0.6}, "at most 0.5"),
        ({**PLY, "nu12": 4}, "no stable material"),
        ({**PLY, "axes": [[1, 0], [1, 1]]}, "right angles"),
        ({**PLY, "axes": [[1, 0, 1], [0, 1, 0]]}, "x-y plane"),
        ({**PLY, "alpha": [1, 2]}, "a list of 3"),
        ({"conductivity": [[1, 2], [2, 1]]}, "positive definite"),
        ({"conductivity": [[2, 1], [0, 2]]}, "symmetric"),
        ({"conductivity": [1, 2, 3]}, "a list of 2"),
    ],
)
def test_impossible_materials_are_refused(material, words):
    physics = "heat" if "conductivity" in material else "elasticity"
    assert words in refusal(made_of(block("triangle", "cg", physics, "plane_strain"), material))
