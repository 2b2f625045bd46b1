"""The result files, as VTK and h5py read them, and the Python interface."""

import json
import os
import subprocess
from dataclasses import replace

import h5py
import numpy as np
import problems
import pytest
from meshes import awkward_mesh, dimension, patch_case, smooth_case, wavy
from pytest import approx
from support import ROOT, read_grid
from vtk_probe import probe
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

import cghdg_cli
from cghdg_cli import InputError, load_case, read_solution, solve, write_results


def written(case, folder):
    case = load_case(case, {"output.plot": False})
    solution = solve(case)
    write_results(case, solution, folder)
    return solution


def inside_cells(grid):
    """A point inside each cell, and every field there, by VTK's own shape functions."""
    data = grid.GetPointData()
    arrays = {
        data.GetArrayName(i): vtk_to_numpy(data.GetArray(i))
        for i in range(data.GetNumberOfArrays())
    }
    points, values = [], {name: [] for name in arrays}
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        x, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), [0.21, 0.13, 0.37], x, weights)
        nodes = [cell.GetPointId(k) for k in range(len(weights))]
        points.append(x)
        for name, array in arrays.items():
            values[name].append(np.array(weights) @ array[nodes])
    return np.array(points), {name: np.array(listed) for name, listed in values.items()}


@pytest.mark.parametrize("pairing", ["cg1-hdg1", "cg3-hdg3", "cg5-cg6"])
@pytest.mark.parametrize("types", ["quad+triangle", "hexahedron", "wedge+tetra"])
def test_vtk_finds_the_solution_inside_cells(tmp_path, types, pairing):
    dim = dimension(types)
    mesh = awkward_mesh(tmp_path / "mesh.msh", types, 2)
    solution = written(smooth_case(mesh, dim, "heat", *pairing.split("-")), tmp_path)
    grid = read_grid(tmp_path / "solution.vtu")
    points, values = inside_cells(grid)
    expected = solution.evaluate(points[:, :dim])
    assert values["temperature"] == approx(expected["temperature_raw"], abs=1e-10)
    assert values["temperature_post"] == approx(expected["temperature"], abs=1e-10)
    domains = vtk_to_numpy(grid.GetCellData().GetArray("domain"))
    assert np.array(["left", "right"])[domains].tolist() == expected["domain"].tolist()
    if dim == 3:
        sizes = vtkCellSizeFilter()
        sizes.SetInputData(grid)
        sizes.Update()
        assert vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume")).min() > 0


@pytest.mark.parametrize("types", ["tetra", "triangle6"])
def test_vtk_finds_the_exact_stress_in_paraviews_order(tmp_path, types):
    dim = dimension(types)
    case = patch_case(
        awkward_mesh(tmp_path / "mesh.msh", types, 2, wavy), dim, "elasticity", "cg2", "hdg2", 1
    )
    gradient = np.zeros((3, 3))
    gradient[:dim, :dim] = np.array([[1, 2, 3], [5, 7, 11], [13, 17, 19]])[:dim, :dim]
    case["exact"] = [
        " + ".join(f"{g}*{x}" for g, x in zip(row, "xyz"[:dim])) for row in gradient[:dim]
    ]
    case["materials"]["one"] = {"E": 2.5, "nu": 0.25}  # λ = μ = 1
    stress = np.trace(gradient) * np.eye(3) + gradient + gradient.T
    deviator = stress - np.trace(stress) / 3 * np.eye(3)
    written(case, tmp_path)
    points, values = inside_cells(read_grid(tmp_path / "solution.vtu"))
    assert values["displacement"] == approx(points @ gradient.T, abs=1e-9)
    assert values["stress"] - stress[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]] == approx(0, abs=1e-8)
    assert values["von_mises"] == approx(np.sqrt(1.5 * (deviator**2).sum()))
    assert values["pressure"] == approx(-np.trace(stress) / 3)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("types", ["wedge", "hexahedron"])
def test_old_and_new_vtk_probe_every_point(tmp_path, types, degree):
    """CGHDG_OLD_VTK may name the Python of an environment with another version of VTK."""
    case = smooth_case(
        awkward_mesh(tmp_path / "mesh.msh", types, 2), 3, "heat", *[f"cg{degree}"] * 2
    )
    solution = written(case, tmp_path)
    points = np.random.default_rng(0).uniform(0.02, 0.98, (100, 3))
    found = [probe(tmp_path / "solution.vtu", "temperature", points)]
    if python := os.environ.get("CGHDG_OLD_VTK"):
        command = [
            python,
            ROOT / "tests" / "vtk_probe.py",
            tmp_path / "solution.vtu",
            "temperature",
        ]
        text = subprocess.check_output(command, input=json.dumps(points.tolist()), text=True)
        found.append(json.loads(text))
    for each in found:
        assert each["values"] == approx(solution.evaluate(points)["temperature"], abs=1e-3)
        assert sum(each["volumes"]) == approx(1, abs=1e-2)
        assert min(each["volumes"]) > 0
        assert set(each["types"]) <= {12, 72}


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral", "tetrahedron"])
def test_vtk_finds_a_probes_stress_in_curved_cg_cells(tmp_path, shape):
    dim = 3 if shape == "tetrahedron" else 2
    box = {"x": [10, 20], "y": [0, 1.5], "order": 2} | ({"z": [0, 8]} if dim == 3 else {})
    box |= {"cells": [2, 3, 1][:dim], "shape": shape, "map": ["x*cos(y)", "x*sin(y)", "z"][:dim]}
    case = {
        "physics": "elasticity",
        **({"model": "plane_strain"} if dim == 2 else {}),
        "mesh": {"box": box},
        "materials": {"steel": {"E": 210000, "nu": 0.3}},
        "domains": {"pipe": {"where": "all", "material": "steel"}},
        "boundaries": {"xmin": {"pressure": 30}, "ymin": {"displacement": [0] * dim}},
    }
    solution = written(case, tmp_path)
    points, values = inside_cells(read_grid(tmp_path / "solution.vtu"))
    expected = solution.evaluate(points[:, :dim])
    for name in ("stress", "strain"):
        miss = values[name][:, :4] - expected[name][:, :4]
        assert np.abs(miss).max() < 5e-4 * np.abs(expected[name]).max()


def heated_bar():
    """T = 10 x and, free to grow, u = (x² - y², 2 x y) / 20: with no stress, in two methods."""
    material = {"E": 3, "nu": 0.3, "alpha": 0.01, "conductivity": 2, "density": 1}
    return {
        "physics": "thermoelasticity",
        "model": "plane_stress",
        "mesh": {"box": {"x": [0, 2], "y": [0, 1], "cells": [4, 2]}},
        "materials": {"m": material},
        "domains": {
            "a": {"where": "x < 1", "material": "m", "method": "hdg"},
            "b": {"where": "rest", "material": "m"},
        },
        "boundaries": {
            "xmin": {"temperature": 0, "displacement": ["-y^2/20", 0]},
            "xmax": {"temperature": 20},
        },
        "probes": {"p": [1.5, 0.5]},
        "lines": {"l": {"from": [0, 0.5], "to": [2, 0.5], "points": 3}},
    }


def test_thermoelasticity_stores_both_fields(tmp_path):
    solution = written(heated_bar(), tmp_path)
    points, values = inside_cells(read_grid(tmp_path / "solution.vtu"))
    again = read_solution(tmp_path / "solution.h5")
    x, y = points.T[:2]
    for fields in (values, solution.evaluate(points[:, :2]), again.evaluate(points[:, :2])):
        assert fields["temperature"] == approx(10 * x)
        assert fields["flux"][:, 0] == approx(-20)
        assert fields["displacement"][:, 1] == approx(x * y / 10)
        assert fields["strain"][:, :3] == approx(np.outer(x / 10, [1, 1, 1]))
        assert fields["von_mises"] == approx(0, abs=1e-9)
    assert solution.summary["probes"]["p"]["temperature"] == approx(15)
    assert solution.summary["lines"]["l"]["temperature"] == approx([0, 10, 20], abs=1e-9)
    assert again.heat.summary == json.loads(json.dumps(solution.heat.summary))
    assert again.boundaries["xmax"].tolist() == solution.boundaries["xmax"].tolist()


def test_the_heat_is_found_however_its_pieces_are_split():
    solution = solve(heated_bar())

    def part(piece, rows):
        cut = {
            name: replace(value, values=value.values[rows])
            for name in ("field", "post", "stress")
            if (value := getattr(piece, name))
        }
        return replace(piece, cells=piece.cells[rows], geometry=piece.geometry[rows], **cut)

    halves = [part(piece, slice(i, None, 2)) for piece in solution.heat.pieces for i in (1, 0)]
    split = replace(solution, heat=replace(solution.heat, pieces=halves))
    for piece in split.pieces:
        rows = np.arange(len(piece.cells))
        sample = split.sample(piece, rows, np.array([[0.2, 0.3]]))
        assert split.fields(piece, rows, sample)["temperature"] == approx(10 * sample.x[..., 0])


def test_mode_shapes_and_indicators_are_stored(tmp_path):
    """A bar of unit mass, held at one end, first swings as √2 sin(π x / 2)."""
    case = {
        "physics": "elasticity",
        "model": "plane_stress",
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [6, 1]}},
        "materials": {"m": {"E": 1, "nu": 0, "density": 1}},
        "domains": {"bar": {"where": "all", "material": "m", "degree": 3}},
        "boundaries": {
            "xmin": {"displacement": [0, 0]},
            "sides": {
                "group": ["ymin", "ymax"],
                "symmetry": True,
            },
            "xmax": {"traction": {"x": "y^2"}},
        },
        "modes": 2,
    }
    solution = written(case, tmp_path)
    grid, again = read_grid(tmp_path / "solution.vtu"), read_solution(tmp_path / "solution.h5")
    points, values = inside_cells(grid)
    assert {"mode_1", "mode_2"} <= set(values) and len(again.modes) == 2
    for shape in (values["mode_1"], again.modes[0].evaluate(points[:, :2])["displacement"]):
        assert np.abs(shape[:, 0]) == approx(2**0.5 * np.sin(np.pi * points[:, 0] / 2), abs=1e-4)
    in_vtu = vtk_to_numpy(grid.GetCellData().GetArray("energy_error"))
    assert np.linalg.norm(in_vtu) == approx(solution.summary["energy_error"])
    assert again.pieces[0].indicator.tolist() == in_vtu.tolist()
    assert again.domains[0].material.density == 1


def test_an_incompressible_material_is_stored_with_its_pressure(tmp_path):
    case = heated_bar() | {"physics": "elasticity", "model": "plane_strain"}
    case["materials"] = {"m": {"E": 3, "nu": 0.5}}
    case["boundaries"] = {
        "xmin": {"symmetry": True},
        "ymin": {"symmetry": True},
        "xmax": {"pressure": 2},
    }
    written(case, tmp_path)
    fields = read_solution(tmp_path / "solution.h5").evaluate([[0.3, 0.4], [1.6, 0.3]])
    assert fields["stress"] - [-2, 0, -1, 0] == approx(0, abs=1e-7)
    assert fields["strain"] - [-0.5, 0.5, 0, 0] == approx(0, abs=1e-7)
    with h5py.File(tmp_path / "solution.h5") as file:  # older readers would take D ε for it
        assert all("stress" in piece for piece in file["pieces"].values())


def heated_ring():
    case = problems.automatic(problems.cook("coupled_plus", 2, 4, 0.4999)) | {
        "model": "axisymmetric"
    }
    case["mesh"]["box"].update(order=2, shape="quadrilateral", map=["1 + x + y^2/4", "y"])
    case["materials"]["stiff"]["alpha"] = 0.01
    case["domains"]["a/b <&> --"] = case["domains"].pop("stiff") | {
        "group": "stiff",
        "temperature_change": "sin(x)",
    }
    return case | {"probes": {}}


def test_the_hdf5_round_trip_is_exact(tmp_path):
    solution = written(heated_ring(), tmp_path)
    again = read_solution(tmp_path / "solution.h5")
    points = np.random.default_rng(0).uniform([1.25, 0], [2, 1], (200, 2))
    before, after = solution.evaluate(points), again.evaluate(points)
    assert set(before["domain"]) == {"soft", "a/b <&> --"}
    assert all(np.array_equal(before[name], after[name]) for name in before)
    assert again.summary == solution.summary == json.loads((tmp_path / "summary.json").read_text())
    (trace,), (read,) = solution.traces, again.traces
    assert np.array_equal(trace.field.values, read.field.values)
    assert read_grid(tmp_path / "solution.vtu").GetNumberOfCells() == 16


def test_the_hdf5_layout_can_be_read_without_us(tmp_path):
    case = patch_case(
        awkward_mesh(tmp_path / "mesh.msh", "triangle", 2), 2, "heat", "cg3", "hdg2", 1
    )
    written(case | {"exact": "x*y"}, tmp_path)
    with h5py.File(tmp_path / "solution.h5") as file:
        assert file.attrs["format"] == 1
        assert [file[f"domains/{i}"].attrs["name"] for i in (0, 1)] == ["left", "right"]
        for piece in file["pieces"].values():
            nodes, corners = piece["field/nodes"][()], piece["geometry/values"][()]
            x = np.column_stack([1 - nodes.sum(1), nodes]) @ corners
            assert piece["field/values"][..., 0] == approx(x.prod(-1), abs=1e-12)


def test_a_file_of_format_1_still_opens():
    """Its field is u = (x y, x² - y) on the unit square, in plane strain with λ = μ = 1."""
    values = read_solution(ROOT / "tests" / "stored" / "format1.h5").evaluate(
        [[0.2, 0.7], [0.9, 0.4]]
    )
    assert values["displacement"] == approx(np.array([[0.14, -0.66], [0.36, 0.41]]))
    assert values["stress"] == approx(np.array([[1.1, -2.3, -0.3, 0.6], [0.2, -2.6, -0.6, 2.7]]))


def test_other_files_are_refused(tmp_path):
    written(problems.heat_square("coupled", 1, 2), tmp_path)
    with h5py.File(tmp_path / "solution.h5", "r+") as file:
        file.attrs["format"] = 2
    for name, words in (
        ("solution.h5", "Upgrade"),
        ("summary.json", "not a whole"),
        ("gone.h5", "no file"),
    ):
        with pytest.raises(InputError, match=words):
            read_solution(tmp_path / name)


def test_evaluation_on_an_interface_and_outside():
    case = problems.heat_square("coupled", 1, 2) | {"exact": "x + 2*y"}
    solution = solve(case)
    assert solution.evaluate([0, 0.5])["domain"] == ["stiff"]
    values = solution.evaluate([0, 0.5], "soft")
    assert values["temperature"] == approx([1])
    assert values["flux"] == approx(np.array([[-1, -2]]))
    with pytest.raises(InputError, match=r"\(1.2, 0\) lies outside"):
        solution.evaluate([[0, 0], [1.2, 0]])
    partly = solution.evaluate([[1, 1], [1.2, 0]], allow_outside=True)
    assert partly["temperature"] == approx([3, np.nan], nan_ok=True)


def test_many_points_in_curved_cells(tmp_path):
    mesh = awkward_mesh(tmp_path / "mesh.msh", "hexahedron27+wedge18", 4, wavy)
    solution = solve(patch_case(mesh, 3, "heat", "cg2", "cg2", 1) | {"exact": "x - 2*y + 3*z"})
    points = np.random.default_rng(1).uniform(0.06, 0.94, (7000, 3))
    assert solution.evaluate(points)["temperature"] == approx(points @ [1, -2, 3], abs=1e-10)


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in cghdg_cli.__all__:
        assert getattr(cghdg_cli, name)
        assert name in manual
