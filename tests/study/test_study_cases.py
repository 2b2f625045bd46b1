"""Each shipped study gives what the paper, or an implementation in NGSolve, says it should."""

import csv

import pytest
from pytest import approx
from support import CASES, cghdg, run

pytestmark = pytest.mark.slow


def study(command, name, folder):
    cghdg(command, CASES / f"{name}.yaml", "-o", folder)
    assert (folder / f"{command}.png").stat().st_size > 10_000
    with (folder / f"{command}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name, **chosen):
    kept = [row for row in rows if all(row[key] == str(value) for key, value in chosen.items())]
    return [float(row[name]) for row in kept]


def test_heat_square(tmp_path):
    rows = study("convergence", "heat_square", tmp_path)
    for half in ("cg", "hdg"):
        assert column(rows, f"{half}_temperature_rate", level=2) == approx([2, 3, 4, 5, 6], abs=0.2)


def test_gamma_sweep(tmp_path):
    rows = study("sweep", "gamma_sweep", tmp_path)
    for k in range(1, 6):
        errors = dict(zip(column(rows, "gamma", k=k), column(rows, "temperature_error", k=k)))
        assert (
            max(error for gamma, error in errors.items() if gamma < k * (k + 1)) > 1.5 * errors[100]
        )
        flat = [error for gamma, error in errors.items() if gamma >= 2 * k * (k + 1)]
        assert max(flat) < 1.1 * min(flat)


def test_elastic_square(tmp_path):
    rows = study("convergence", "elastic_square", tmp_path)
    for variant, error, orders in (
        ("cg", "displacement", [0, 2, 3]),
        ("hdg", "displacement", [2, 3, 4]),
        ("hdg", "stress", [2, 3, 4]),
        ("coupled", "displacement", [2, 3, 4]),
        ("coupled", "stress", [1, 2, 3]),
        ("coupled_plus", "displacement_post", [3, 4, 5]),
        ("coupled_plus", "stress", [2, 3, 4]),
    ):
        assert column(rows, f"{error}_rate", variant=variant, level=3) == approx(orders, abs=0.25)


def test_general_square(tmp_path):
    rows = study("convergence", "general_square", tmp_path)
    stress, post = (column(rows, f"{e}_rate", level=3) for e in ("stress", "displacement_post"))
    assert stress == approx([1.53, 2.53, 1.92, 2.92, 1.98, 3.00], abs=0.01)
    assert post == approx([1.97, 3.53, 1.92, 3.76, 2.88, 3.95], abs=0.01)


def test_cook(tmp_path):
    rows = study("convergence", "cook", tmp_path)
    for variant in ("hdg", "coupled", "coupled_plus"):
        tips = column(rows, "tip_displacement_y", variant=variant, level=4)
        assert tips == approx([21.18, 20.91, 20.91], rel=0.005)
    assert column(rows, "tip_displacement_y", variant="cg", level=4)[2] < 20.91 / 3
    means = column(rows, "right_mean_y", poisson=0.4999, cells=512)
    assert means == approx([5.6558731, 19.986096, 18.778104, 19.992724], rel=1e-5)


def test_cook_from_a_mesh_file(tmp_path):
    rows = study("convergence", "cook_gmsh", tmp_path)
    assert column(rows, "cells") == [int(rows[0]["cells"]) * 4**level for level in range(4)]
    assert float(rows[-1]["tip_displacement_y_extrapolated"]) == approx(20.91, abs=0.01)


def test_beam(tmp_path):
    rows = study("sweep", "beam", tmp_path)
    assert column(rows, "cells") == [15_360, 15_360, 38_400, 15_360, 15_360]
    deflections = [-0.0798, -0.2044, -0.2152, -0.2229, -0.2226]
    assert column(rows, "midspan_displacement_y") == approx(deflections, abs=5e-5)
    for variant, error in (("coupled", 0.08), ("coupled_fine", 0.02), ("hdg", 0.01)):
        assert column(rows, "middle_moment_x", variant=variant) == approx([0.0325], rel=error)


def test_the_reference_beam_on_a_coarser_mesh(tmp_path):
    summary = run(CASES / "beam_reference.yaml", tmp_path, "--set", "n=8")
    assert summary["unknowns"] == 288_000
    assert summary["boundaries"]["end"]["mean"][1] == approx(-0.564819, rel=0.01)
