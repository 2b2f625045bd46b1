"""Orders of convergence, against theory, the paper, and an implementation in NGSolve."""

import math

import problems
import pytest
from pytest import approx

from cghdg_cli import solve

slow = pytest.mark.slow


def orders(make, n, domain=None):
    """Of each error, from the mesh with n cells a side to that with 2n."""
    summaries = [solve(make(cells)).summary for cells in (n, 2 * n)]
    coarse, fine = ((s["domains"][domain] if domain else s)["errors"] for s in summaries)
    return {name: math.log2(coarse[name] / fine[name]) for name in fine}


@pytest.mark.parametrize("domain", ["stiff", "soft"], ids=["cg", "hdg"])
@pytest.mark.parametrize("k", [1, 2, 3, 4, 5])
def test_heat_has_order_k_plus_1_in_each_half(k, domain):
    found = orders(lambda n: problems.heat_square("coupled", k, n), 8 if k < 3 else 4, domain)
    assert found["temperature"] == approx(k + 1, abs=0.2)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_heat_gains_an_order_with_a_higher_cg_degree(k):
    found = orders(lambda n: problems.heat_square("coupled_plus", k, n), 8)
    assert found["temperature_post"] == approx(k + 2, abs=0.25)
    assert found["flux"] == approx(k + 1, abs=0.25)


@pytest.mark.parametrize(("k", "threshold"), [(1, 0.62), (2, 3.9), (3, 9.4)])
def test_the_error_swings_under_the_threshold_of_gamma_and_is_flat_above(k, threshold):
    def solved(gamma):
        case = problems.heat_square("coupled", k, 4) | {"coupling": {"gamma": gamma}}
        summary = solve(case).summary
        assert bool(summary["warnings"]) == (gamma < k * (k + 1))
        return summary["errors"]["temperature"]

    flat = [solved(gamma) for gamma in (100, 1e3, 1e4)]
    assert flat == approx([flat[0]] * 3, rel=0.02)
    assert max(solved(threshold * share) for share in (0.5, 0.9, 0.99)) > 1.5 * flat[0]


@pytest.mark.parametrize("k", [1, pytest.param(2, marks=slow), pytest.param(3, marks=slow)])
@pytest.mark.parametrize("strategy", problems.STRATEGIES)
def test_the_papers_orders_on_the_bimaterial_square(strategy, k):
    found = orders(lambda n: problems.elastic_square(strategy, k, n), 16)
    claimed = {
        "cg": {"displacement": k * (k > 1)},
        "hdg": {"displacement": k + 1, "stress": k + 1},
        "coupled": {"displacement": k + 1, "stress": k},
        "coupled_plus": {"displacement_post": k + 2, "stress": k + 1},
    }[strategy]
    assert {name: found[name] for name in claimed} == approx(claimed, abs=0.3)
    if strategy == "cg":
        assert found["stress"] < k - 1
    else:
        assert found["displacement_post"] > k + 1


@slow
@pytest.mark.parametrize(
    ("method", "jump", "tau", "k", "stress", "post"),
    [
        ("hdg", "full", 250, 1, 1.53, 1.97),
        ("hdg", "full", 250, 2, 2.53, 3.53),
        ("hdg", "projected", 250, 1, 1.92, 1.92),
        ("hdg", "projected", 250, 2, 2.92, 3.76),
        ("hdg+", "projected", 500, 1, 1.98, 2.88),
        ("hdg+", "projected", 500, 2, 3.00, 3.95),
    ],
)
def test_the_orders_that_ngsolve_measured_on_a_general_solution(method, jump, tau, k, stress, post):
    found = orders(lambda n: problems.general_square(method, jump, tau, k, n), 32)
    assert [found["stress"], found["displacement_post"]] == approx([stress, post], abs=0.01)


@slow
def test_the_full_jump_costs_order_and_hdg_plus_gains_it():
    def found(method, jump, tau):
        return orders(lambda n: problems.general_square(method, jump, tau, 1, n), 16)

    full, projected = found("hdg", "full", 250), found("hdg", "projected", 250)
    assert full["stress"] < 1.7 < 1.8 < projected["stress"]
    assert projected["displacement_post"] < 2.3
    assert found("hdg+", "projected", 500)["displacement_post"] > 2.6


def cube(physics, method, k, n):
    """CG of degree k + 1 beside `method` of degree k, with automatic γ.

    τ is 3 m / ℓ at every degree: the larger default reaches its orders only on finer meshes.
    """
    heat = physics == "heat"
    exact = ["sin(x + 2*y) * exp(z/2)", "cos(2*x - z) * (1 + y^2)", "sin(x*y + z)"]
    material = {"conductivity": [1, 2, 3]} if heat else {"E": 10, "nu": 0.3}
    right = {"method": method, "degree": k}
    right["tau"] = 3 * (2 if heat else 10 / 1.3) / 0.75 if method == "hdg" else "auto"
    return {
        "physics": physics,
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "z": [0, 1], "cells": [n, n, n]}},
        "materials": {"solid": material},
        "domains": {
            "left": {"where": "x < 0.5", "material": "solid", "method": "cg", "degree": k + 1},
            "right": {"where": "rest", "material": "solid", **right},
        },
        "exact": exact[0] if heat else exact,
        "boundaries": {
            "zmax": {"heat_flux" if heat else "traction": "exact"},
            "held": {"where": "rest", "temperature" if heat else "displacement": "exact"},
        },
    }


@pytest.mark.parametrize("k", [1, pytest.param(2, marks=slow)])
def test_heat_in_3d(k):
    found = orders(lambda n: cube("heat", "hdg", k, n), 4)
    promised = {"temperature": k + 1, "temperature_post": k + 2, "flux": k + 1}
    assert found == approx(promised, abs=0.25)


@pytest.mark.parametrize(
    ("method", "k"),
    [("hdg", 1), pytest.param("hdg+", 1, marks=slow), pytest.param("hdg", 2, marks=slow)],
)
def test_elasticity_in_3d(method, k):
    found = orders(lambda n: cube("elasticity", method, k, n), 4)
    # Meshes this coarse stay a little under the asymptotic orders, as they do in NGSolve.
    assert found["stress"] == approx(k + 1, abs=0.3)
    assert found["displacement"] > k + 0.8
    assert found["displacement_post"] > (1.8 if (method, k) == ("hdg", 1) else k + 1.6)


@pytest.mark.parametrize(("nu", "tip"), [(0.49, 21.18), (0.4999, 20.91), (0.499999, 20.91)])
def test_cooks_membrane_does_not_lock(nu, tip):
    def deflection(strategy):
        return solve(problems.cook(strategy, 1, 16, nu)).summary["probes"]["tip"]["displacement"][1]

    assert deflection("coupled_plus") == approx(tip, rel=0.005)
    assert deflection("cg") < 0.6 * tip
