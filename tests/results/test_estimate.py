"""`energy_error` against the true error of manufactured solutions."""

import numpy as np
import pytest
from meshes import awkward_mesh, manufactured, smooth_case, wavy
from pytest import approx

from cghdg_cli import load_case, solve
from cghdg_cli.binding.building import prepare
from cghdg_cli.fem.sample import in_cells
from cghdg_cli.runtime.progress import Progress


def ratios(case):
    """Estimated over true error, in each domain."""
    problem, solution = prepare(load_case(case), Progress()).problem, solve(case)
    squares, norm = np.zeros(len(problem.domains)), 0.0
    for piece in solution.pieces:
        domain, sample = problem.domains[piece.domain], in_cells(piece.geometry, 10, problem.depth)
        exact = domain.exact.stress(sample.x)
        miss = exact - solution.stress(piece, np.arange(len(piece.cells)), sample)
        error, whole = (
            ((s @ domain.material.compliance * s).sum(-1) * sample.weights).sum()
            for s in (miss, exact)
        )
        squares[piece.domain] += error
        norm += whole
    summary = solution.summary
    indicators = np.concatenate([piece.indicator for piece in solution.pieces])
    assert np.linalg.norm(indicators) == approx(summary["energy_error"])
    return [d["energy_error"] for d in summary["domains"].values()] / np.sqrt(squares / norm)


@pytest.mark.parametrize(
    ("types", "physics", "left", "right"),
    [
        ("triangle+quad", "heat", "cg1", "cg1"),
        ("triangle+quad", "heat", "cg3", "hdg2"),
        ("triangle6+quad9", "elasticity", "cg2", "hdg2"),
        ("triangle", "plane_stress", "hdg+1", "hdg1"),
        ("tetra", "elasticity", "cg2", "hdg1"),
        ("hexahedron+wedge", "heat", "cg2", "hdg1"),
    ],
)
def test_it_is_within_a_factor_of_3_in_each_domain(tmp_path, types, physics, left, right):
    dim = 2 if "triangle" in types else 3
    mesh = awkward_mesh(tmp_path / "m.msh", types, 8 // dim, wavy if "6" in types else None)
    assert np.abs(np.log(ratios(smooth_case(mesh, dim, physics, left, right)))).max() < np.log(3)


@pytest.mark.parametrize("nu", [0.3, 0.49, 0.49999])
def test_hdg_s_does_not_depend_on_poisson_s_ratio(tmp_path, nu):
    mesh = awkward_mesh(tmp_path / "m.msh", "triangle+quad", 4)
    exact = ["2*sin(3*x)*cos(2*y)", "-3*cos(3*x)*sin(2*y)"]
    case = manufactured(mesh, 2, "elasticity", "hdg2", "hdg2", exact, nu)
    assert np.abs(np.log(ratios(case))).max() < np.log(2)


def test_it_needs_no_exact_solution():
    """The true error is 0.0582."""
    case = {
        "physics": "heat",
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [4, 4]}},
        "materials": {"m": {"conductivity": 1}},
        "domains": {"d": {"where": "all", "material": "m", "source": "2*pi^2*sin(pi*x)*sin(pi*y)"}},
        "boundaries": {"all": {"where": "all", "temperature": 0}},
    }
    assert solve(case).summary["energy_error"] == approx(0.0582, rel=0.3)
