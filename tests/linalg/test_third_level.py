"""The third level: when it is taken, and that it changes neither the answer nor the iterations."""

import numpy as np
import problems
import pytest
from meshes import awkward_mesh, smooth_case, wavy
from pytest import approx
from scipy import sparse

from cghdg_cli import solve
from cghdg_cli.linalg import iterative
from cghdg_cli.linalg.multilevel import third
from cghdg_cli.linalg.multilevel.twolevel import Exact
from cghdg_cli.runtime import kernels


def iterated(case):
    return solve(case | {"solver": {"name": "iterative"}}).summary


@pytest.fixture
def both(monkeypatch):
    """The summaries with two levels, and with three on a mesh that is too small to need them."""
    monkeypatch.setattr(third, "_LARGE", 30)

    def run(case):
        for toll in (np.inf, -np.inf):
            monkeypatch.setattr(iterative, "toll", lambda *_, toll=toll: toll)
            yield iterated(case)

    return run


def block(material, n, method="cg"):
    """Pulled along z, on rollers."""
    rollers = {side: {"symmetry": True} for side in ("xmin", "ymin", "zmin")}
    return {
        "physics": "elasticity",
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "z": [0, 1], "cells": [n, n, n]}},
        "materials": {"only": material},
        "domains": {"body": {"where": "rest", "material": "only", "method": method, "degree": 1}},
        "boundaries": rollers | {"zmax": {"traction": [0, 0, 1]}},
        "probes": {"corner": [1, 1, 1]},
    }


@pytest.mark.parametrize("shape", ["tetrahedron", "hexahedron", "wedge"])
@pytest.mark.parametrize(("nu", "ratio"), [(0.4999999, 10), (0.499, 1e5)])
def test_it_does_not_mind_lambda_or_contrast(both, shape, nu, ratio):
    case = problems.automatic(problems.beam("coupled", 1, [8, 8, 6])) | {"probes": {}}
    case["mesh"]["box"].update(z=[0, 1.5], shape=shape)
    case["materials"]["stiff"]["E"], case["materials"]["soft"]["nu"] = ratio, nu
    two, three = both(case)
    assert (two["solver"]["backend"], three["solver"]["backend"]) == ("two-level", "three-level")
    assert three["solver"]["iterations"] <= 1.15 * two["solver"]["iterations"] + 2
    assert three["boundaries"]["end"]["mean"][1] == approx(two["boundaries"]["end"]["mean"][1])


@pytest.mark.parametrize("physics", ["heat", "elasticity"])
def test_a_curved_and_shuffled_mesh(both, tmp_path, physics):
    mesh = awkward_mesh(tmp_path / "mesh.msh", "tetra10", 6, wavy)
    two, three = both(smooth_case(mesh, 3, physics, "cg2", "hdg1"))
    assert three["solver"]["backend"] == "three-level"
    assert three["errors"] == approx(two["errors"], rel=1e-4)


def test_a_strongly_directed_conductor_keeps_its_exact_factor(both):
    case = block({"conductivity": [1, 1, 1e4]}, 8) | {"physics": "heat"}
    case["boundaries"] = {"xmin": {"temperature": 0}, "xmax": {"temperature": "y*z"}}
    assert [each["solver"]["backend"] for each in both(case)] == ["two-level"] * 2


@pytest.mark.parametrize(("n", "backend"), [(12, "cholesky"), (28, "three-level")])
def test_auto_takes_it_where_the_factor_dominates(n, backend):
    kernels.prepare(wait=True)
    summary = solve(block({"E": 2, "nu": 0.3}, n)).summary
    assert summary["solver"]["backend"] == backend
    assert summary["probes"]["corner"]["displacement"] == approx([-0.15, -0.15, 0.5])


def test_it_serves_when_the_exact_factor_does_not_fit(monkeypatch):
    monkeypatch.setattr(third, "_LARGE", 30)
    case = block({"E": 2, "nu": 0.4999}, 6, method="hdg")
    assert iterated(case)["solver"]["backend"] == "two-level"
    monkeypatch.setattr(Exact, "bytes", lambda *_: np.inf)
    summary = iterated(case)
    assert summary["solver"]["backend"] == "three-level"
    assert summary["probes"]["corner"]["displacement"] == approx([-0.24995, -0.24995, 0.5])


def test_patches_are_small_and_keep_to_their_own_piece():
    path = sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(30, 30))
    roots = third._patches(sparse.block_diag([path, [[1]], path], format="csr"))
    index = np.arange(61)
    assert (np.abs(roots - index) <= 2).all()
    assert (np.sign(roots - 30) == np.sign(index - 30)).all()
    assert (np.diff(np.unique(roots[:30])) >= 3).all()
