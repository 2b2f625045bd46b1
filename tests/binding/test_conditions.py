"""Pressure, symmetry, springs and convection against closed forms; and contradictions."""

import numpy as np
import pytest
from bodies import (
    FLAT,
    POISSON,
    SHEAR,
    YOUNG,
    assert_exact,
    block,
    dimension,
    kinds,
    linear,
    refusal,
    ring,
    rotation,
    summary,
)
from pytest import approx


def symmetric(*groups):
    return {group: {"symmetry": True} for group in groups}


@kinds()
def test_pressure_in_a_sector_between_skew_symmetry_planes_gives_lames_solution(shape, method):
    dim, turn = dimension(shape), np.radians(40)
    case = ring(shape, method, degrees=40, cells=(4, 3), model="plane_strain")
    planes = symmetric("ymin", "ymax", *["zmin", "zmax"] * (dim - 2))
    bore = [np.cos(turn / 2), np.sin(turn / 2), 0.5][:dim]
    result = summary(case, boundaries={"xmin": {"pressure": 3}, **planes}, probes={"bore": bore})
    u = np.array(result["probes"]["bore"]["displacement"])
    assert u[:2] == approx((1 - 2 * POISSON + 4) / (2 * SHEAR) * np.array(bore[:2]), rel=2e-3)
    # Pressure on any arc gives the force that it would give on the chord.
    forces = {name: entry["force"][:2] for name, entry in result["boundaries"].items()}
    assert forces["xmin"] == approx([3 * np.sin(turn), 3 * (1 - np.cos(turn))], rel=1e-10)
    assert forces["ymin"] == approx([0, -3], abs=1e-9)
    assert forces["ymax"] == approx([-3 * np.sin(turn), 3 * np.cos(turn)], rel=1e-9)


@kinds()
def test_pressure_all_round_a_curved_body_is_a_uniform_stress(shape, method):
    dim = dimension(shape)
    case = ring(shape, method, cells=(2, 2))
    strain = -2 * (1 - (dim - 1) * POISSON) / YOUNG
    planes = symmetric("ymin", "ymax", *["zmin"] * (dim - 2))
    boundaries = {**planes, "wet": {"where": "rest", "pressure": 2}}
    assert_exact(summary(case, boundaries=boundaries, exact=linear(strain * np.eye(dim))))


@kinds()
def test_skew_symmetry_planes_meet_at_a_corner(shape, method):
    dim = dimension(shape)
    R = rotation(dim)
    case = block(shape, method, map=linear(R))
    strain = R @ np.diag([1, -POISSON, -POISSON][:dim]) @ R.T * 4 / YOUNG
    planes = [f"{axis}min" for axis in "xyz"[:dim]]
    boundaries = {**symmetric(*planes), "xmax": {"pressure": -4}}
    result = summary(case, boundaries=boundaries, exact=linear(strain))
    assert_exact(result)
    assert result["boundaries"]["xmin"]["force"] == approx(-4 * R[:, 0])
    assert result["boundaries"]["ymin"]["force"] == approx([0] * dim, abs=1e-10)


@kinds(FLAT)
def test_a_skew_plane_meets_a_prescribed_component(shape, method):
    """A uniform expansion of a trapezium, whose side ymax lies on a line through the origin."""
    case = block(shape, method, map=["1 + x", "y*(1 + x)/2"])
    stress = 0.01 * YOUNG / (1 - POISSON)
    boundaries = {
        "ymax": {"symmetry": True},
        "xmax": {"displacement": {"x": 0.03}},
        "rest": {"where": "rest", "pressure": -stress},
    }
    result = summary(case, boundaries=boundaries, exact=["0.01*x", "0.01*y"])
    assert_exact(result)
    assert result["boundaries"]["xmax"]["force"] == approx([1.5 * stress, 0], abs=1e-10)
    assert result["boundaries"]["ymax"]["force"] == approx([-stress, 2 * stress])


def test_one_symmetry_boundary_may_hold_planes_at_right_angles():
    boundaries = {"planes": {"group": ["xmin", "ymin"], "symmetry": True}, "xmax": {"pressure": -2}}
    exact = ["2*x/E", "-2*nu*y/E"]
    assert_exact(summary(block("triangle", "coupled"), boundaries=boundaries, exact=exact))


@pytest.mark.parametrize("order", [1, 2])
def test_symmetry_on_a_curved_boundary_is_refused(order):
    case = ring("triangle", "cg")
    case["mesh"]["box"]["order"] = order
    assert "needs a flat boundary" in refusal(case, boundaries=symmetric("xmin", "ymin"))


@kinds()
def test_springs_along_and_across_a_skew_face(shape, method):
    """A bar in tension stands on its normal springs, and a uniform shear on the tangential ones."""
    dim = dimension(shape)
    R = rotation(dim)
    case = block(shape, method, map=linear(R))
    case["materials"] = {name: {"E": YOUNG, "nu": 0} for name in "ab"}
    grad = np.zeros((dim, dim))
    grad[:2, 0] = 3 / YOUNG, 2 * 2 / YOUNG
    shift = R[:, :2] @ [3 / 50, 2 / 20]
    exact = [f"{part} + {float(c)!r}" for part, c in zip(linear(R @ grad @ R.T), shift)]
    boundaries = {
        "xmin": {"spring": {"normal": 50, "tangential": 20}},
        "rest": {"where": "rest", "traction": "exact"},
    }
    result = summary(case, boundaries=boundaries, exact=exact)
    assert_exact(result)
    assert result["boundaries"]["xmin"]["force"] == approx(-R[:, :2] @ [3, 2])


@kinds(FLAT)
@pytest.mark.parametrize("spring", [50, [50, 7], {"x": 50}, {"normal": 50}])
def test_each_way_to_write_a_spring(shape, method, spring):
    boundaries = {"xmin": {"spring": spring}, "xmax": {"force": [6, 0]}}
    boundaries |= symmetric("ymin", "ymax")
    result = summary(block(shape, method), boundaries=boundaries, thickness=2)
    end = 3 / 50 + 2 * 3 * (1 - POISSON**2) / YOUNG
    assert result["boundaries"]["xmax"]["mean"] == approx([end, 0], abs=1e-12)
    assert result["boundaries"]["xmin"]["force"] == approx([-6, 0], abs=1e-10)


@kinds()
def test_convection_on_both_sides_of_a_wall_of_two_layers(shape, method):
    case = block(shape, method, "heat")
    case["materials"]["b"]["conductivity"] = 0.5
    boundaries = {
        "xmin": {"convection": {"coefficient": 10, "ambient": 100}},
        "xmax": {"convection": {"coefficient": 4, "ambient": 20}},
    }
    found = summary(case, boundaries=boundaries)["boundaries"]
    flow = 80 / (1 / 10 + 1 / 5 + 1 / 0.5 + 1 / 4)
    assert [found["xmin"]["heat_flow"], found["xmax"]["heat_flow"]] == approx([flow, -flow])
    assert found["xmax"]["mean"] == approx(20 + flow / 4)


@kinds(FLAT)
def test_convection_on_a_curved_pipe(shape, method):
    boundaries = {
        "xmin": {"heat_flow": 7},
        "xmax": {"convection": {"coefficient": 3, "ambient": 1}},
    }
    found = summary(ring(shape, method, physics="heat"), boundaries=boundaries)["boundaries"]
    assert found["xmin"]["mean"] == approx(1 + 7 / (np.pi / 2) * (np.log(2) / 5 + 1 / 6), rel=1e-4)


def on_one_face(physics, first, second):
    held = {"temperature": 0} if physics == "heat" else {"displacement": [0, 0]}
    boundaries = {"xmin": held, "one": {"group": "xmax", **first}}
    boundaries["two"] = {"where": "x == 2 and y >= 0.5", **second}
    return {**block("triangle", "coupled", physics), "boundaries": boundaries}


@pytest.mark.parametrize(
    ("physics", "first", "second"),
    [
        ("heat", {"temperature": 1}, {"temperature": 2}),
        ("heat", {"temperature": 1}, {"heat_flux": 0}),
        ("heat", {"heat_flow": 1}, {"temperature": 1}),
        ("heat", {"temperature": 1}, {"convection": {"coefficient": 1, "ambient": 0}}),
        ("elasticity", {"displacement": [0, 0]}, {"displacement": {"y": 1e-12}}),
        ("elasticity", {"displacement": {"x": 1}}, {"symmetry": True}),
        ("elasticity", {"displacement": {"y": 0}}, {"force": [1, 1]}),
        ("elasticity", {"displacement": [0, 0]}, {"spring": 1}),
        ("elasticity", {"symmetry": True}, {"pressure": 1}),
        ("elasticity", {"symmetry": True}, {"spring": {"normal": 1}}),
    ],
)
def test_contradictions_are_refused_with_both_names(physics, first, second):
    message = refusal(on_one_face(physics, first, second))
    assert "contradicts boundaries.one" in message and "boundaries.two" in message


def test_a_contradiction_within_one_boundary_is_refused():
    boundaries = {"xmin": {"displacement": [0, 0], "pressure": 1}}
    assert "contradicts" in refusal(block("triangle", "cg"), boundaries=boundaries)


@pytest.mark.parametrize(
    ("physics", "first", "second"),
    [
        ("heat", {"temperature": "y"}, {"temperature": "y*x/2"}),
        ("heat", {"temperature": "sin(pi*x)"}, {"temperature": 0}),
        ("heat", {"heat_flux": 1}, {"convection": {"coefficient": 1, "ambient": 0}}),
        ("elasticity", {"displacement": {"x": 1}}, {"displacement": {"y": 2}}),
        ("elasticity", {"displacement": [0, 1]}, {"symmetry": True}),
        ("elasticity", {"displacement": {"y": 0}}, {"pressure": 1}),
        ("elasticity", {"symmetry": True}, {"traction": {"y": 1}}),
        ("elasticity", {"symmetry": True}, {"spring": 1}),
        ("elasticity", {"pressure": 1}, {"spring": 1}),
    ],
)
def test_conditions_that_can_both_hold_are_accepted(physics, first, second):
    assert summary(on_one_face(physics, first, second))["balance"]["relative"] < 1e-8


def test_loads_on_one_face_add_up():
    result = summary(on_one_face("elasticity", {"pressure": 1}, {"force": [0, 3]}))
    assert result["boundaries"]["xmin"]["force"] == approx([1, -3])


def test_a_negative_spring_is_refused():
    assert "negative" in refusal(on_one_face("elasticity", {"spring": "y - 0.5"}, {}))


@kinds()
def test_data_on_a_face_is_evaluated_exactly_on_it(shape, method):
    case = block(shape, method, "heat", degree=3)
    sides = {"group": ["ymin", "ymax"], "temperature": "sqrt(y) + (4 if y > 0 else 0)"}
    assert_exact(summary(case, boundaries={"sides": sides}, exact="5*y"))


def test_data_that_is_infinite_on_a_face_is_refused():
    boundaries = {"ymin": {"temperature": "1/y"}}
    assert "not finite" in refusal(block("quadrilateral", "cg", "heat"), boundaries=boundaries)
