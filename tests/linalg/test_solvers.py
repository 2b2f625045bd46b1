"""The direct and the iterative solver: the same answers, bounded iterations, no silent failure."""

import numpy as np
import problems
import pytest
from meshes import awkward_mesh, dimension, smooth_case, wavy
from pytest import approx
from support import run, write_case

from cghdg_cli import InputError, SolveError, solve
from cghdg_cli.linalg import serial
from cghdg_cli.linalg.direct import factors, pardiso
from cghdg_cli.linalg.direct.cholesky import Plan
from cghdg_cli.linalg.multilevel import krylov
from cghdg_cli.runtime import memory

NEEDS_MKL = pytest.mark.skipif(not pardiso.library(), reason="MKL does not load here")
COOK = [-9.3823517, 19.992724]  # the right side's mean, from the reference values


def with_solver(case, name):
    return solve(case | {"solver": {"name": name}}).summary


def iterations(case):
    summary = with_solver(case, "iterative")
    assert summary["solver"]["name"] == "iterative"
    return summary["solver"]["iterations"]


def cook():
    return problems.cook("coupled_plus", 1, 16, 0.4999)


@pytest.mark.parametrize(
    "backend", [pytest.param("pardiso", marks=NEEDS_MKL), "superlu", "cholesky"]
)
def test_each_factorisation(monkeypatch, backend):
    monkeypatch.setenv("CGHDG_DIRECT", backend)
    for name in ("iterative", "direct"):
        summary = with_solver(cook(), name)
        assert summary["boundaries"]["right"]["mean"] == approx(COOK, rel=1e-6)
    assert summary["solver"]["backend"] == backend
    assert summary["solver"]["residual"] < 1e-14
    indefinite = problems.heat_square("coupled", 3, 4) | {
        "coupling": {"gamma": 2},
        "exact": "x^3 - y",
    }
    assert max(with_solver(indefinite, "direct")["errors"].values()) < 1e-10


def test_superlu_steps_in_when_mkl_does_not_load(tmp_path, monkeypatch):
    monkeypatch.setenv("PYPARDISO_MKL_RT", str(tmp_path / "missing"))
    summary = run(write_case(tmp_path, cook()), tmp_path, "--set", "output.plot=false")
    assert summary["solver"]["backend"] == "superlu"
    assert summary["boundaries"]["right"]["mean"] == approx(COOK, rel=1e-6)


@pytest.mark.parametrize("physics", ["heat", "elasticity"])
@pytest.mark.parametrize(
    ("types", "left", "right"),
    [
        ("triangle", "cg1", "cg1"),
        ("triangle", "cg5", "hdg4"),
        ("triangle", "hdg+2", "hdg1"),
        ("quad9+triangle6", "cg3", "hdg2"),
        ("quad", "cg2", "cg3"),
        ("tetra", "cg3", "hdg+1"),
        ("hexahedron20+wedge15", "cg2", "hdg2"),
        ("wedge+tetra", "hdg1", "hdg1"),
    ],
)
def test_both_solvers_agree(tmp_path, types, left, right, physics):
    dim = dimension(types)
    mesh = awkward_mesh(tmp_path / "mesh.msh", types, 4 if dim == 2 else 2, wavy)
    case = smooth_case(mesh, dim, physics, left, right)
    if physics == "elasticity":
        case["materials"]["rubber"] = {"E": 1, "nu": 0.4999}
        case["domains"]["right"]["material"] = "rubber"
    factored, iterated = with_solver(case, "direct"), with_solver(case, "iterative")
    assert iterated["solver"]["name"] == "iterative"
    assert iterated["errors"] == approx(factored["errors"], rel=1e-4)
    assert iterated["boundaries"]["loaded"]["mean"] == approx(
        factored["boundaries"]["loaded"]["mean"], rel=1e-7
    )


def layered(strategy, n, nu=0.49999, ratio=10, shape=None):
    """The laminated beam, shortened, with automatic τ and γ."""
    case = problems.automatic(problems.beam(strategy.replace("hdg+", "hdg"), 1, [n, n, n]))
    case["mesh"]["box"].update(z=[0, 2], shape=shape or "tetrahedron")
    case["materials"]["stiff"]["E"], case["materials"]["soft"]["nu"] = ratio, nu
    for domain in case["domains"].values() if strategy == "hdg+" else ():
        domain["method"] = "hdg+"
    return case | {"probes": {}}


STRATEGIES = pytest.mark.parametrize("strategy", ["cg", "hdg", "hdg+", "coupled", "coupled_plus"])


@STRATEGIES
@pytest.mark.slow
def test_iterations_do_not_grow_with_nu_or_contrast(strategy):
    base = iterations(layered(strategy, 4, 0.499))
    assert iterations(layered(strategy, 4, 0.4999999)) <= 1.1 * base + 2
    assert iterations(layered(strategy, 4, 0.499, 1e5)) <= 1.25 * base + 2


@pytest.mark.parametrize("strategy", ["cg", "hdg", "coupled_plus"])
@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.slow
def test_iterations_do_not_grow_with_refinement_in_2d(strategy, shape, k):
    def count(n):
        case = problems.automatic(problems.cook(strategy, k, n, 0.4999999))
        case["mesh"]["box"]["shape"] = shape
        return iterations(case)

    assert count(64) <= 1.15 * count(16) + 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "shape"),
    [
        *((s, "tetrahedron") for s in ("cg", "hdg", "hdg+", "coupled_plus")),
        ("hdg", "hexahedron"),
        ("coupled_plus", "wedge"),
    ],
)
def test_iterations_do_not_grow_with_refinement_in_3d(strategy, shape):
    coarse, fine = (iterations(layered(strategy, n, shape=shape)) for n in (8, 16))
    assert fine <= 1.15 * coarse + 2


def too_large(*_):
    factors.require(2 * memory.available())


def test_a_lean_coarse_space_serves_when_memory_is_short(monkeypatch):
    monkeypatch.setattr(serial, "factorise", too_large)
    monkeypatch.setattr(Plan, "bytes", lambda plan, _: np.inf if plan.first[-1] > 2000 else 0)
    summary = with_solver(cook(), "auto")
    assert summary["solver"]["name"] == "iterative"
    assert summary["boundaries"]["right"]["mean"] == approx(COOK, rel=1e-6)


def test_threads_do_not_change_the_answer():
    case = layered("coupled_plus", 8) | {"solver": {"name": "iterative"}}
    one, three = (solve(case, threads=n).summary["boundaries"]["end"]["mean"] for n in (1, 3))
    assert one == approx(three, rel=1e-7)


def test_no_load_gives_zero():
    case = cook()
    del case["boundaries"]["right"]["force"]
    for name in ("direct", "iterative"):
        assert with_solver(case, name)["probes"]["tip"]["displacement"] == [0, 0]


def test_an_indefinite_system_is_factored():
    case = problems.heat_square("coupled", 3, 4) | {"coupling": {"gamma": 2}, "exact": "x^3 - y"}
    summary = with_solver(case, "iterative")
    assert summary["solver"]["name"] == "direct"
    assert "not positive definite" in summary["warnings"][-1]
    assert max(summary["errors"].values()) < 1e-10


def test_a_stalled_iteration_falls_back_or_fails(monkeypatch):
    monkeypatch.setattr(krylov, "MOST_ITERATIONS", 2)
    summary = with_solver(cook(), "iterative")
    assert summary["boundaries"]["right"]["mean"] == approx(COOK, rel=1e-6)
    assert "stalled" in summary["warnings"][-1]
    monkeypatch.setattr(serial, "factorise", too_large)
    with pytest.raises(SolveError, match=r"stalled.*memory"):
        with_solver(cook(), "iterative")


def test_auto_iterates_when_the_factors_do_not_fit(monkeypatch):
    monkeypatch.setattr(serial, "factorise", too_large)
    summary = with_solver(cook(), "auto")
    assert summary["solver"]["name"] == "iterative"
    assert summary["boundaries"]["right"]["mean"] == approx(COOK, rel=1e-6)
    with pytest.raises(InputError, match=r"512 cells.*does not fit"):
        with_solver(cook(), "direct")


def test_a_wrong_answer_from_the_factors_is_caught(monkeypatch):
    monkeypatch.setenv("CGHDG_DIRECT", "superlu")
    monkeypatch.setattr(factors.SuperLu, "solve", lambda self, rhs: rhs)
    with pytest.raises(SolveError, match="backward error"):
        with_solver(cook(), "direct")


def test_cholesky_factors_that_are_silently_wrong_give_way_to_pivoting(monkeypatch):
    def factorise(upper, definite, dim):
        return factors.factorise(upper * 3 if definite else upper, definite, dim)

    monkeypatch.setattr(serial, "factorise", factorise)
    summary = with_solver(cook(), "direct")
    assert summary["boundaries"]["right"]["mean"] == approx(COOK, rel=1e-6)
