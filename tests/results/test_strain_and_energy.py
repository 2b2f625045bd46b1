"""Strain, principal values, energy, mass and peaks, against uniform states and closed forms."""

import h5py
import numpy as np
import pytest
from pytest import approx

from cghdg_cli import load_case, read_solution, solve, write_results
from cghdg_cli.results.principal import principal_values

E, NU, ALPHA, CHANGE = 6.0, 0.25, 0.01, 3.0
METHODS = ["cg", "hdg", "hdg+"]


def block(model, method, material=None, **domain):
    """From 1 to 3 in x, 0 to 1 in y, and in 3D 0 to 1 in z."""
    box = {"x": [1, 3], "y": [0, 1], "cells": [3, 2]}
    return {
        "physics": "elasticity",
        **({"model": model} if model else {}),
        "mesh": {"box": box if model else box | {"z": [0, 1], "cells": [2, 1, 1]}},
        "materials": {"m": material or {"E": E, "nu": NU, "alpha": ALPHA}},
        "domains": {"body": {"where": "all", "material": "m", "method": method, **domain}},
        "output": {"plot": False},
    }


def strained(model, method):
    """A heated block in a uniform state, and its strain tensor."""
    dim = 2 if model else 3
    gradient = np.zeros((3, 3))
    gradient[:dim, :dim] = np.array([[1, 2, 3], [5, -7, 11], [13, 17, 19]])[:dim, :dim] / 100
    if model == "axisymmetric":
        gradient = np.diag([0.01, -0.07, 0.01])
    u = [" + ".join(f"{g}*{x}" for g, x in zip(row, "xyz"[:dim])) for row in gradient[:dim]]
    case = block(model, method, temperature_change=CHANGE)
    case["boundaries"] = {"all": {"where": "all", "displacement": u}}
    case["probes"] = {"p": [1.7, 0.3, 0.4][:dim]}
    strain = (gradient + gradient.T) / 2
    if model == "plane_stress":
        strain[2, 2] = ((1 + NU) * ALPHA * CHANGE - NU * np.trace(strain)) / (1 - NU)
    return case, strain


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["plane_strain", "plane_stress", "axisymmetric", None])
def test_a_uniform_state_with_thermal_strain(model, method):
    case, strain = strained(model, method)
    elastic = strain - ALPHA * CHANGE * np.eye(3)
    stress = E / (1 + NU) * (elastic + NU / (1 - 2 * NU) * np.trace(elastic) * np.eye(3))
    summary = solve(case).summary
    probe, body = summary["probes"]["p"], summary["domains"]["body"]
    assert list(probe["strain"]) == list(probe["stress"])
    for name, value in probe["strain"].items():
        assert value == approx(strain["xyz".index(name[0]), "xyz".index(name[1])], abs=1e-11)
    for name, tensor in (("stress", stress), ("strain", strain)):
        values = np.linalg.eigvalsh(tensor)[::-1]
        assert probe[f"principal_{name}"] == approx(values, abs=1e-10)
        assert body[f"peak_principal_{name}"]["value"] == approx(values[0], abs=1e-10)
    assert body["lowest_pressure"]["value"] == approx(-np.trace(stress) / 3)
    volume = 8 * np.pi if model == "axisymmetric" else 2
    energy = volume * (stress * elastic).sum() / 2
    assert (summary["strain_energy"], body["strain_energy"]) == approx((energy, energy))
    assert "mass" not in summary


def test_simple_shear_of_rubber():
    case = block("plane_strain", "hdg", {"shear_modulus": 1, "bulk_modulus": 2000})
    case["boundaries"] = {"all": {"where": "all", "displacement": ["0.1*y", 0]}}
    solution = solve(case)
    fields = solution.evaluate([1.7, 0.3])
    assert fields["principal_stress"][0] == approx([0.1, 0, -0.1], abs=1e-9)
    assert fields["strain"][0] == approx([0, 0, 0, 0.05], abs=1e-9)
    assert solution.summary["strain_energy"] == approx(0.01)
    assert solution.summary["peak_displacement"]["value"] == approx(0.1)


@pytest.mark.parametrize("method", METHODS)
def test_the_peaks_and_energy_of_pure_bending(method):
    """σ_xx = E k (y - 1/4), with no Poisson effect."""
    case = block("plane_stress", method, {"E": E, "nu": 0}, degree=2)
    case["boundaries"] = {"all": {"where": "all", "displacement": ["x*(y - 0.25)", "-x^2/2"]}}
    body = solve(case).summary["domains"]["body"]
    assert body["strain_energy"] == approx(E * (0.75**3 + 0.25**3) / 3)
    assert body["peak_principal_strain"]["value"] == approx(0.75)
    assert body["lowest_pressure"]["value"] == approx(-E / 4)
    assert body["lowest_pressure"]["at"][1] == approx(1)
    assert body["peak_displacement"] == {"value": approx(np.hypot(2.25, 4.5)), "at": approx([3, 1])}


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_a_peak_of_temperature_between_the_nodes_is_found(method):
    """T = 5 - (x - 1.83)², with nodes a third apart."""
    case = block("plane_strain", method, {"conductivity": 1}, degree=2)
    del case["model"]
    case |= {"physics": "heat", "exact": "5 - (x - 1.83)^2"}
    case["boundaries"] = {"all": {"where": "all", "temperature": "exact"}}
    summary = solve(case).summary
    for entry in (summary, summary["domains"]["body"]):
        assert entry["peak_temperature"]["value"] == approx(5, abs=1e-3)
        assert entry["peak_temperature"]["at"][0] == approx(1.83, abs=0.03)
        assert entry["lowest_temperature"]["value"] == approx(5 - 1.17**2)


def test_a_stored_file_without_the_strain_across_the_plane_takes_it_from_its_case(tmp_path):
    case, strain = strained("plane_stress", "cg")
    case = load_case(case)
    write_results(case, solve(case), tmp_path)
    with h5py.File(tmp_path / "solution.h5", "r+") as file:
        del file["domains/0/across"], file["boundaries"], file["modes"]
    found = read_solution(tmp_path / "solution.h5").evaluate([2, 0.5])["strain"]
    assert found[0, 2] == approx(strain[2, 2])


def test_principal_values_keep_their_digits_where_they_coincide():
    random = np.random.default_rng(0)
    values = np.vstack([random.normal(size=(50, 3)), [[1, 0, 0], [1, 1, 0], [2, 2, 2], [0, 0, 0]]])
    values = np.vstack([values, values + 1e3, values * 1e-9 + [1, 0, 0]])
    turns = np.linalg.qr(random.normal(size=(len(values), 3, 3)))[0]
    tensors = turns * values[:, None] @ turns.swapaxes(1, 2)
    found = principal_values(tensors[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])
    assert found == approx(-np.sort(-values), rel=1e-14, abs=1e-14)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["plane_strain", None])
def test_a_clamp_takes_the_moment_of_an_end_load(model, method):
    force, arm = np.array([1.0, 2, 0 if model else 3]), np.array([2.0, 0, 0])
    dim, case = 2 if model else 3, block(model, method)
    case["boundaries"] = {
        "xmin": {"displacement": [0] * dim},
        "xmax": {"force": force[:dim].tolist()},
    }
    found, moment = solve(case).summary["boundaries"], -np.cross(arm, force)
    assert found["xmax"]["centroid"] == approx([3, 0.5, 0.5][:dim])
    assert found["xmax"]["moment"] == approx(0 if model else [0, 0, 0], abs=1e-10)
    assert found["xmin"]["moment"] == approx(moment[2] if model else moment, abs=1e-9)


@pytest.mark.parametrize("model", ["plane_stress", "axisymmetric"])
def test_mass_and_its_centre(model):
    """The upper half is three times as dense as the lower."""
    case = block(model, "cg") | ({"thickness": 5} if model == "plane_stress" else {})
    case["materials"] = {name: {"E": E, "nu": NU, "density": d} for name, d in (("a", 1), ("b", 3))}
    case["domains"] = {
        "low": {"where": "y < 0.5", "material": "a"},
        "high": {"where": "rest", "material": "b", "method": "hdg"},
    }
    case["boundaries"] = {"ymin": {"displacement": [0, 1]}}
    summary = solve(case).summary
    half, x = (5, 2) if model == "plane_stress" else (4 * np.pi, 0)
    assert (summary["mass"], summary["domains"]["high"]["mass"]) == approx((4 * half, 3 * half))
    assert summary["centre_of_mass"] == approx([x, (0.25 + 3 * 0.75) / 4])
    assert summary["domains"]["low"]["centre_of_mass"] == approx([x, 0.25])
    assert summary["boundaries"]["ymin"]["centroid"] == approx([x, 0])
