"""An interface's `conductance` and `stiffness`."""

import numpy as np
import pytest
from bodies import METHODS, POISSON, YOUNG, block, kinds, refusal, ring, summary
from pytest import approx
from tied import pair

from cghdg_cli import solve

ENDS = {
    "hot": {"where": "x == 0", "temperature": 100},
    "cold": {"where": "x == 2", "temperature": 0},
}


def layered(case, **layer):
    return {**case, "interfaces": [{"between": ["a", "b"], **layer}]}


def assert_in_series(case, conductance):
    result = summary(layered(case, conductance=conductance), boundaries=ENDS)
    flow = 100 / (2 / 5 + 1 / conductance)
    assert result["boundaries"]["hot"]["heat_flow"] == approx(flow, rel=1e-6)
    found = result["interfaces"]["a|b"]
    assert [found["heat_flow"], found["peak_flux"]["value"]] == approx([-flow, flow], rel=1e-6)
    assert found["measure"] == approx(1) and result["warnings"] == []


@kinds(methods=METHODS)
def test_a_conductance_between_shared_nodes(shape, method):
    assert_in_series(block(shape, method, "heat"), 3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("jump", ["projected", "full"])
def test_a_conductance_between_meshes_that_do_not_match(method, jump):
    assert_in_series({**pair(method, (3, 2), physics="heat"), "coupling": {"jump": jump}}, 3)


@pytest.mark.parametrize("conductance", [1e-5, 1e18])
@pytest.mark.parametrize("method", ["cg", "coupled", "hdg"])
def test_any_conductance_keeps_its_digits(method, conductance):
    assert_in_series(pair(method, (3, 2), physics="heat"), conductance)


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_a_conductance_that_varies(method):
    """A unit flux that jumps by 1 + y needs the conductance 1 / (1 + y)."""
    case = layered(block("triangle", method, "heat", degree=2), conductance="5/(1 + y)")
    case["domains"]["a"]["exact"], case["domains"]["b"]["exact"] = "x", "x + 1 + y"
    result = summary(case, boundaries={"all": {"where": "all", "temperature": "exact"}})
    assert result["errors"]["temperature"] < 1e-5


@pytest.mark.parametrize("method", ["cg", "coupled", "hdg"])
@pytest.mark.parametrize("shape", ["triangle", pytest.param("tetrahedron", marks=pytest.mark.slow)])
def test_a_conductance_on_shared_curved_faces(shape, method):
    case = layered(ring(shape, method, physics="heat"), conductance=4)
    result = summary(case, boundaries={"xmin": {"temperature": 1}, "xmax": {"temperature": 0}})
    resistance = (np.log(2) / 5 + 1 / (4 * 1.5)) / (np.pi / 2)
    assert result["boundaries"]["xmin"]["heat_flow"] == approx(1 / resistance, rel=1e-3)
    assert result["interfaces"]["a|b"]["largest_gap"] == 0 and result["warnings"] == []


@pytest.mark.parametrize("method", ["cg", "hdg", "coupled"])
@pytest.mark.parametrize("shape", ["triangle", "tetrahedron"])
def test_a_third_domain_at_the_rim_is_no_short_circuit(shape, method):
    """An insulator is bonded to both. One cell spans the layer, so all its nodes are on the rim."""
    solid = shape == "tetrahedron"
    case = layered(
        block(shape, method, "heat", y=[-1, 2], cells=[2, 3] + [1] * solid), conductance=1
    )
    case["materials"]["c"] = {"conductivity": 1e-7}
    case["domains"]["a"]["where"] = "x < 1 and 0 < y < 1"
    case["domains"]["c"] = {**case["domains"]["b"], "where": "y < 0 or y > 1", "material": "c"}
    ends = {name: {**end, "where": end["where"] + " and 0 <= y <= 1"} for name, end in ENDS.items()}
    result = summary(case, boundaries=ends)
    assert result["boundaries"]["hot"]["heat_flow"] == approx(100 / 1.4, rel=1e-4)
    assert result["interfaces"]["b|c"]["measure"] == approx(2) and result["warnings"] == []
    into_b = result["interfaces"]["b|c"]["heat_flow"] - result["interfaces"]["a|b"]["heat_flow"]
    assert into_b == approx(-result["boundaries"]["cold"]["heat_flow"])


def test_a_layer_on_a_group_leaves_the_rest_bonded():
    case = block("triangle", "cg", "heat")
    case["mesh"] = {"parts": pair("cg", (2, 2))["mesh"]["parts"], "merge": 1e-9}
    assert_in_series(case, 3)
    case["interfaces"] = [{"group": "a.xmax", "conductance": 3}]
    flow = summary(case, boundaries=ENDS)["boundaries"]["hot"]["heat_flow"]
    assert flow == approx(100 / (2 / 5 + 1 / 3))


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("method", ["cg", "coupled", "hdg"])
@pytest.mark.parametrize(
    ("stiffness", "opening", "slip"),
    [(50, 50, 50), ({"normal": 40, "tangential": 10}, 40, 10), ([30, 20], 30, 20)],
    ids=str,
)
def test_a_stiffness_opens_and_slips_by_the_traction(stiffness, opening, slip, method, shared):
    case = (
        block("triangle", method) if shared else {**pair(method, (3, 2)), "model": "plane_stress"}
    )
    stretch, shear = f"2*x/{YOUNG}", f"{6 * (1 + POISSON)}*x/{YOUNG} - {2 * POISSON}*y/{YOUNG}"
    case["domains"]["a"]["exact"] = [stretch, shear]
    case["domains"]["b"]["exact"] = [f"{stretch} + 2/{opening}", f"{shear} + 3/{slip}"]
    boundaries = {
        "held": {"where": "x == 0", "displacement": "exact"},
        "pulled": {"where": "rest", "traction": "exact"},
    }
    result = summary(layered(case, stiffness=stiffness), boundaries=boundaries)
    assert max(result["errors"].values()) < 1e-9
    assert result["interfaces"]["a|b"]["force"] == approx([2, 3])


def test_a_layer_that_slides_holds_only_what_it_resists():
    case = layered(block("triangle", "coupled", degree=2), stiffness={"normal": 40})
    boundaries = {"xmin": {"displacement": [0, 0]}, "xmax": {"force": [1, 0]}}
    message = refusal(case, boundaries=boundaries)
    assert "domain 'b'" in message and "free to move along y" in message
    boundaries["xmax"]["displacement"] = {"y": 0.1}
    result = summary(case, boundaries=boundaries)
    assert result["interfaces"]["a|b"]["force"] == approx([1, 0], abs=1e-9)
    assert result["warnings"] == []


def test_no_conductance_holds_nothing():
    case = layered(block("triangle", "cg", "heat"), conductance=0)
    assert "nowhere zero" in refusal(case, boundaries={"hot": ENDS["hot"]})
    assert summary(case, boundaries=ENDS)["boundaries"]["hot"]["heat_flow"] == approx(0, abs=1e-9)


def test_a_ring_that_slides_on_its_facets_gets_a_warning():
    case = layered(ring("triangle", "cg", degrees=180, cells=(2, 8)), stiffness={"normal": 40})
    case["mesh"]["box"]["order"] = 1
    (warning,) = summary(case, boundaries={"xmin": {"displacement": [0, 0.1]}})["warnings"]
    assert "facets of its curved interface" in warning and "'b'" in warning


def test_bad_layers_are_refused():
    heat = block("triangle", "cg", "heat")
    assert "negative" in refusal(layered(heat, conductance="y - 0.5"), boundaries=ENDS)
    assert "stiffness" in refusal(layered(heat, stiffness=1), boundaries=ENDS)
    assert "conductance" in refusal(layered(block("triangle", "cg"), conductance=1))
    assert "list of 3" in refusal(layered(block("triangle", "cg"), stiffness=[1, 2, 3]))


@pytest.mark.parametrize("shape", ["triangle", "hexahedron"])
@pytest.mark.parametrize(
    "layer", [{"conductance": 3}, {"stiffness": 70}, {"conductance": 3, "stiffness": 70}], ids=str
)
def test_in_thermoelasticity_the_physics_without_its_key_is_bonded(layer, shape):
    """A bar between two walls, with no lateral strain, under the mean of its temperature."""
    case = layered(block(shape, "coupled", degree=2), **layer)
    material = {"E": YOUNG, "nu": 0, "conductivity": 5, "alpha": [1e-3, 0, 0]}
    case.update(
        physics="thermoelasticity", materials={"a": material, "b": {**material, "conductivity": 1}}
    )
    held = {"displacement": [0] * (2 if shape == "triangle" else 3)}
    result = summary(
        case, boundaries={n: {**end, **held} for n, end in ENDS.items()}, reference_temperature=0
    )
    flow = 100 / (1 / 5 + 1 + 1 / layer.get("conductance", np.inf))
    growth = 1e-3 * (100 - flow / 10 + flow / 2)
    force = growth / (2 / YOUNG + 1 / layer.get("stiffness", np.inf))
    assert result["heat"]["boundaries"]["hot"]["heat_flow"] == approx(flow)
    assert result["boundaries"]["hot"]["force"][0] == approx(force)
    assert result["warnings"] == []


def test_each_side_of_a_layer_has_its_own_temperature():
    case = layered(block("triangle", "cg", "heat"), conductance=2.5)
    solution = solve({**case, "boundaries": ENDS})
    sides = [solution.evaluate([[1, 0.5]], domain)["temperature"][0] for domain in "ab"]
    assert sides == approx([75, 25])
