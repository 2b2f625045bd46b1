"""One factorisation serves every loading, and several at a time."""

import numpy as np
import pytest
from blocks import SOLVERS, block
from pytest import approx

from cghdg_cli import load_case, solve
from cghdg_cli.binding.building import prepare
from cghdg_cli.binding.solving import CaseSolver
from cghdg_cli.engine.operator import Operator
from cghdg_cli.linalg.solver import LinearSystem
from cghdg_cli.runtime.progress import Progress


def bar(solver):
    """With ν = 0, its end moves by push + 2 pull / E + 2 α heating + 2 weight / E."""
    case = block([2, 1], [4, 2], "coupled", "plane_stress", E=4, nu=0, alpha=0.5)
    for domain in case["domains"].values():
        domain |= {"temperature_change": "heating", "source": ["weight", 0]}
    return load_case(
        case
        | {
            "parameters": dict.fromkeys(("push", "pull", "heating", "weight"), 0),
            "boundaries": {
                "xmin": {"displacement": {"x": "push"}},
                "ymin": {"symmetry": True},
                "xmax": {"traction": ["pull", 0]},
            },
            "solver": {"name": solver},
        }
    )


ROWS = [({"push": 3}, 3), ({"pull": 2}, 1), ({"heating": 2, "push": 1}, 3), ({"weight": 4}, 2)]


@pytest.fixture
def made(monkeypatch):
    """The name of each solver that is built."""
    names, original = [], LinearSystem._make
    monkeypatch.setattr(
        LinearSystem,
        "_make",
        lambda self, name, *rest: names.append(name) or original(self, name, *rest),
    )
    return names


@pytest.mark.parametrize("solver", SOLVERS)
def test_several_loadings_at_a_time(made, solver):
    setups = [prepare(bar(solver).changed(row), Progress()) for row, _ in ROWS]
    operator = Operator(setups[0].problem, setups[0].options)
    fields = operator.solve([operator.system.loading(each.problem) for each in setups], Progress())
    (end,) = operator.space.surfaces(setups[0].problem.boundaries["xmax"])
    assert fields[:, end.nodes, 0].mean((1, 2)) == approx([moved for _, moved in ROWS], rel=1e-7)
    assert made == [solver]


@pytest.mark.parametrize("solver", SOLVERS)
def test_cases_that_differ_in_loads_share_an_operator(made, solver):
    cases = CaseSolver()
    for row, moved in ROWS:
        result = cases.solve(bar(solver).changed(row), Progress()).summary
        assert result["boundaries"]["xmax"]["mean"][0] == approx(moved, rel=1e-7)
    assert made == [solver]


@pytest.mark.parametrize(
    "change",
    [
        {"materials.m.E": 8},
        {"thickness": 2},
        {"domains.other.degree": 3},
        {"boundaries.xmin.displacement": [0, 0]},
        {"boundaries.xmax.spring": 2},
        {"boundaries.xmax.rigid": {"rotation": 0, "displacement": {"y": 0}}},
        {"points": {"p": {"at": [2, 1], "displacement": {"x": 0}}}},
    ],
)
def test_any_other_change_makes_a_new_one(made, change):
    cases, first = CaseSolver(), bar("direct").changed({"pull": 2})
    cases.solve(first, Progress())
    shared = cases.solve(first.changed(change), Progress()).summary
    assert len(made) == 2
    assert shared["strain_energy"] == approx(solve(first.changed(change)).summary["strain_energy"])


def test_a_parameter_in_a_spring_is_no_load(made):
    cases, case = (
        CaseSolver(),
        bar("direct").changed({"pull": 2, "boundaries.xmax.spring": "1 + push"}),
    )
    ends = [
        cases.solve(case.changed({"push": k}), Progress()).summary["boundaries"]["xmax"]["mean"][0]
        for k in (0, 1)
    ]
    assert ends == approx(np.array([2 / 3, 1]))  # (2 + 2 push) / (2 + 1 + push)
    assert len(made) == 2
