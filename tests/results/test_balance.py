"""The balance of forces and moments: it holds under every load, and tells when it does not."""

import pytest
from bodies import block, dimension, kinds, summary
from pytest import approx

CLAMP = {"displacement": [0, 0]}


def foil(thickness, tip, root=CLAMP, **domain):
    box = {"x": [0, 100], "y": [0, thickness], "cells": [20, 2], "shape": "quadrilateral"}
    return {
        "physics": "elasticity",
        "model": "plane_stress",
        "mesh": {"box": box},
        "materials": {"steel": {"E": 210000, "nu": 0.3, "alpha": 1e-5}},
        "domains": {"foil": {"where": "all", "material": "steel", **domain}},
        "boundaries": {"xmin": root, "xmax": tip},
    }


@pytest.mark.parametrize(("t", "spoilt"), [(1, False), (0.01, True)])
@pytest.mark.parametrize(
    "bent",
    [
        lambda t: foil(t, {"force": [0, 0.0525 * t**3]}),
        lambda t: foil(t, {"moment": 3.5 * t**3}),
        lambda t: foil(t, {"displacement": {"y": 1}}),
        lambda t: foil(t, {"rigid": {"force": [0, 0.0525 * t**3]}}),
        lambda t: foil(t, {}, source=[0, 1.4e-3 * t**2]),
        lambda t: foil(t, {}, temperature_change=f"20*({t / 2} - y)"),
    ],
    ids=["force", "moment", "displacement", "rigid", "weight", "thermal"],
)
def test_round_off_in_a_foil(bent, t, spoilt):
    """By beam theory each load lifts the tip by 1."""
    result = summary(bent(t))
    if spoilt:
        assert result["balance"]["relative"] > 1e-2 and "slender" in result["warnings"][-1]
    else:
        assert result["boundaries"]["xmax"]["mean"][1] == approx(1, rel=0.01)
        assert result["balance"]["relative"] < 1e-4 and result["warnings"] == []


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("nu", [0.3, 0.4999])
@pytest.mark.parametrize(
    ("change", "boundaries"),
    [
        (100, {"xmin": {"symmetry": True}, "ymin": {"symmetry": True}}),
        (100, {"ymin": CLAMP}),
        (0, {"ymin": {"displacement": ["1e-3*y", "1 - 1e-3*x"]}}),
    ],
    ids=["expands", "held at one side", "moves"],
)
def test_a_body_with_no_net_reaction_gets_no_warning(solver, nu, change, boundaries):
    case = block("triangle", "hdg", model="axisymmetric" if change else "plane_strain", degree=2)
    case["materials"] = {name: {"E": 1, "nu": nu, "alpha": 1e-4} for name in "ab"}
    for domain in case["domains"].values():
        domain["temperature_change"] = change
    result = summary(case, boundaries=boundaries, solver={"name": solver})
    assert result["balance"]["relative"] < 1e-5 and result["warnings"] == []
    assert (result["energy_error"] == 0) == (boundaries != {"ymin": CLAMP})


@kinds(methods=["cg", "coupled"])
def test_every_kind_of_load_is_in_the_balance(shape, method):
    dim = dimension(shape)
    case = block(shape, method, degree=2)
    for material in case["materials"].values():
        material["density"] = 3
    boundaries = {
        "xmin": {"spring": 50},
        "xmax": {"rigid": {"force": {"y": 2}, "moment": 1 if dim == 2 else [1, 2, 3], "mass": 1}},
        "ymax": {"pressure": "x"},
    }
    points = {
        "hook": {"at": [1, 0, 0][:dim], "force": {"x": 4}},
        "pin": {"at": [0, 1, 1][:dim], "displacement": {"y": 0}},
    }
    loads = {"gravity": [1, -2, 3][:dim], "spin": {"speed": 0.5}}
    balance = summary(case, boundaries=boundaries, points=points, **loads)["balance"]
    # The mass is 6, about (1, 0.5).
    assert balance["sources"] == approx([6 + 1.5, -12 + 0.75, 18][:dim])
    assert balance["relative"] < 1e-10
    assert balance["moment_residual"] == approx(0 if dim == 2 else [0] * 3, abs=1e-9)


def test_a_floating_body_balances():
    boundaries = {"xmin": {"moment": 2}, "xmax": {"moment": -2}}
    result = summary(block("triangle", "coupled", degree=2), boundaries=boundaries, floating=True)
    assert result["balance"]["relative"] < 1e-10 and result["warnings"] == []
