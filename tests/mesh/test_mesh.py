"""Boxes, refinement, and what is accepted or refused in a mesh file."""

import json

import numpy as np
import pytest
from meshes import GMSH_TYPES, awkward_mesh, patch_case, wavy
from pytest import approx
from support import cghdg

from cghdg_cli import InputError, solve
from cghdg_cli.binding.geometry.meshing import read_mesh
from cghdg_cli.fem.sides import face_centres, face_measures
from cghdg_cli.mesh.box import box
from cghdg_cli.mesh.raw import Group
from cghdg_cli.mesh.refine import refine
from cghdg_cli.mesh.validity import check_cells
from cghdg_cli.reference.shapes import SHAPES, TETRA

CELLS = pytest.mark.parametrize("shape", list(SHAPES.values())[2:], ids=lambda shape: shape.name)


def write(path, points, cells, lines=()):
    """Cells are (type, nodes from 1). Lines go into the group `edge`."""
    text = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", "1", '1 7 "edge"']
    text += ["$EndPhysicalNames", "$Nodes", str(len(points))]
    text += [" ".join(map(str, [i, *p, 0][:4])) for i, p in enumerate(points, 1)]
    rows = [[GMSH_TYPES[name], 2, 1, 1, *nodes] for name, nodes in cells]
    rows += [[1, 2, 7, 7, *nodes] for nodes in lines]
    text += ["$EndNodes", "$Elements", str(len(rows))]
    text += [" ".join(map(str, [10 * i, *row])) for i, row in enumerate(rows, 1)]
    path.write_text("\n".join([*text, "$EndElements", ""]))
    return path


@CELLS
@pytest.mark.parametrize("refinements", [0, 2])
def test_a_box_keeps_its_sides_and_groups(shape, refinements):
    lengths = np.array([2.0, 3.0, 5.0])[: shape.dim]
    mesh = box([np.linspace(0, length, 3) for length in lengths], shape)
    mesh.regions.append(Group("low", None, np.flatnonzero(mesh.centres[:, 0] < 1)))
    mesh.node_sets.append(Group("floor", None, np.flatnonzero(mesh.points[:, 1] == 0)))
    for _ in range(refinements):
        mesh = refine(mesh)
    check_cells(mesh)
    assert mesh.measures.sum() == approx(lengths.prod())
    assert np.array_equal(mesh.regions[0].members, np.flatnonzero(mesh.centres[:, 0] < 1))
    assert np.array_equal(mesh.node_sets[0].members, np.flatnonzero(mesh.points[:, 1] < 1e-12))
    assert sum(len(side.members) for side in mesh.boundaries) == len(mesh.faces.outer)
    for index, side in enumerate(mesh.boundaries):
        axis, faces = index // 2, mesh.find_faces(side.members)
        assert side.name == "xyz"[axis] + ("min", "max")[index % 2]
        assert face_measures(mesh, faces).sum() == approx(lengths.prod() / lengths[axis])
        assert face_centres(mesh, faces)[1][:, axis] == approx(2 * (index % 2) - 1)


@pytest.mark.parametrize(
    "types", ["triangle10", "quad8+triangle6", "hexahedron20+wedge15", "wedge18+tetra10"]
)
def test_refinement_follows_curved_cells(tmp_path, types):
    mesh = read_mesh(awkward_mesh(tmp_path / "mesh.msh", types, 2, wavy))[0]
    fine = refine(mesh)
    check_cells(fine)
    assert fine.measures.reshape(mesh.cell_count, -1).sum(1) == approx(mesh.measures, rel=1e-12)
    assert mesh.with_order(1).measures != approx(mesh.measures, rel=1e-3)


def test_refined_tetrahedra_do_not_flatten():
    mesh = box([np.array([0.0, 1.0])] * 3, TETRA)
    for _ in range(3):
        mesh = refine(mesh)
    corners = mesh.points[mesh.blocks[0].vertices]
    assert np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1).max() == approx(
        3**0.5 / 8
    )


def test_the_area_under_a_parabola(tmp_path):
    points = [(0, 0), (2, 0), (2, 1), (0, 1), (1, 0), (2, 0.5), (1, 1.3), (0, 0.5), (9, 9)]
    path = write(tmp_path / "mesh.msh", points, [("quad8", range(1, 9))], [(1, 2)])
    assert json.loads(cghdg("mesh", path, "--json").stdout) == {
        "dim": 2,
        "cells": {"quad8": 1},
        "measure": approx(2 + 2 / 3 * 2 * 0.3),
        "regions": {"1": 1},
        "boundaries": {"edge": 1},
        "node_sets": {},
    }
    assert "edge      7   1" in cghdg("mesh", path).stdout


@pytest.mark.parametrize("plane", [np.eye(3)[[0, 2]], np.array([[0.6, 0, 0.8], [0, 1, 0]])])
def test_a_flat_mesh_in_another_plane(tmp_path, plane):
    path = awkward_mesh(tmp_path / "mesh.msh", "quad+triangle", 4, lambda x: x @ plane)
    summary = solve(patch_case(path, 2, "elasticity", "cg2", "hdg2", 2)).summary
    assert sum(domain["measure"] for domain in summary["domains"].values()) == approx(1)
    assert max(summary["errors"].values()) < 1e-10
    assert "x-y plane" in summary["warnings"][0]


@pytest.mark.parametrize(("scale", "offset"), [(1e-7, 0), (1e6, 0), (1, 1e6)])
def test_no_tolerance_is_absolute(tmp_path, scale, offset):
    path = awkward_mesh(tmp_path / "mesh.msh", "hexahedron+wedge", 2, lambda x: scale * x + offset)
    case = patch_case(path, 3, "heat", "cg1", "hdg1", 1)
    case["exact"] = f"(x + y - 2*{offset}) / {scale}"
    case["boundaries"]["held"]["where"] = f"y == {offset}"
    case["probes"] = {"corner": [scale + offset] * 3}
    summary = solve(case).summary
    assert summary["boundaries"]["held"]["measure"] == approx(scale**2, rel=1e-8, abs=0)
    assert summary["probes"]["corner"]["temperature"] == approx(2, rel=1e-8)


SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


@pytest.mark.parametrize(
    ("points", "cells", "words"),
    [
        (
            [*SQUARE, (2, 0)],
            [("triangle", (1, 2, 3)), ("triangle", (1, 2, 5))],
            "cell 20.*degenerate",
        ),
        (SQUARE, [("quad", (1, 2, 1, 3))], "cell 10.*degenerate"),
        (SQUARE, [("quad", (1, 2, 4, 3))], "cell 10.*tangled"),
        ([(0, 0), (1, 0), (0.3, 0.3), (0, 1)], [("quad", (1, 2, 3, 4))], "cell 10.*tangled"),
        (
            [(0, 0), (1, 0), (0, 1), (0.5, 0.9), (0.5, 0.5), (0, 0.5)],
            [("triangle6", range(1, 7))],
            "tangled",
        ),
        (SQUARE, [("triangle", (1, 2, 3)), ("triangle", (2, 1, 4))], "cell 10.*cell 20.*overlap"),
        (
            [*SQUARE, (0, -1)],
            [("triangle", (1, 2, k)) for k in (3, 4, 5)],
            "3 cells share one face",
        ),
        (
            [(0, 0, 0), (1, 0, 0), (1, 1, 1), (0, 1, 0)],
            [("triangle", (1, 2, 3)), ("triangle", (1, 3, 4))],
            "one plane",
        ),
    ],
)
def test_bad_cells_are_refused_by_number(tmp_path, points, cells, words):
    with pytest.raises(InputError, match=words):
        read_mesh(write(tmp_path / "mesh.msh", points, cells))


def test_a_group_with_interior_faces_takes_no_load(tmp_path):
    cells = [("triangle", (1, 2, 3)), ("triangle", (1, 3, 4))]
    case = {
        "physics": "heat",
        "mesh": {"file": str(write(tmp_path / "mesh.msh", SQUARE, cells, [(1, 3)]))},
        "materials": {"one": {"conductivity": 1}},
        "domains": {"body": {"group": 1, "material": "one"}},
        "boundaries": {"outside": {"where": "all", "temperature": "x"}, "edge": {}},
    }
    edge = solve(case).summary["boundaries"]["edge"]
    assert (edge["measure"], edge["mean"], edge["heat_flow"]) == approx((2**0.5, 0.5, 0))
    case["boundaries"]["edge"] = {"heat_flux": 1}
    with pytest.raises(InputError, match=r"'edge'.*interior faces"):
        solve(case)


def test_a_node_set_serves_as_a_boundary(tmp_path):
    (tmp_path / "mesh.inp").write_text(
        "*NODE\n1,0,0\n2,2,0\n3,2,1\n4,0,1\n*ELEMENT,TYPE=CPS4,ELSET=BODY\n1,1,2,3,4\n"
        "*NSET,NSET=COLD\n1,4\n*NSET,NSET=HOT\n2,3\n"
    )
    case = {
        "physics": "heat",
        "mesh": {"file": str(tmp_path / "mesh.inp"), "refine": 2},
        "materials": {"one": {"conductivity": 3}},
        "domains": {"BODY": {"material": "one"}},
        "boundaries": {"COLD": {"temperature": 0}, "HOT": {"temperature": 10}},
    }
    assert solve(case).summary["boundaries"]["HOT"]["heat_flow"] == approx(3 * 10 / 2)


def test_hdg_plus_is_refused_on_other_cells(tmp_path):
    path = awkward_mesh(tmp_path / "mesh.msh", "quad", 2)
    with pytest.raises(InputError, match=r"hdg\+.*quad"):
        solve(patch_case(path, 2, "heat", "cg1", "hdg+1", 1))
