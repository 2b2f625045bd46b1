"""ν = 0.5, and values so near it that a plain solve would lose many digits."""

import numpy as np
import pytest
from blocks import SOLVERS, block, summary, warned
from pytest import approx

from cghdg_cli import InputError, load_case, read_solution, solve, write_results
from cghdg_cli.linalg.solver import LinearSystem

CLAMPED = {"all": {"where": "all", "displacement": [0, 0]}}


def rubber(sizes, cells, model="plane_strain", nu=0.5, method="hdg", **options):
    return block(sizes, cells, method, model, E=2 * (1 + nu), nu=nu, **options)


@pytest.mark.parametrize("nu", [0.4999999, 0.5 - 1e-13, 0.5])
@pytest.mark.parametrize(
    ("model", "shape", "method"),
    [
        (None, "tetra", "hdg"),
        (None, "hex", "hdg"),
        ("plane_strain", "quad", "hdg"),
        ("axisymmetric", "triangle", "hdg+"),
    ],
)
def test_compression_loses_no_digits(model, shape, method, nu):
    dim = 2 if model else 3
    case = rubber([1] * dim, [2] * dim, model, nu, method, shape=shape)
    planes = {"group": ["xmin", "ymin", "zmin"][:dim], "symmetry": True}
    result = summary(
        case, boundaries={"planes": planes, "ymax": {"pressure": 1}}, probes={"p": [1] * dim}
    )
    plane, E = model == "plane_strain", 2 * (1 + nu)
    strains = [nu * (1 + nu * plane) / E, -(1 - nu**2 * plane) / E]
    assert result["probes"]["p"]["displacement"][:2] == approx(strains, rel=2e-10)
    assert result["probes"]["p"]["pressure"] == approx((1 + nu * plane) / 3, rel=2e-10)
    assert result["strain_energy"] == approx(-strains[1] / 2 * result["domains"]["body"]["measure"])
    assert not result["warnings"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("nu", [0.5, 0.49999999])
def test_a_layer_a_thousand_times_as_wide_as_it_is_thick(monkeypatch, nu, solver):
    solves, original = [], LinearSystem.solve
    monkeypatch.setattr(LinearSystem, "solve", lambda *given: solves.append(1) or original(*given))
    case = rubber([1000, 1], [100, 2], nu=nu, shape="quad")
    ends = {"ymin": {"displacement": [0, 0]}, "ymax": {"displacement": [0, -1]}}
    force = summary(case, solver, boundaries=ends)["boundaries"]["ymin"]["force"][1]
    # Lubrication theory, with the bulk modulus K: K w (1 - tanh(b) / b), or G w³ as K grows.
    K = 1 / (1 - 2 * nu) if nu < 0.5 else None
    b = 500 * np.sqrt(12 / K) if K else None
    assert force == approx(1000 * K * (1 - np.tanh(b) / b) if K else 1000**3, rel=5e-3)
    assert len(solves) <= 8


@pytest.mark.parametrize("degree", [1, 2])
def test_orders(degree):
    """A Stokes flow with the pressure cos(π x)."""

    def errors(n):
        case = rubber([1, 1], [n, n], degree=degree)
        case["domains"]["body"]["source"] = [
            "2*pi^2*sin(pi*x)*cos(pi*y) - pi*sin(pi*x)",
            "-2*pi^2*cos(pi*x)*sin(pi*y)",
        ]
        u = ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"]
        solution = solve(case | {"boundaries": {"all": {"where": "all", "displacement": u}}})
        x = np.random.default_rng(0).random((2000, 2))
        fields, (s, t) = solution.evaluate(x), np.pi * x.T
        misses = (
            fields["displacement_raw"][:, 0] - np.sin(s) * np.cos(t),
            fields["pressure"] - np.cos(s),
        )
        return np.linalg.norm(misses, axis=1)

    assert (np.log2(errors(8) / errors(16)) > degree + 1 - 0.25).all()


def test_a_shut_in_pressure_has_no_mean():
    case = rubber([1, 2], [2, 3], density=3) | {"gravity": [0, -1], "probes": {"p": [0.5, 0]}}
    result = summary(case, boundaries=CLAMPED)
    assert result["probes"]["p"]["pressure"] == approx(3, rel=1e-8)
    assert result["peak_displacement"]["value"] < 1e-9
    assert warned(result, "Its mean is set to zero")


def test_a_shut_in_volume_cannot_change():
    case = rubber([1, 1], [3, 3], alpha=1e-4)
    walls = {"group": ["xmin", "xmax", "ymin"], "symmetry": True}
    with pytest.raises(InputError, match=r"'body'.*shut in.*volume by 0.1\b"):
        summary(case, boundaries={"walls": walls, "ymax": {"displacement": {"y": -0.1}}})
    piston = {"rigid": {"displacement": {"x": 0}, "rotation": 0, "force": {"y": -2}}}
    result = summary(case, boundaries={"walls": walls, "ymax": piston})
    assert result["domains"]["body"]["lowest_pressure"]["value"] == approx(2, rel=1e-8)
    case["domains"]["body"]["temperature_change"] = 10
    with pytest.raises(InputError, match=r"volume by 0.003\b"):
        summary(case, boundaries=CLAMPED)


def test_rubber_in_steel_gives_lames_solution():
    """Shut in by steel, which yields: that sets the pressure."""
    case = rubber([[0, 1, 2], 1], [[2, 8], 1], "axisymmetric", degree=3, alpha=1e-4)
    case["materials"]["steel"] = {"E": 260000, "nu": 0.3}
    case["domains"]["body"] |= {"where": "x < 1", "temperature_change": 10}
    case["domains"]["tube"] = {"where": "rest", "material": "steel", "degree": 3}
    ends = {"ends": {"group": ["ymin", "ymax"], "symmetry": True}}
    result = summary(case, boundaries=ends, probes={"p": [0.5, 0.5]})
    growth = (1 - 2 * 0.3 + 4) / (3 * 2 * 100000)  # of the bore, for a unit pressure
    assert result["probes"]["p"]["stress"]["xx"] == approx(-1.5e-3 / growth, rel=1e-5)
    assert not result["warnings"]


def test_cg_is_refused_but_in_plane_stress():
    ends = {"xmin": {"symmetry": True}, "ymin": {"symmetry": True}, "xmax": {"traction": [3, 0]}}
    with pytest.raises(InputError, match=r"body.method.*CG cannot.*`method: hdg`"):
        summary(rubber([1, 1], [1, 1], method="cg"), boundaries=ends)
    result = summary(rubber([1, 1], [1, 1], "plane_stress", method="cg"), boundaries=ends)
    assert result["boundaries"]["xmax"]["mean"][0] == approx(1)


def test_it_is_stored_whole(tmp_path):
    ends = {"xmin": {"symmetry": True}, "ymin": {"symmetry": True}, "xmax": {"traction": [4, 0]}}
    case = load_case(rubber([1, 1], [1, 1]) | {"boundaries": ends, "output": {"plot": False}})
    write_results(case, solve(case), tmp_path)
    fields = read_solution(tmp_path / "solution.h5").evaluate([[0.3, 0.4]])
    assert fields["strain"][0] == approx([1, -1, 0, 0], abs=1e-9)
