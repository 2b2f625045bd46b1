"""The compiled linear algebra against dense NumPy, and the run that has to do without it."""

import numpy as np
import problems
import pytest
from pytest import approx
from scipy.spatial import Delaunay
from support import run, write_case

from cghdg_cli import solve
from cghdg_cli.linalg import dense
from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.direct import cholesky, pardiso
from cghdg_cli.linalg.direct.cholesky import Cholesky, Plan
from cghdg_cli.linalg.direct.dissection import dissect
from cghdg_cli.linalg.multilevel import slabs
from cghdg_cli.linalg.multilevel.sweeps import SweepMatrix
from cghdg_cli.linalg.sparse_panels import Panels, starts
from cghdg_cli.linalg.symmetric import Graph
from cghdg_cli.linalg.terms import Term
from cghdg_cli.runtime import kernels, threads
from cghdg_cli.runtime.team import ALONE


def definite(random, count, size):
    rows = random.normal(size=(count, size, size + 3))
    return rows @ rows.swapaxes(1, 2)


def system(dim, m, count=150):
    """Random elements on two bodies of simplices, whose vertices have one to three nodes."""
    random = np.random.default_rng(dim + m)
    points = random.random((2, count // 2, dim)) + np.array([0, 0.5])[:, None, None]
    cells = np.vstack([Delaunay(p).simplices + i * len(p) for i, p in enumerate(points)])
    runs = random.integers(1, 4, count)
    first, terms = starts(runs), []
    A = np.zeros((first[-1] * m,) * 2)
    for cell in cells:
        nodes = random.permutation(np.concatenate([np.arange(*first[v : v + 2]) for v in cell]))
        K, own = definite(random, 1, len(nodes) * m), (nodes[:, None] * m + np.arange(m)).ravel()
        A[np.ix_(own, own)] += K[0]
        terms.append(Term(nodes[None], np.zeros(1, int), lambda _, K=K: K.copy(), 1))
    free = Constraints(first[-1], np.zeros(1, int), np.zeros((1, m, m)))
    return A, terms, free, Graph.of(terms, runs, m), points.reshape(count, dim)


@pytest.mark.parametrize(("dim", "m", "team"), [(2, 1, 1), (2, 2, 3), (3, 3, 2)])
def test_cholesky_solves_what_lapack_does(monkeypatch, dim, m, team):
    monkeypatch.setattr(cholesky, "_LEAST_FLOPS", 0)
    A, terms, free, graph, points = system(dim, m)
    plan = Plan(graph, dissect(graph, points, leaf=6))
    matrix = plan.matrix()
    matrix.assemble(terms, free, lambda _: None)
    A, b = A[np.ix_(matrix.order, matrix.order)], np.random.default_rng(0).normal(size=(3, len(A)))
    assert matrix.residual(b, b) == approx(b - b @ A)
    assert np.count_nonzero(np.linalg.cholesky(A)) <= plan.entries + len(A) / 2
    with threads.limited(team):
        for dtype, error in ((np.float64, 1e-12), (np.float32, 1e-5)):
            x = Cholesky(plan, matrix, dtype).solve(b.copy())
            assert x @ A == approx(b, abs=error)
        matrix.blocks.values[matrix.diagonal_places()[len(A) // 3]] = -1
        with pytest.raises(pardiso.NotDefiniteError):
            Cholesky(plan, matrix)


def test_dissection_finds_the_shortest_cut_of_a_grid():
    index = np.arange(60 * 20).reshape(60, 20)
    corners = [index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]]
    nodes = np.stack(corners, axis=-1).reshape(-1, 4)
    graph = Graph.of([Term(nodes, nodes[:, 0], None, 1)], np.ones(index.size, int), 1)
    points = np.argwhere(index >= 0) * [0.01, 1]  # the short way across is the longer in space
    assert Plan(graph, dissect(graph, points)).heights[-1] == 20
    assert Plan(graph, dissect(graph, 0 * points)).heights.tolist() == [1200]


@pytest.mark.parametrize("team", [1, 2, 4])
def test_the_sweeps_of_all_threads_make_one_substitution(monkeypatch, team):
    monkeypatch.setattr(slabs, "_LEAST_ENTRIES", 1)
    monkeypatch.setattr(slabs, "_LAYERS", 1)
    A, terms, free, graph, _ = system(2, 2, 400)
    with threads.limited(team):
        matrix = SweepMatrix(graph, order := slabs.by_slabs(graph), ALONE)
        matrix.assemble(terms, free, lambda _: None)
        matrix.scale(Panels.square(matrix.first))
        assert len(order.ends) == team + 1
        Z = matrix.scaled(np.eye(len(A))).T
        T, b = np.triu(Z @ A @ Z.T), np.random.default_rng(0).normal(size=(2, len(A)))
        assert np.diag(T) == approx(1)
        assert matrix.solve(b.copy()) @ T.T == approx(b)
        assert matrix.solve_transposed(b.copy()) @ T == approx(b)
        assert matrix.unscaled(b) == approx(b @ Z)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("n", [1, 8, 13])
def test_elimination_in_each_cell(monkeypatch, compiled, n):
    monkeypatch.setattr(kernels, "loaded", lambda: compiled)
    K = definite(np.random.default_rng(n), 4, n + 11)
    solved = np.linalg.solve(K[:, :n, :n], K[:, :n, n:])
    assert dense.solve_definite(K[:, :n, :n], K[:, :n, n:]) == approx(solved)
    assert dense.schur_complement(K, n) == approx(K[:, n:, n:] - K[:, n:, :n] @ solved)


@pytest.fixture
def large():
    return problems.automatic(problems.beam("hdg", 1, [2, 4, 8]))


@pytest.mark.parametrize("name", ["auto", "direct", "iterative"])
def test_a_machine_that_cannot_have_the_kernels_says_so_once(monkeypatch, large, name):
    def fail(_):
        raise OSError("no such processor")

    expected = solve(large).summary["boundaries"]["end"]["mean"]
    monkeypatch.setattr(kernels, "_stored", fail)
    monkeypatch.setattr(kernels, "_compiled", fail)
    summary = solve(large | {"solver": {"name": name}}).summary
    assert summary["solver"]["backend"] in ("pardiso", "superlu")
    assert summary["boundaries"]["end"]["mean"] == approx(expected, rel=1e-6)
    assert sum("no such processor" in words for words in summary["warnings"]) == 1


@pytest.mark.skipif(not pardiso.library(), reason="MKL does not load here")
def test_a_first_run_does_not_wait_for_the_compiler(monkeypatch, tmp_path, large):
    started = []
    monkeypatch.setattr(kernels, "_folders", lambda: [tmp_path])
    monkeypatch.setattr(kernels.subprocess, "Popen", lambda **command: started.append(command))
    for _ in range(2):
        summary = solve(large).summary
        assert summary["solver"]["backend"] == "pardiso"
        assert all("has degree 1" in words for words in summary["warnings"])
    assert len(started) == 1


def test_a_damaged_file_is_not_loaded(monkeypatch, tmp_path):
    module = "cghdg_cli.linalg.dense"
    monkeypatch.setattr(kernels, "_folders", lambda: [tmp_path])  # other tests write the shared one
    whole, stored = kernels._compiled.__wrapped__(module), tmp_path / kernels._name(module)
    for content, found in ((stored.read_bytes(), whole), (stored.read_bytes()[:-1], b"")):
        stored.write_bytes(content)
        assert kernels._stored(module) == found


def test_a_large_job_needs_no_mkl(tmp_path, monkeypatch, large):
    monkeypatch.setenv("PYPARDISO_MKL_RT", str(tmp_path / "missing"))
    options = "--set", "output.plot=false", "--set", "solver.name=direct"
    summary = run(write_case(tmp_path, large), tmp_path, *options)
    assert summary["solver"]["backend"] == "cholesky"
    assert summary["solver"]["residual"] < 1e-14
