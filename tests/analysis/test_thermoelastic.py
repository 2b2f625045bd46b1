"""Heat, then stress."""

import numpy as np
import pytest
from blocks import METHODS, block, summary
from pytest import approx

from cghdg_cli import InputError, load_case, solve, write_results

STEEL = {"E": 200000, "nu": 0.3, "alpha": 1e-5, "conductivity": 40}


def pipe(method, cells, degree):
    """Long, with radii 1 and 2, and 100 degrees hotter inside."""
    case = block([[1, 2], 1 / cells], [cells, 1], method, "axisymmetric", degree, **STEEL)
    case["boundaries"] = {
        "xmin": {"temperature": 120},
        "xmax": {"temperature": 20},
        "ends": {"group": ["ymin", "ymax"], "symmetry": True},
    }
    return case | {"physics": "thermoelasticity", "reference_temperature": 20}


def hoop_stress(r):
    scale = 1e-5 * 200000 * 100 / (2 * 0.7 * np.log(2))
    return scale * (1 - np.log(2 / r) - (1 + 4 / r**2) * np.log(2) / 3)


@pytest.mark.parametrize("method", METHODS)
def test_a_hot_pipe(method):
    result = summary(pipe(method, 16, 3), probes={"outside": [2, 0]})
    assert result["physics"] == "thermoelasticity"
    assert result["probes"]["outside"]["stress"]["zz"] == approx(110.8612, rel=1e-4)
    assert result["heat"]["boundaries"]["xmin"]["heat_flow"] == approx(18129.44 / 8, rel=1e-5)
    assert result["heat"]["probes"]["outside"]["temperature"] == approx(20, abs=1e-3)


@pytest.mark.parametrize(("method", "gain"), [("cg", 0), ("hdg", 1)])
@pytest.mark.parametrize("degree", [1, 2])
def test_the_stress_keeps_its_order(method, gain, degree):
    def error(cells):
        x = np.random.default_rng(0).random((2000, 2)) * [1, 1 / cells] + [1, 0]
        case = pipe(method, cells, degree)
        case["domains"]["body"]["tau"] = 5e5  # the automatic one would follow this thin slice
        return np.linalg.norm(solve(case).evaluate(x)["stress"][:, 2] - hoop_stress(x[:, 0]))

    assert np.log2(error(16) / error(32)) > degree + gain - 0.2


@pytest.mark.parametrize("nu", [0.3, 0.4999, 0.5])
@pytest.mark.parametrize("model", [None, "plane_stress", "plane_strain", "axisymmetric"])
def test_a_free_body_that_is_evenly_heated_has_no_stress(model, nu):
    sizes = [1, 1] if model else [1, 1, 1]
    case = block(sizes, [2] * len(sizes), "auto", model, E=1, nu=nu, alpha=0.01, conductivity=1)
    case |= {"physics": "thermoelasticity", "floating": True, "probes": {"p": [0.3] * len(sizes)}}
    result = summary(case, boundaries={"xmax": {"temperature": 100}})
    stress = result["probes"]["p"]["stress"]
    assert stress.pop("zz") == approx(-1 if model == "plane_strain" else 0, abs=1e-8)
    assert list(stress.values()) == approx([0] * len(stress), abs=1e-8)
    assert result["heat"]["domains"]["body"]["method"] == "cg"
    assert result["domains"]["body"]["method"] == (
        "cg" if nu < 0.4 or model == "plane_stress" else "hdg"
    )
    assert not result["warnings"]


def test_each_physics_takes_its_own_sources(tmp_path):
    case = block([2, 1], [2, 1], "auto", "plane_strain", E=3, nu=0.49, alpha=0, conductivity=2)
    case["domains"]["body"] |= {"source": [0, -5], "heat_source": 3, "power": 1}
    base = {"ymin": {"temperature": 0, "displacement": [0, 0]}}
    case = load_case(
        case | {"physics": "thermoelasticity", "boundaries": base, "output": {"plot": False}}
    )
    write_results(case, solution := solve(case), tmp_path)
    again = solve(tmp_path / "case.resolved.yaml").summary
    for result in (solution.summary, again):
        assert result["boundaries"]["ymin"]["force"] == approx([0, 10], abs=1e-8)
        assert result["heat"]["boundaries"]["ymin"]["heat_flow"] == approx(-7)
        assert result["heat"]["domains"]["body"]["method"] == "cg"


def test_both_physics_need_their_data():
    case = pipe("cg", 2, 1)
    del case["materials"]["m"]["conductivity"]
    with pytest.raises(InputError, match="needs a `conductivity`"):
        summary(case)
    case = pipe("cg", 2, 1)
    case["boundaries"] = {"ends": case["boundaries"]["ends"]}
    with pytest.raises(InputError, match="temperature can shift"):
        summary(case)
