"""Ties between two HDG domains."""

import numpy as np
import pytest
from bodies import assert_exact, dimension, linear, rotation, summary
from pytest import approx
from tied import HELD, assembly, assert_carries, pair, part, patch

SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("shapes", "method", "counts"),
    [
        (("triangle", "triangle"), "hdg", (3, 2)),
        (("triangle", "triangle"), "hdg+", (1, 4)),
        (("quadrilateral", "triangle"), "hdg_unequal", (2, 3)),
        (("tetrahedron", "tetrahedron"), "hdg", (3, 2)),
        pytest.param(("hexahedron", "wedge"), "hdg_unequal", (2, 3), marks=SLOW),
        pytest.param(("wedge", "tetrahedron"), "hdg", (3, 2), marks=SLOW),
    ],
    ids=str,
)
def test_patch(shapes, method, counts):
    dim = dimension(shapes[0])
    case = pair(method, counts, shapes, map=linear(rotation(dim)))
    assert_carries(patch(case, dim)["a|b"], rotation(dim)[:, 0], 1)


def errors(method, degree, counts, nu):
    case = pair(((method, degree),) * 2, counts)
    case["materials"]["a"]["nu"] = nu
    for domain in case["domains"].values() if method == "hdg" else ():
        domain["tau"] = 3 * case["materials"]["a"]["E"] / (1 + nu)  # a larger one needs finer cells
    without_divergence = ["2*sin(x + 2*y) - exp(x)*sin(y)", "-sin(x + 2*y) - exp(x)*cos(y)"]
    return summary(case, boundaries=HELD, exact=without_divergence)["errors"]


@pytest.mark.parametrize("counts", [(3, 2), pytest.param((1, 4), marks=SLOW)], ids=str)
@pytest.mark.parametrize(
    ("method", "degree", "orders"),
    [("hdg", 1, (2, 2)), ("hdg", 2, (4, 3)), pytest.param("hdg+", 2, (4, 3), marks=SLOW)],
    ids=str,
)
def test_the_order_is_kept_and_nothing_locks(method, degree, orders, counts):
    coarse, fine = (errors(method, degree, [n * c for c in counts], 0.4999) for n in (4, 8))
    compressible = errors(method, degree, [4 * c for c in counts], 0.3)
    for name, order in zip(("displacement_post", "stress"), orders):
        assert np.log2(coarse[name] / fine[name]) > order - 0.3
        assert coarse[name] < 2 * compressible[name]


def test_a_body_force_crosses_it():
    case = pair((("hdg", 2),) * 2, (3, 2))
    assert_exact(summary(case, boundaries=HELD, exact=["x^2 - x*y", "y^2 + x"]), 1e-9)


@pytest.mark.parametrize("counts", [(2, 7), (7, 2)], ids=str)
def test_rubber_does_not_slip_on_a_stiff_side(counts):
    """Whichever is the finer, a pad that is tied to steel is as stiff as one that is clamped."""
    parts = {
        "a": part([0, 1], [0, 4], [2, 2 * counts[0]]),
        "b": part([1, 2], [0, 4], [1, counts[1]]),
    }
    case = assembly(parts, [("hdg", 2)] * 2, ["ab"])
    case["materials"] = {"a": {"E": 3, "nu": 0.4999}, "b": {"E": 2e7, "nu": 0.3}}
    case["domains"]["b"]["material"] = "b"
    pushed, held = {"a.xmin": {"displacement": [0.01, 0]}}, {"displacement": [0, 0]}
    tied = summary(case, boundaries={**pushed, "b.xmax": held})
    del parts["b"], case["domains"]["b"]
    clamped = summary(case, interfaces=[], boundaries={**pushed, "a.xmax": held})
    forces = [result["boundaries"]["a.xmin"]["force"][0] for result in (tied, clamped)]
    assert forces[0] == approx(forces[1], rel=1e-4)


def test_an_incompressible_pair_has_the_exact_pressure():
    case = pair((("hdg", 2),) * 2, (3, 2))
    case["materials"]["a"] = {"E": 3, "nu": 0.5}
    boundaries = {
        "a.xmin": {"symmetry": True},
        "ymin": {"symmetry": True},
        "b.xmax": {"pressure": 2},
    }
    result = summary(case, boundaries=boundaries)
    assert result["boundaries"]["b.xmax"]["mean"][0] == approx(-2 * 2 / 4)  # p L / 4 G
    assert result["interfaces"]["a|b"]["force"] == approx([-2, 0], abs=1e-8)


@pytest.mark.parametrize("layer", [{}, {"stiffness": 5}], ids=str)
def test_a_confined_incompressible_pair_moves_by_its_layer_alone(layer):
    case = pair((("hdg", 2),) * 2, (2, 3))
    case["materials"]["a"] = {"E": 3, "nu": 0.5}
    case["interfaces"][0].update(layer)
    boundaries = {name: {"symmetry": True} for name in ("a.xmin", "ymin", "ymax")}
    result = summary(case, boundaries={**boundaries, "b.xmax": {"pressure": 1}})
    assert result["boundaries"]["b.xmax"]["mean"][0] == approx(-0.2 * bool(layer), abs=1e-9)
    assert result["boundaries"]["a.xmin"]["force"][0] == approx(1, rel=1e-9)


def test_an_incompressible_pair_that_is_shut_in_is_seen_to_be():
    case = pair((("hdg", 2),) * 2, (2, 3))
    case["materials"]["a"] = {"E": 3, "nu": 0.5, "density": 1}
    boundaries = {name: {"symmetry": True} for name in ("a.xmin", "b.xmax", "ymin", "ymax")}
    result = summary(case, boundaries=boundaries, gravity=[0, -1], probes={"low": [0.5, 0.2]})
    assert result["probes"]["low"]["pressure"] == approx(0.3)
    assert any("shut in" in warning for warning in result["warnings"])


def test_a_rim_inside_a_face_of_incompressible_rubber():
    """Statics gives the force, and the limit of nu is reached without a jump."""
    parts = {"a": part([0, 1], [0, 1], [4, 8]), "b": part([1, 2], [0, 0.56], [2, 2])}
    case, results = assembly(parts, [("hdg", 2)] * 2, ["ab"]), []
    for nu in (0.4999, 0.5):
        case["materials"]["a"] = {"E": 3, "nu": nu}
        boundaries = {"a.xmin": {"displacement": [0, 0]}, "b.xmax": {"force": [1, 0.2]}}
        results.append(summary(case, boundaries=boundaries))
    assert results[1]["interfaces"]["a|b"]["force"] == approx([1, 0.2])
    means = [result["boundaries"]["b.xmax"]["mean"] for result in results]
    assert means[1] == approx(means[0], rel=1e-3)


def test_the_frequency_of_a_tied_bar():
    """One that is held at an end and cannot bend has f = c / 4 L."""
    case = pair((("hdg", 3),) * 2, (2, 3))
    case["materials"]["a"] = {"E": 4, "nu": 0, "density": 1}
    boundaries = {name: {"symmetry": True} for name in ("a.xmin", "ymin", "ymax")}
    result = summary(case, boundaries=boundaries, modes=1)
    assert result["modes"][0]["frequency"] == approx(2 / 8, rel=1e-6)
