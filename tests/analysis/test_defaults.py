"""Bonded rubber on thin and coarse cells, with every default.

The values are from NGSolve, at degree 4 to 6 on grids graded to the corners.
"""

import pytest
from blocks import block
from bodies import summary
from pytest import approx

from cghdg_cli import load_case, solve
from cghdg_cli.binding import domains
from cghdg_cli.binding.building import prepare
from cghdg_cli.runtime.progress import Progress

RUBBER = {"shear_modulus": 1, "bulk_modulus": 2000}
FLAT, SOLID = ["triangle", "quadrilateral"], ["tetrahedron", "hexahedron"]


def slab(sizes, cells, shape, model="plane_strain", material=RUBBER, **domain):
    box = {axis: [0, size] for axis, size in zip("xyz", sizes)} | {"cells": cells, "shape": shape}
    return {
        "physics": "elasticity",
        **({"model": model} if len(sizes) == 2 else {}),
        "mesh": {"box": box},
        "materials": {"m": material},
        "domains": {"body": {"where": "all", "material": "m", **domain}},
    }


def pad(sizes, *arguments, **keys):
    """It is squeezed by 1 along its last axis."""
    axis, still = "xyz"[len(sizes) - 1], [0] * len(sizes)
    boundaries = {
        "base": {"group": f"{axis}min", "displacement": still},
        "top": {"group": f"{axis}max", "displacement": [*still[1:], -1]},
    }
    return slab(sizes, *arguments, **keys) | {"boundaries": boundaries}


def lip(sizes, *arguments, **keys):
    """Its tip carries 1 along its last axis."""
    still = [0] * len(sizes)
    boundaries = {"xmin": {"displacement": still}, "xmax": {"force": [*still[1:], 1]}}
    return slab(sizes, *arguments, **keys) | {"boundaries": boundaries}


def pairs(shapes, *rows):
    marks = [pytest.mark.slow] * (shapes is SOLID)
    return [pytest.param(shape, *row, marks=marks) for shape in shapes for row in rows]


@pytest.mark.parametrize(
    ("shape", "model", "sizes", "cells", "force"),
    pairs(
        FLAT,
        ("plane_strain", [200, 10], [20, 1], 6447.289),
        ("plane_strain", [100, 2], [20, 1], 50407.98),
        ("plane_strain", [100, 2], [5, 1], 50407.98),
        ("axisymmetric", [50, 5], [10, 1], 215310.9),
        ("axisymmetric", [50, 1], [5, 1], 8738795),
    )
    + pairs(SOLID, (None, [50, 50, 1], [5, 5, 1], 1540150)),
)
def test_the_stiffness_of_a_bonded_layer(shape, model, sizes, cells, force):
    result = summary(pad(sizes, cells, shape, model))
    assert result["boundaries"]["base"]["force"][-1] == approx(force, rel=0.02)
    assert result["domains"]["body"]["degree"] == 2 and result["warnings"] == []


@pytest.mark.parametrize(
    ("shape", "sizes", "cells", "deflection"),
    pairs(FLAT, ([100, 2], [20, 1], 124681.9), ([80, 2], [16, 2], 64000))
    + pairs(SOLID, ([40, 20, 1], [8, 4, 1], 3793.3)),
)
def test_the_deflection_of_a_lip(shape, sizes, cells, deflection):
    result = summary(lip(sizes, cells, shape))
    assert result["boundaries"]["xmax"]["mean"][-1] == approx(deflection, rel=0.02)
    assert result["warnings"] == []


@pytest.mark.parametrize(
    "shape", ["tetrahedron", pytest.param("hexahedron", marks=pytest.mark.slow)]
)
def test_a_lip_of_too_few_cells_gets_a_warning_whose_remedy_works(shape):
    (warning,) = summary(lip([40, 20, 1], [4, 2, 1], shape))["warnings"]
    assert "'body'" in warning and "`degree: 3`" in warning
    result = summary(lip([40, 20, 1], [4, 2, 1], shape, degree=3))
    assert result["boundaries"]["xmax"]["mean"][2] == approx(3793.3, rel=0.02)


def test_cg_that_starts_to_lock_in_long_cells_gets_a_warning_whose_remedy_works():
    """By beam theory, the deflection is 4 L³ (1 - ν²) / E t³."""
    arguments, material = ([100, 1], [10, 1], "triangle"), {"E": 1, "nu": 0.45}
    (warning,) = summary(lip(*arguments, material=material))["warnings"]
    assert "'body'" in warning and "`method: hdg`" in warning
    result = summary(lip(*arguments, material=material, method="hdg"))
    assert result["boundaries"]["xmax"]["mean"][1] == approx(4e6 * (1 - 0.45**2), rel=0.01)
    assert summary(lip([20, 1], [20, 1], "triangle", material=material))["warnings"] == []


@pytest.mark.parametrize(
    ("shape", "degree"), [("quadrilateral", 1), ("quadrilateral", 2), ("triangle", 2)]
)
def test_the_post_process_in_thin_cells(shape, degree):
    result = summary(pad([200, 2], [10, 4], shape, degree=degree), probes={"p": [147, 0.8]})
    along, across = result["probes"]["p"]["displacement"]
    assert along == approx(2.332486, rel=0.05) and across == approx(-0.3937, abs=0.03)


@pytest.mark.slow
def test_the_post_process_in_thin_solid_cells():
    """The middle plane of a squeezed pad goes half as far as its top."""
    case = pad([60, 60, 1], [4, 4, 3], "tetrahedron")
    result = summary(case, probes={str(x): [x, 23, 0.5] for x in (9, 20, 37, 52)})
    found = [probe["displacement"][2] for probe in result["probes"].values()]
    assert found == approx([-0.5] * 4, abs=0.1)


def doubts(case, level=0):
    setup = prepare(load_case(case), Progress(), level)
    return setup.problem.domains[0].degree, setup.warnings


@pytest.mark.parametrize("method", ["cg", "hdg"])
@pytest.mark.parametrize(
    ("sizes", "cells", "shape", "warned"),
    [
        ([20, 1], [20, 1], "triangle", True),
        ([20, 1], [40, 2], "quadrilateral", True),
        ([20, 1], [8, 4], "triangle", True),  # four layers, of cells that are ten times as long
        ([20, 1], [80, 4], "triangle", False),
        ([8, 8, 1], [8, 8, 1], "tetrahedron", True),
        ([1, 1, 1], [4, 4, 4], "hexahedron", False),
    ],
)
def test_degree_1_in_a_thin_domain_gets_a_warning(method, sizes, cells, shape, warned):
    case = lip(sizes, cells, shape, material={"E": 1, "nu": 0.3}, method=method, degree=1)
    found = doubts(case)[1]
    assert ["'body'" in text and "`degree: 2`" in text for text in found] == [True] * warned


def test_a_slice_between_planes_of_symmetry_is_not_thin():
    case = lip([8, 0.25, 1], [32, 1, 4], "hexahedron", degree=1)
    case["boundaries"] |= {"ymin": {"symmetry": True}, "ymax": {"symmetry": True}}
    assert doubts(case)[1] == []


def test_hdg_plus_on_stretched_cells_gets_a_warning():
    (warning,) = doubts(pad([10, 10], [2, 40], "triangle", method="hdg+"))[1]
    assert "'body'" in warning and "stretched" in warning and "`method: hdg`" in warning
    assert doubts(pad([10, 10], [8, 8], "triangle", method="hdg+")) == (2, [])


def test_a_very_large_case_keeps_degree_1_and_a_study_its_first_choice(monkeypatch):
    monkeypatch.setitem(domains._MANY_HDG_CELLS, 2, 100)
    degree, (warning,) = doubts(pad([1, 1], [11, 10], "quadrilateral"))
    assert degree == 1 and "'body'" in warning and "memory" in warning
    assert doubts(pad([1, 1], [11, 10], "quadrilateral", degree=2)) == (2, [])
    assert doubts(pad([1, 1], [10, 10], "quadrilateral"), level=2) == (2, [])


@pytest.mark.parametrize(("cells", "warns"), [(2, True), (10, False)])
def test_a_pad_that_is_too_few_cells_across_is_warned_of(cells, warns):
    """Two cells are 7 % stiffer than the bonded strip's 322.3, and ten are within 1 %."""
    case = block([20, 1], [cells, 1], "hdg", "plane_strain", E=3, nu=0.3)
    case["materials"]["m"] = {"shear_modulus": 1, "bulk_modulus": 2000}
    plates = {"ymin": {"displacement": [0, 0]}, "ymax": {"displacement": [0, -1]}}
    result = solve(case | {"boundaries": plates}).summary
    assert (abs(result["boundaries"]["ymin"]["force"][1] / (20 * 322.3) - 1) > 0.02) == warns
    assert ["--accuracy" in warning for warning in result["warnings"]] == [True] * warns
