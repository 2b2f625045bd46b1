"""Orders of convergence on the cells that are not straight simplices, and freedom from locking."""

import numpy as np
import problems
import pytest
from meshes import awkward_mesh, dimension, smooth_case, wavy

from cghdg_cli import solve

SLOW = pytest.mark.slow


def orders(coarse, fine):
    a, b = (solve(case).summary for case in (coarse, fine))
    return [np.log(a["errors"][n] / b["errors"][n]) / np.log(a["h"] / b["h"]) for n in a["errors"]]


@pytest.mark.parametrize("physics", ["heat", "elasticity"])
@pytest.mark.parametrize(
    ("types", "k", "n", "refine"),
    [
        ("quad", 1, 4, 1),
        ("quad", 3, 4, 0),
        ("quad+triangle", 2, 4, 1),
        ("hexahedron", 1, 2, 1),
        ("wedge", 1, 2, 1),
        ("wedge+tetra", 1, 2, 1),
        ("triangle6", 2, 4, 1),
        ("quad8", 2, 4, 1),
        ("triangle10", 3, 4, 0),
        pytest.param("hexahedron+wedge", 2, 2, 1, marks=SLOW),
        pytest.param("tetra10", 2, 2, 1, marks=SLOW),
        pytest.param("hexahedron20+wedge15", 2, 2, 1, marks=SLOW),
    ],
)
def test_optimal_orders_on_distorted_shuffled_cells(tmp_path, types, k, n, refine, physics):
    mesh = awkward_mesh(tmp_path / "mesh.msh", types, n, wavy)
    field, _, flux = orders(
        *(
            smooth_case(
                {"file": str(mesh), "refine": r}, dimension(types), physics, f"cg{k}", f"hdg{k}"
            )
            for r in (refine, refine + 1)
        )
    )
    assert field > k + 1 - 0.25
    assert flux > k - 0.15


def ring(n, shape, method, k, order, nu):
    """Lamé's thick ring, radii 1 and 2, under a bore pressure of 1: u_r = a r + b / r."""
    radial = "(1 / (6*(lam + mu)) + 2 / (3*mu*(x^2 + y^2)))"
    box = {"x": [1, 2], "y": [0, "pi/2"], "cells": [n, 2 * n], "shape": shape, "order": order}
    return {
        "physics": "elasticity",
        "model": "plane_strain",
        "mesh": {"box": box | {"map": ["x*cos(y)", "x*sin(y)"]}},
        "materials": {"one": {"E": 1, "nu": nu}},
        "domains": {
            "ring": {
                "where": "all",
                "material": "one",
                "method": method,
                "degree": k,
                "source": [0, 0],
            }
        },
        "exact": [f"x * {radial}", f"y * {radial}"],
        "boundaries": {
            "xmin": {"pressure": 1},
            "ymin": {"symmetry": True},
            "ymax": {"symmetry": True},
        },
    }


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
@pytest.mark.parametrize(("method", "nu"), [("cg", 0.3), ("hdg", 0.49999)])
@pytest.mark.parametrize("k", [2, 3])
def test_optimal_order_on_a_curved_boundary(shape, method, nu, k):
    """The load acts on the mesh's boundary, so this also measures how well that is curved."""
    field, _, stress = orders(*(ring(n, shape, method, k, k, nu) for n in (4, 8)))
    assert field > k + 1 - 0.25
    assert stress > k - 0.15


def test_straight_cells_lose_that_order():
    field, _, _ = orders(*(ring(n, "triangle", "cg", 3, 1, 0.3) for n in (4, 8)))
    assert field < 2.2


@pytest.mark.parametrize(("k", "displacement", "stress"), [(1, 2.1, 1.9), (2, 3.0, 2.75)])
@pytest.mark.slow
def test_hdg_keeps_its_orders_on_distorted_quadrilaterals(k, displacement, stress):
    """The orders are those that an implementation in NGSolve shows."""

    def case(n):
        bend = ["x + 0.08*sin(pi*x)*sin(2*pi*y)", "y + 0.08*sin(2*pi*x)*sin(pi*y)"]
        mesh = problems.square(n, shape="quadrilateral", map=bend)
        return problems.elastic_square("hdg", k, n) | {"mesh": mesh}

    measured = orders(case(32), case(64))
    assert measured[0] > displacement - 0.15
    assert measured[2] > stress - 0.15


@pytest.mark.parametrize(
    ("types", "k", "n"),
    [
        ("quad", 1, 8),
        ("hexahedron", 1, 4),
        ("wedge", 1, 4),
        ("quad9+triangle6", 2, 4),
        ("hexahedron27", 2, 2),
        ("tetra10", 2, 2),
    ],
)
@pytest.mark.slow
def test_hdg_does_not_lock(tmp_path, types, k, n):
    """On a field without divergence, HDG's errors do not grow with λ, while CG's do."""
    mesh, dim = awkward_mesh(tmp_path / "mesh.msh", types, n, wavy), dimension(types)

    def errors(method, nu, tau="auto"):
        case = smooth_case(mesh, dim, "elasticity", f"{method}{k}", f"{method}{k}")
        case["exact"] = ["sin(2*x) * cos(2*y)", "-cos(2*x) * sin(2*y)", "sin(x + y)"][:dim]
        case["materials"]["one"] = {"E": 2 * (1 + nu), "nu": nu}
        for domain in case["domains"].values():
            domain["tau"] = tau
        return np.array(list(solve(case).summary["errors"].values()))

    # The step from a compressible material grows with τ. Here it is about 10 m / ℓ at degree 2.
    tau = "auto" if k == 1 else 27
    assert (errors("hdg", 0.49999, tau) < 1.5 * errors("hdg", 0.3, tau)).all()
    assert (errors("hdg", 0.49999) < 1.05 * errors("hdg", 0.499)).all()
    assert errors("cg", 0.49999)[2] > 20 * errors("cg", 0.3)[2]
