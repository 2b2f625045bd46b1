"""A plane body whose domains differ in thickness."""

import pytest
from pytest import approx

from cghdg_cli import InputError, solve


def stepped(methods, shape, tied):
    """Two lengths of 2, of height 1 and thickness 3 and 0.5, pulled by 6. E is 100."""

    def box(x, cells):
        return {"box": {"x": x, "y": [0, 1], "cells": cells, "shape": shape}}

    parts = {"parts": {"a": box([0, 2], [2, 2]), "b": box([2, 4], [1, 3])}}
    return {
        "physics": "elasticity",
        "model": "plane_stress",
        "thickness": 3,
        "mesh": parts if tied else box([0, 4], [4, 2]),
        "materials": {"m": {"E": 100, "nu": 0, "density": 2}},
        "domains": {
            "thick": {"where": "x < 2", "material": "m", "method": methods[0]},
            "thin": {"where": "rest", "material": "m", "method": methods[1], "thickness": 0.5},
        },
        "interfaces": [{"between": ["thick", "thin"]}] * tied,
        "boundaries": {
            "root": {"where": "x == 0", "displacement": [0, 0]},
            "tip": {"where": "x == 4", "force": [6, 0]},
        },
        "probes": {"end": [4, 1]},
        "sections": {"cut": {"point": [3.3, 0], "normal": [1, 0]}},
    }


@pytest.mark.parametrize(
    ("shape", "tied"), [("triangle", False), ("quad", False), ("triangle", True)]
)
@pytest.mark.parametrize("methods", [("cg", "cg"), ("cg", "hdg"), ("hdg", "cg"), ("hdg", "hdg")])
def test_a_stepped_bar(methods, shape, tied):
    summary = solve(stepped(methods, shape, tied), threads=1).summary
    assert summary["probes"]["end"]["displacement"] == approx([0.04 + 0.24, 0], abs=1e-10)
    assert summary["probes"]["end"]["stress"]["xx"] == approx(12)
    assert summary["sections"]["cut"]["force"][0] == approx(6)
    assert summary["boundaries"]["tip"]["measure"] == approx(0.5)
    assert (summary["mass"], summary["strain_energy"]) == approx((14, 0.84))
    assert summary["energy_error"] < 1e-8
    assert not summary["warnings"]


def test_axisymmetry_has_none():
    case = stepped(("cg", "cg"), "quad", False) | {"model": "axisymmetric", "thickness": 1}
    with pytest.raises(InputError, match=r"domains\.thin\.thickness: only a plane body"):
        solve(case)
