"""`auto`: which solver it takes, when it changes course, and what it does with thin cells."""

import numpy as np
import problems
import pytest
from pytest import approx

from cghdg_cli import InputError, SolveError, load_case, solve
from cghdg_cli.binding.building import prepare
from cghdg_cli.engine.operator import Operator
from cghdg_cli.linalg import choice, iterative, serial
from cghdg_cli.linalg.choice import Forecast
from cghdg_cli.linalg.direct import factors, pardiso
from cghdg_cli.runtime import kernels
from cghdg_cli.runtime.progress import Progress

NEEDS_MKL = pytest.mark.skipif(not pardiso.library(), reason="MKL does not load here")


@pytest.fixture(autouse=True)
def compiled():
    kernels.prepare(wait=True)


def beam(*cells):
    return problems.automatic(problems.beam("hdg", 1, list(cells)))


def operator(case):
    setup = prepare(load_case(case), Progress())
    return Operator(setup.problem, setup.options)


@pytest.mark.parametrize("width", [3, 30, 120])
def test_thin_cells_do_not_slow_the_iteration(width):
    factored, iterated = (
        solve(problems.laminate(width, n)).summary for n in ("direct", "iterative")
    )
    assert 0 < iterated["solver"]["iterations"] <= 150
    force = factored["boundaries"]["zmin"]["force"]
    assert iterated["boundaries"]["zmin"]["force"] == approx(force, abs=1e-6 * abs(force[2]))


def test_the_shape_decides_and_not_the_count():
    def iterates(*cells, solves=1):
        case = beam(*cells) | {"probes": {}}
        case["mesh"]["box"]["z"] = [0, 2 * cells[2] / cells[0]]
        return bool(Forecast(operator(case).linear.job).budget(1, solves))

    assert iterates(12, 12, 12)
    assert not iterates(2, 4, 216)
    assert not iterates(12, 12, 12, solves=50)


def test_locking_cg_is_factored_unless_much_of_the_part_is_stiff():
    case = problems.automatic(problems.beam("cg", 2, [8, 8, 40]))
    assert Forecast(operator(case).linear.job).budget(1, 1)
    case["materials"]["stiff"]["nu"] = 0.4999
    assert not Forecast(operator(case).linear.job).budget(1, 1)


def test_a_slow_iteration_gives_way_in_silence(monkeypatch):
    steps, watch = [], iterative.IterativeSolver._watch
    monkeypatch.setattr(
        iterative.IterativeSolver, "_watch", lambda *a: (steps.append(1), watch(*a))
    )
    monkeypatch.setattr(iterative, "reading", lambda *_: 1.0)
    factored = solve(beam(2, 4, 8) | {"solver": {"name": "direct"}}).summary
    expected, coarse = factored["boundaries"]["end"], factored["warnings"]
    for budget, name in ((1000.0, "iterative"), (2.0, "direct")):
        steps.clear()
        monkeypatch.setattr(Forecast, "budget", lambda *_, budget=budget: budget)
        summary = solve(beam(2, 4, 8)).summary
        assert (summary["solver"]["name"], summary["warnings"]) == (name, coarse)
        assert summary["boundaries"]["end"]["mean"] == approx(expected["mean"], rel=1e-6)
    assert len(steps) == iterative._WINDOW + 1
    monkeypatch.setattr(serial, "_OwnFactors", lambda *_: factors.require(np.inf))
    assert solve(beam(2, 4, 8)).summary["solver"]["name"] == "iterative"


@pytest.mark.parametrize("name", ["direct", "iterative"])
@pytest.mark.parametrize("small", [(0, 0), (10**9, 10**9)])
def test_loads_side_by_side_equal_loads_in_turn(monkeypatch, name, small):
    monkeypatch.setattr(choice, "_SMALL", small)
    linear = operator(beam(2, 4, 4) | {"solver": {"name": name}}).linear
    forces = np.random.default_rng(0).normal(size=(4, linear.job.constraints.count, 3))
    forces[1], forces[2, 1:] = 0, 0
    together = linear.solve(forces.copy(), 1e-10, Progress())
    for force, field in zip(forces, together):
        (alone,) = linear.solve(force[None].copy(), 1e-10, Progress())
        assert field == approx(alone, abs=1e-7 * np.abs(alone).max())
    assert not together[1].any()
    assert linear.report.name == name


@NEEDS_MKL
@pytest.mark.parametrize(
    ("phase", "status", "kind", "words"),
    [
        (11, -2, InputError, "does not fit.*ran out of memory"),
        (22, -2, InputError, "does not fit.*ran out of memory"),
        (22, -9, InputError, "does not fit.*ran out of memory"),
        (11, -8, InputError, "32-bit indices"),
        (22, -8, InputError, "32-bit indices"),
        (11, -3, SolveError, "error -3: it could not order"),
        (22, -4, SolveError, "error -4: it met a zero pivot"),
    ],
)
def test_pardisos_errors(monkeypatch, phase, status, kind, words):
    call = pardiso._call
    monkeypatch.setattr(pardiso, "_call", lambda p, *a: status if p == phase else call(p, *a))
    case = problems.cook("hdg", 1, 4, 0.49)
    with pytest.raises(kind, match=words):
        solve(case | {"solver": {"name": "direct"}})
    assert solve(case).summary["solver"]["name"] == "iterative"


@NEEDS_MKL
@pytest.mark.parametrize("status", [-1, -4, -13])
def test_any_failure_of_pardisos_cholesky_leads_to_pivots(monkeypatch, status):
    call, case = pardiso._call, problems.cook("hdg", 1, 4, 0.49)
    monkeypatch.setattr(pardiso, "_call", lambda *a: status if a[:3:2] == (22, 2) else call(*a))
    summary = solve(case).summary
    assert summary["solver"]["backend"] == "pardiso" and summary["solver"]["residual"] < 1e-13


def test_a_matrix_past_32_bits_is_refused():
    factors.check_indices(2**31 - 1)
    with pytest.raises(factors.TooLargeError, match="2,147,483,648 entries"):
        factors.check_indices(2**31)
