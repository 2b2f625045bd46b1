"""A sweep factors each matrix once, and sees all that a run reports."""

import csv
import json

import numpy as np
import pytest
from bodies import block
from click.testing import CliRunner
from pytest import approx
from support import write_case

from cghdg_cli import load_case, read_solution, solve
from cghdg_cli.cli.main import main
from cghdg_cli.linalg import serial


def study(command, case, folder, *options, status=0):
    path = write_case(folder, case | {"output": {"plot": False}})
    result = CliRunner().invoke(main, [command, str(path), "-o", str(folder / "out"), *options])
    assert result.exit_code == status, result.output
    with (folder / f"out/{command}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def factored(monkeypatch):
    calls, factorise = [], serial.factorise
    monkeypatch.setattr(serial, "factorise", lambda *a, **k: calls.append(1) or factorise(*a, **k))
    return calls


def bracket(**vary):
    case = block("triangle", "coupled", degree=2)
    case["parameters"] = {"load": 1, "young": 200, "reach": 2}
    case["materials"]["b"] |= {"E": "young", "alpha": 1e-3}
    case["domains"]["a"]["source"] = {"y": "load*x"}
    case["domains"]["b"]["temperature_change"] = "load^2"
    case["boundaries"] = {
        "xmin": {"displacement": ["1e-2*y/load", 0]},
        "xmax": {"traction": [1, "load"]},
    }
    return case | {"probes": {"tip": ["reach", 1]}, "study": {"vary": vary}}


@pytest.mark.parametrize(
    ("vary", "matrices"),
    [({"load": [1, 2, 3, 4, 5, 6]}, 1), ({"load": [1, 2, 3], "young": [50, 200]}, 2)],
)
def test_each_matrix_is_factored_once_and_each_row_is_its_own_run(
    tmp_path, factored, vary, matrices
):
    rows = study("sweep", bracket(**vary), tmp_path)
    assert len(factored) == matrices
    assert [int(row["load"]) for row in rows] == np.repeat(vary["load"], matrices).tolist()
    for row in rows:
        alone = solve(load_case(bracket(), {key: int(row[key]) for key in vary})).summary
        tip, root = alone["probes"]["tip"], alone["boundaries"]["xmin"]
        names = "tip_displacement_x tip_displacement_y tip_von_mises xmin_force_y xmin_moment"
        expected = [*tip["displacement"], tip["von_mises"], root["force"][1], root["moment"]]
        assert [float(row[name]) for name in names.split()] == approx(expected, rel=1e-9)


def test_fields_are_written_for_each_row_that_is_solved(tmp_path):
    rows = study("sweep", bracket(reach=[1, 9, 2]), tmp_path, "--fields", status=1)
    folders = sorted(path for path in (tmp_path / "out").iterdir() if path.is_dir())
    assert [folder.name for folder in folders] == ["1_reach=1", "3_reach=2"]
    for folder, row in zip(folders, rows[::2]):
        expected = approx(float(row["tip_displacement_y"]))
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
        assert summary["probes"]["tip"]["displacement"][1] == expected
        stored = read_solution(folder / "solution.h5").evaluate([int(row["reach"]), 1])
        assert stored["displacement"][0, 1] == expected and (folder / "solution.vtu").exists()


def test_a_study_sees_frequencies_stiffnesses_points_and_heat(tmp_path):
    """A bar of length 2 with E = ρ = 1. It bends in its first mode, and stretches in its second."""
    case = block("quadrilateral", "cg", "thermoelasticity", cells=[2, 1])
    material = {"E": 1, "nu": 0, "density": 1, "conductivity": 3, "alpha": 0}
    case["materials"] = {name: dict(material) for name in "ab"}
    case["boundaries"] = {
        "xmin": {"displacement": [0, 0], "temperature": 0},
        "xmax": {"rigid": {"force": {"x": 0.1}, "stiffness": True}, "temperature": 10},
    }
    case |= {"modes": 2, "points": {"mark": {"at": [1, 0]}}, "accuracy": 0.01}
    last = study("convergence", case, tmp_path, "--levels", "3")[-1]
    assert int(last["cells"]) == 32
    for name, value in {
        "frequency_2_extrapolated": 1 / 8,
        "xmax_stiffness_x_extrapolated": 0.5,
        "xmax_displacement_x": 0.2,
        "mark_displacement_x": 0.1,
        "mark_temperature": 5,
        "xmax_mean_temperature": 10,
        "xmin_heat_flow_extrapolated": -15,
    }.items():
        assert float(last[name]) == approx(value, rel=1e-5), name
