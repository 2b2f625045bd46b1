"""Forces on boundaries and interfaces, their balance, and the peaks."""

import numpy as np
import pytest
from bodies import (
    FLAT,
    METHODS,
    POISSON,
    YOUNG,
    block,
    dimension,
    gradient,
    hooke,
    kinds,
    linear,
    ring,
    rotation,
    summary,
)
from pytest import approx

from cghdg_cli import SolveError


@kinds(methods=METHODS)
def test_each_fixed_side_and_the_interface_take_their_own_share_of_a_uniform_stress(shape, method):
    dim = dimension(shape)
    R, stress = rotation(dim), hooke(gradient(dim))
    sides = [axis + end for axis in "xyz"[:dim] for end in ("min", "max")]
    boundaries = {side: {"displacement": "exact"} for side in sides}
    boundaries["ymax"] = {"traction": "exact"}
    case = block(shape, method, model="plane_strain", map=linear(R))
    result = summary(case, boundaries=boundaries, exact=linear(gradient(dim)))
    for index, side in enumerate(sides):
        area = 1 if index < 2 else 2
        expected = stress @ R[:, index // 2] * area * (1 if index % 2 else -1)
        assert result["boundaries"][side]["measure"] == approx(area)
        assert result["boundaries"][side]["force"] == approx(expected, abs=1e-10)
    interface, traction = result["interfaces"]["a|b"], stress @ R[:, 0]
    normal = traction @ R[:, 0]
    assert interface["measure"] == approx(1) and interface["tied_measure"] == 0
    assert interface["force"] == approx(traction, abs=1e-10)
    assert interface["peak_normal"]["value"] == approx(normal)
    assert interface["peak_tension"]["value"] == approx(max(normal, 0))
    assert interface["peak_shear"]["value"] == approx(np.sqrt(traction @ traction - normal**2))


@kinds(methods=METHODS)
def test_heat_flows_through_each_side_and_the_interface(shape, method):
    boundaries = {side: {"temperature": "exact"} for side in ("xmin", "xmax", "ymin", "ymax")}
    result = summary(block(shape, method, "heat"), boundaries=boundaries, exact="3*x - y")
    flows = [entry["heat_flow"] for entry in result["boundaries"].values()]
    assert flows == approx([-15, 15, 10, -10])
    assert result["interfaces"]["a|b"]["heat_flow"] == approx(15)
    assert result["interfaces"]["a|b"]["peak_flux"]["value"] == approx(15)


@kinds(methods=METHODS)
def test_a_cantilever_obeys_statics_on_any_mesh(shape, method):
    dim = dimension(shape)
    case = block(shape, method)
    case["materials"]["b"] = {"E": 3, "nu": 0.49}
    case["domains"]["a"]["source"] = {"y": "-6*x^2"}
    case["domains"]["b"]["source"] = {"y": -5}
    boundaries = {"xmin": {"displacement": [0] * dim}, "xmax": {"force": {"x": 1, "y": -4}}}
    result = summary(case, boundaries={**boundaries, "ymin": {}})
    assert result["boundaries"]["xmin"]["force"] == approx([-1, 11, 0][:dim], abs=1e-8)
    assert result["boundaries"]["ymin"]["force"] == [0] * dim
    assert result["interfaces"]["a|b"]["force"] == approx([1, -9, 0][:dim], abs=1e-8)
    assert result["balance"]["sources"] == approx([0, -7, 0][:dim])


@kinds()
def test_balance_with_every_kind_of_load_on_curved_cells(shape, method):
    dim = dimension(shape)
    case = ring(shape, method, cells=(2, 2))
    for name, domain in case["domains"].items():
        case["materials"][name]["alpha"] = 1e-3
        domain.update(source=["sin(3*y)", "exp(x)", "x*y"][:dim], temperature_change="9*cos(x*y)")
    boundaries = {
        "ymin": {"displacement": [0.01] * dim},
        "ymax": {"symmetry": True},
        "xmin": {"pressure": "1 + x"},
        "xmax": {"spring": {"normal": "30 + x", "tangential": 5}},
    }
    result = summary(case, boundaries=boundaries)
    forces = np.array([entry["force"] for entry in result["boundaries"].values()])
    assert forces.sum(0) + result["balance"]["sources"] == approx([0] * dim, abs=1e-9)
    assert result["balance"]["relative"] < 1e-10


@kinds()
def test_heat_balance(shape, method):
    case = block(shape, method, "heat")
    case["domains"]["b"]["source"] = "4*x*y"
    boundaries = {
        "xmin": {"temperature": "y"},
        "ymin": {"convection": {"coefficient": "1 + x", "ambient": 7}},
        "ymax": {"heat_flux": "x"},
    }
    result = summary(case, boundaries=boundaries)
    assert sum(entry["heat_flow"] for entry in result["boundaries"].values()) == approx(-3, 1e-10)
    assert result["boundaries"]["ymax"]["heat_flow"] == approx(2)
    assert result["balance"]["relative"] < 1e-10


@kinds(FLAT)
def test_a_body_with_no_loads_is_in_balance(shape, method):
    moved = summary(block(shape, method), boundaries={"xmin": {"displacement": [1, 2]}})
    bath = {"all": {"where": "all", "convection": {"coefficient": 3, "ambient": 300}}}
    warmed = summary(block(shape, method, "heat"), boundaries=bath)
    assert moved["balance"]["relative"] < 1e-8 and warmed["balance"]["relative"] < 1e-8


@kinds(methods=["cg", "hdg", "hdg+", "coupled"])
def test_peaks_in_pure_bending_with_a_push(shape, method):
    """σ_xx = -(1 + 3y), so the worst is compression at the top, and there is no tension."""
    dim = dimension(shape)
    case = block(shape, method, degree=2)
    case["materials"] = {name: {"E": 1, "nu": 0} for name in "ab"}
    boundaries = {"xmin": {"displacement": "exact"}, "xmax": {"pressure": "1 + 3*y"}}
    result = summary(case, boundaries=boundaries, exact=["-x*(1 + 3*y)", "1.5*x^2", 0][:dim])
    interface = result["interfaces"]["a|b"]
    assert interface["peak_normal"]["value"] == approx(-4)
    assert interface["peak_normal"]["at"][:2] == approx([1, 1])
    assert interface["peak_tension"]["value"] == 0
    assert interface["peak_shear"]["value"] == approx(0, abs=1e-9)
    for domain in result["domains"].values():
        assert domain["peak_von_mises"]["value"] == approx(4)
        assert domain["peak_von_mises"]["at"][1] == approx(1)


@kinds(FLAT)
def test_the_pressure_between_two_layers_of_a_tube(shape, method):
    boundaries = {"xmin": {"pressure": 3}, "cuts": {"group": ["ymin", "ymax"], "symmetry": True}}
    result = summary(ring(shape, method, cells=(12, 16)), boundaries=boundaries)
    radial, interface = 1 - 4 / 1.5**2, result["interfaces"]["a|b"]
    assert interface["peak_normal"]["value"] == approx(radial, rel=1e-2)
    assert interface["force"] == approx([1.5 * radial] * 2, rel=1e-3)
    peak = result["domains"]["a"]["peak_von_mises"]
    assert peak["value"] == approx(7, rel=1e-2)  # from -3 and 5
    assert np.hypot(*peak["at"]) == approx(1, rel=1e-4)


@pytest.mark.parametrize("third", ["cg", "hdg"])
def test_three_domains_that_meet_at_a_point(third):
    case = block("triangle", "cg", model="plane_strain")
    case["domains"]["c"] = {"where": "x > 1 and y > 0.5", "material": "a", "method": third}
    boundaries = {"all": {"where": "all", "displacement": "exact"}}
    found = summary(case, boundaries=boundaries, exact=linear(gradient(2)))["interfaces"]
    stress = hooke(gradient(2))
    assert found["a|b"]["force"] == approx(stress[0] / 2)
    assert found["a|c"]["force"] == approx(stress[0] / 2)
    assert found["b|c"]["force"] == approx(stress[1])


@kinds(FLAT, METHODS)
def test_thickness_scales_forces_and_areas_but_not_tractions(shape, method):
    boundaries = {
        "xmin": {"symmetry": True},
        "ymin": {"symmetry": True},
        "xmax": {"force": [6, 0]},
    }
    result = summary(block(shape, method), boundaries=boundaries, thickness=0.25)
    assert result["boundaries"]["xmax"]["mean"] == approx(np.array([48, -12 * POISSON]) / YOUNG)
    assert result["boundaries"]["xmin"]["force"] == approx([-6, 0], abs=1e-10)
    assert result["domains"]["a"]["measure"] == approx(0.25)
    assert result["interfaces"]["a|b"]["measure"] == approx(0.25)
    assert result["interfaces"]["a|b"]["peak_tension"]["value"] == approx(24)


@kinds(FLAT, ["cg", "coupled"])
def test_a_soft_side_takes_none_of_a_stiff_sides_error(shape, method):
    """No heat crosses x = 1, and the poor conductor's end takes in e/π."""
    case = block(shape, method, "heat", cells=[8, 4])
    case["materials"] = {"a": {"conductivity": 1e6}, "b": {"conductivity": 1}}
    boundaries = {
        "end_a": {"where": "y == 1 and x <= 1", "temperature": "exact"},
        "end_b": {"where": "y == 1 and x >= 1", "temperature": "exact"},
        "others": {"where": "rest", "heat_flux": "exact"},
    }
    result = summary(case, boundaries=boundaries, exact="exp(y)*cos(pi*(x - 1)/2)/2")
    assert result["boundaries"]["end_b"]["heat_flow"] == approx(np.e / np.pi, rel=0.02)
    assert result["interfaces"]["a|b"]["heat_flow"] == approx(0, abs=0.02)


def test_a_solve_that_round_off_has_spoilt_gets_a_warning():
    """The spring is so weak that the body moves 1e12 times as far as it stretches."""
    boundaries = {"xmin": {"spring": 1e-10}, "xmax": {"force": [1, 0]}}
    result = summary(block("triangle", "hdg", cells=[32, 16]), boundaries=boundaries)
    missing = abs(result["boundaries"]["xmin"]["force"][0] + 1)
    assert missing > 4e-3 and result["balance"]["relative"] > missing / 4
    assert "miss the loads" in result["warnings"][-1]


@pytest.mark.parametrize("method", ["cg", "hdg"])
@pytest.mark.parametrize("spring", [1e-14, 1e-18, 1e-30])
def test_a_singular_system_never_passes_in_silence(method, spring):
    boundaries = {"xmin": {"spring": spring}, "xmax": {"force": [1, 0]}}
    try:
        result = summary(block("triangle", method, cells=[32, 16]), boundaries=boundaries)
    except SolveError as error:
        assert "supports" in str(error)
    else:
        assert "miss the loads" in result["warnings"][-1]
