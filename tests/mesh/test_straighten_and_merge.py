"""Tangled curved cells, and nodes that coincide."""

import json

import numpy as np
import pytest
from hybrid import CODES, hybrid_mesh, scattered
from meshes import patch_case, wavy
from pytest import approx
from support import cghdg

from cghdg_cli import InputError, load_case, solve
from cghdg_cli.binding.geometry.meshing import build_mesh, read_mesh
from cghdg_cli.fem.sides import face_measures
from cghdg_cli.formats.common.node_order import reference_nodes
from cghdg_cli.formats.loading import from_raw
from cghdg_cli.mesh.raw import RawBlock, RawMesh
from cghdg_cli.mesh.repair.bulges import Bulges


def tube(path, type, thin=0.012):
    """A quarter of a tube of radii 1 and 2, whose first layer is thinner than the bore's bulge.

    Only the bore and the skin are curved, as meshers leave them. A 3D one is 0.5 high.
    """
    shape, _, nodes = reference_nodes(type)
    corners, dim = reference_nodes(shape)[2], nodes.shape[1]
    axes = {
        "triangle": [[[1, 0], [1, 1]], [[0, 1], [1, 1]]],
        "wedge": [[[1, 0, 0], [1, 1, 0], [0, 0, 1]], [[0, 1, 0], [1, 1, 0], [0, 0, 1]]],
        "tetra": [
            np.cumsum(np.eye(3)[[a, b, 3 - a - b]], 0) for a in range(3) for b in range(3) if a != b
        ],
    }.get(shape, [np.eye(dim)])

    def vertex(index):
        i, j = index[:2].astype(int)
        radius = [1, 1 + (thin if j in (3, 4) else 0.08), 1.25, 1.55, 2][i]
        return np.array(
            [radius * np.cos(j * np.pi / 12), radius * np.sin(j * np.pi / 12), *index[2:] / 2]
        )

    numbers, points, cells = {}, [], []
    for origin in np.ndindex(*(4, 6, 1)[:dim]):
        for frame in np.array(axes):
            cells.append([])
            for node in nodes:
                index = origin + node @ frame
                if tuple(index) not in numbers:
                    ends = [c for c in corners if (np.abs(c - node) <= 0.5).all()]
                    pair = next((a, b) for a in ends for b in ends if np.allclose(a + b, 2 * node))
                    x = sum(vertex(origin + end @ frame) for end in pair) / 2
                    if index[0] in (0, 4):
                        x[:2] *= (1 + index[0] / 4) / np.hypot(*x[:2])
                    points.append([*x, 0][:3])
                    numbers[tuple(index)] = len(points)
                cells[-1].append(numbers[tuple(index)])
    lines = ["$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes", len(points)]
    lines += [" ".join(map(str, [n, *x])) for n, x in enumerate(points, 1)]
    lines += ["$EndNodes\n$Elements", len(cells)]
    lines += [" ".join(map(str, [n, CODES[type], 2, 7, 7, *c])) for n, c in enumerate(cells, 1)]
    path.write_text("\n".join(map(str, [*lines, "$EndElements\n"])))
    return path


@pytest.mark.parametrize("type", ["triangle6", "quad8", "tetra10", "wedge15", "hexahedron20"])
def test_the_heat_flow_through_a_tube_with_tangled_cells_at_its_bore(tmp_path, type):
    path = tube(tmp_path / "a.msh", type, 0.004 if type[0] in "qh" else 0.012)
    case = {
        "physics": "heat",
        "mesh": {"file": str(path)},
        "materials": {"one": {"conductivity": 4}},
        "domains": {"tube": {"where": "all", "material": "one"}},
        "boundaries": {
            "bore": {"where": "hypot(x, y) == 1", "temperature": 100},
            "skin": {"where": "hypot(x, y) == 2", "temperature": 0},
        },
    }
    summary, height = solve(case).summary, 0.5 if reference_nodes(type)[2].shape[1] == 3 else 1
    flux = 4 * 100 / np.log(2)
    assert summary["boundaries"]["bore"]["heat_flow"] == approx(
        np.pi / 2 * height * flux, rel=0.005
    )
    assert summary["domains"]["tube"]["peak_flux_magnitude"]["value"] == approx(flux, rel=0.25)
    assert any("straightened" in w and "such as cell" in w for w in summary["warnings"])

    mesh = read_mesh(path)[0]
    shared, block = Bulges.of(mesh), mesh.blocks[0]
    assert shared.geometry(0).coords == approx(block.geometry.coords, abs=1e-12)
    # The mended cells keep some of their curve, and the others all of it.
    nodes = block.geometry.coords.reshape(-1, mesh.dim)
    radii, angles = np.hypot(*nodes.T[:2]), np.arctan2(nodes[:, 1], nodes[:, 0])
    assert np.cos(np.pi / 24) + 1e-4 < radii.min() < 1 - 1e-4
    assert radii[angles < np.pi / 12].min() == approx(1)


def test_a_cell_that_is_inside_out_when_straight_is_refused_but_listed(tmp_path):
    path = tube(tmp_path / "a.msh", "triangle6", thin=-0.05)
    with pytest.raises(InputError, match="tangled"):
        read_mesh(path)
    listing = cghdg("mesh", path, "--json")
    assert json.loads(listing.stdout)["regions"] == {"7": 48}
    assert "tangled" in listing.stderr


def test_quarter_point_cells_are_left_as_they_are():
    angles = np.linspace(0.1, 6, 80)
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.vstack([[0, 0], rim, rim / 4, (rim[1:] + rim[:-1]) / 2]) + 0.3
    cells = [[0, n, n + 1, 0, n + 80, n + 160, n + 81, 0] for n in range(1, 80)]
    mesh, warnings = from_raw(RawMesh(points, [RawBlock("quad8", np.array(cells), np.arange(79))]))
    radii = np.linalg.norm(mesh.blocks[0].geometry.coords - 0.3, axis=2)
    assert warnings == [] and np.isclose(radii, 0.25).sum() == 2 * 79


@pytest.mark.parametrize(("order", "collapsed"), [(1, False), (2, True)])
def test_a_file_whose_cells_share_no_nodes(tmp_path, order, collapsed):
    def rounded(x):
        return wavy(x) + np.random.default_rng(0).uniform(-1e-7, 1e-7, x.shape)

    path = hybrid_mesh(tmp_path / "a.msh", scattered(2), order, collapsed, rounded, shared=False)
    case = patch_case({"file": str(path), "merge": 1e-3, "scale": 1000}, 3, "heat", "cg2", "cg2", 1)
    case["boundaries"]["held"]["where"] = "y < 400"
    summary = solve(case | {"exact": "(x + y - z) / 1e6"}).summary
    assert summary["errors"]["flux"] < 1e-10 and summary["warnings"] == []
    mesh = read_mesh(path, merge=1e-6)[0]
    whole = read_mesh(hybrid_mesh(tmp_path / "b.msh", scattered(2), order, collapsed, wavy))[0]
    areas = [face_measures(m, m.faces.outer).sum() for m in (mesh, whole)]
    assert areas[0] == approx(areas[1], rel=1e-3)


def wall(shapes, **mesh):
    box = {"x": [0, 1], "y": [0, 1], "z": [0, 1], "cells": [2, 2, 2]}
    parts = {
        name: {"box": box | {"shape": shape}, "translate": [shift, 0, 0]}
        for name, shape, shift in zip("ab", shapes, (0, 1 + 1e-8))
    }
    return {
        "physics": "heat",
        "mesh": {"parts": parts, **mesh},
        "materials": {"brick": {"conductivity": 1}, "stone": {"conductivity": 4}},
        "domains": {"a": {"material": "brick"}, "b": {"material": "stone"}},
        "boundaries": {"a.xmin": {"temperature": 0}, "b.xmax": {"temperature": 50}},
    }


@pytest.mark.parametrize("second", ["hexahedron", "tetrahedron"])
def test_merged_parts_conduct_in_series(second):
    summary = solve(wall(["hexahedron", second], merge=1e-6)).summary
    assert summary["boundaries"]["b.xmax"]["heat_flow"] == approx(50 / (1 + 1 / 4))
    assert summary["warnings"] == []


def test_a_distance_that_would_crush_cells_is_refused():
    with pytest.raises(InputError, match="`merge` would join two corners of cell"):
        solve(wall(["hexahedron"] * 2, merge=0.6))


def test_a_polar_box_is_closed_at_its_seam_and_its_centre():
    """With a source of 4, T = 1 - r²."""
    box = {"x": [0, 1], "y": [0, "2*pi"], "cells": [3, 16], "shape": "quadrilateral", "order": 2}
    case = {
        "physics": "heat",
        "mesh": {"box": box | {"map": ["x * cos(y)", "x * sin(y)"]}},
        "materials": {"one": {"conductivity": 1}},
        "domains": {"disc": {"where": "all", "material": "one", "source": 4}},
        "boundaries": {"xmax": {"temperature": "y"}},
        "probes": {"seam": [0.5, 0]},
    }
    assert any("`merge: " in warning for warning in build_mesh(load_case(case))[1])
    case["mesh"]["merge"] = 1e-9
    summary = solve(case).summary
    assert summary["probes"]["seam"]["temperature"] == approx(0.75, rel=1e-3)
    assert summary["warnings"] == []
