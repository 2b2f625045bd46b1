"""Pyramids, collapsed cells and straight corners."""

import json

import numpy as np
import pytest
from hybrid import hybrid_mesh, scattered
from meshes import patch_case, wavy
from pytest import approx
from support import cghdg, read_grid, run, write_case

from cghdg_cli import InputError, solve
from cghdg_cli.binding.geometry.meshing import read_mesh
from cghdg_cli.fem.sides import face_measures
from cghdg_cli.formats.common.node_order import CORNERS
from cghdg_cli.formats.loading import census, from_raw
from cghdg_cli.mesh.raw import Group, RawBlock, RawMesh
from cghdg_cli.mesh.refine import refine
from cghdg_cli.mesh.repair.diagonals import choose_diagonals


def shapes(mesh):
    return {block.shape.name: len(block.labels) for block in mesh.blocks}


def build(points, type, cells, **groups):
    block = RawBlock(type, np.array(cells), np.arange(1, len(cells) + 1))
    return from_raw(RawMesh(np.array(points, float), [block], **groups))


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("collapsed", [False, True])
def test_a_hybrid_cube_conforms_and_keeps_its_groups(tmp_path, order, collapsed):
    path = hybrid_mesh(tmp_path / "a.msh", scattered(4, order), order, collapsed, seed=order)
    mesh, _, warnings = read_mesh(path)
    assert warnings == []
    assert mesh.measures.sum() == approx(1)
    # A crack inside would add to the outer faces.
    assert face_measures(mesh, mesh.faces.outer).sum() == approx(6)
    assert face_measures(mesh, mesh.find_faces(mesh.boundaries[0].members)).sum() == approx(1)
    left, right = (mesh.centres[group.members, 0] for group in mesh.regions)
    assert left.max() < 0.54 and right.min() > 0.46 and len(left) + len(right) == mesh.cell_count


@pytest.mark.parametrize(
    ("physics", "order", "left", "right", "degree"),
    [
        ("heat", 1, "cg1", "cg1", 1),
        ("heat", 3, "hdg2", "cg2", 1),
        ("elasticity", 1, "cg2", "cg2", 2),
        ("elasticity", 2, "cg2", "hdg2", 1),
    ],
)
def test_the_patch_test_on_pyramids(tmp_path, physics, order, left, right, degree):
    path = hybrid_mesh(tmp_path / "a.msh", scattered(2), order, move=wavy if order > 1 else None)
    summary = solve(patch_case(path, 3, physics, left, right, degree)).summary
    assert max(summary["errors"].values()) < 1e-9


@pytest.mark.slow
def test_pyramids_are_refined_probed_and_written(tmp_path):
    path = hybrid_mesh(tmp_path / "a.msh", [[["p", "h"], ["h", "h"]], [["h", "h"], ["w", "w"]]])
    case = patch_case({"file": str(path), "refine": 1}, 3, "heat", "cg1", "hdg1", 1)
    case |= {"exact": "x + 2*y + 3*z", "probes": {"in": [0.1, 0.2, 0.3]}, "output": {"plot": False}}
    summary = run(write_case(tmp_path, case), tmp_path / "out")
    assert summary["probes"]["in"]["temperature"] == approx(1.4)
    values = read_grid(tmp_path / "out/solution.vtu").GetPointData().GetArray("temperature")
    assert values.GetRange() == approx((0, 6), abs=1e-9)
    listed = json.loads(cghdg("mesh", path, "--json").stdout)
    assert listed["cells"] == {"pyramid": 5, "tetra": 2, "hexahedron": 5, "wedge": 4}
    assert sum(listed["regions"].values()) == 16


def test_only_the_rows_of_hexahedra_behind_pyramids_are_cut(tmp_path):
    kinds = np.full((4, 4, 4), "h")
    kinds[1, 1, 1] = "p"
    mesh = read_mesh(hybrid_mesh(tmp_path / "a.msh", kinds))[0]
    assert shapes(mesh) == {"tetra": 12, "wedge": 2 * 9, "hexahedron": 63 - 9}


def test_split_cells_keep_a_curved_shape(tmp_path):
    def lifted(x):
        return x + np.outer(x[:, 2] * x[:, 0], [0, 0, 0.3]) + np.outer(x[:, 1] ** 2, [0.2, 0, 0])

    for order, collapsed in ((2, False), (3, False), (2, True)):
        path = hybrid_mesh(tmp_path / "a.msh", scattered(2), order, collapsed, lifted, jitter=0)
        assert read_mesh(path)[0].measures.sum() == approx(1 + 0.3 / 2)


def test_a_twisted_ring_of_hexahedra_cannot_become_wedges():
    opposite = np.array([[[0, 1], [2, 3], [4, 5]], [[1, 0], [6, 7], [8, 9]]])
    cut, wanted, none = np.arange(10) == 0, np.zeros((10, 2), bool), np.empty((0, 6), int)
    turned = np.zeros((2, 3), bool)
    diagonal, wedges = choose_diagonals(opposite, turned, none, cut, wanted)
    assert wedges.all() and (diagonal >= 0).sum() == 2
    turned[0, 0] = True
    diagonal, wedges = choose_diagonals(opposite, turned, none, cut, wanted)
    assert not wedges.any() and (diagonal >= 0).all()


CUBE = CORNERS["hexahedron"]


@pytest.mark.parametrize(
    ("nodes", "name", "volume", "area"),
    [
        ("01224566", "wedge", 1 / 2, 3 + 2**0.5),
        ("01234477", "wedge", 1 / 2, 3 + 2**0.5),
        ("01334444", "tetra", 1 / 6, (3 + 3**0.5) / 2),
        ("01344444", "tetra", 1 / 6, (3 + 3**0.5) / 2),
        ("01234444", "pyramid", 1 / 3, 2 + 2**0.5),
    ],
)
def test_a_collapsed_brick_is_what_it_looks_like(nodes, name, volume, area):
    cells = [list(map(int, nodes))]
    mesh, _ = build(CUBE, "hexahedron", cells)
    assert mesh.measures.sum() == approx(volume)
    assert face_measures(mesh, mesh.faces.outer).sum() == approx(area)
    raw = RawMesh(np.array(CUBE), [RawBlock("hexahedron", np.array(cells), np.array([1]))])
    assert census(raw) == {name: 1}


def test_a_wedge_collapses_to_a_pyramid_and_a_brick_by_one_edge():
    assert build(CUBE, "wedge", [[4, 0, 1, 4, 3, 2]])[0].measures.sum() == approx(1 / 3)
    house = [*CUBE[:4], (0.5, 0, 1), (1, 1, 1), (0, 1, 1)]
    mesh, _ = build(house, "hexahedron", [[0, 1, 2, 3, 4, 4, 5, 6]])
    assert len(mesh.faces.outer) == 2 + 2 * 4


@pytest.mark.parametrize("nodes", ["01230123", "00000000", "01234565"])
def test_a_brick_that_is_no_solid_is_refused(nodes):
    with pytest.raises(InputError, match=r"cell 1 .*degenerate"):
        build(CUBE, "hexahedron", [list(map(int, nodes))])


@pytest.mark.parametrize("turn", range(4))
def test_a_collapsed_quadratic_quadrilateral_keeps_its_curved_side(turn):
    points = [(0, 0), (2, 0), (0, 2), (1, -0.3), (1, 1), (0, 1)]
    cell = [*np.roll([0, 1, 2, 2], turn), *np.roll([3, 4, 2, 5], turn)]
    sides = Group("sides", None, np.array([[2, 2, -1, -1], [2, 0, -1, -1]]))
    mesh, warnings = build(points, "quad8", [cell], boundaries=[sides])
    assert (shapes(mesh), warnings) == ({"triangle": 1}, [])
    assert mesh.measures.sum() == approx(2 + 2 / 3 * 2 * 0.3)
    assert face_measures(mesh, mesh.find_faces(mesh.boundaries[0].members)) == approx([2])


@pytest.mark.parametrize("turn", range(4))
def test_a_pyramid_is_cut_through_the_bluntest_corner_of_its_base(turn):
    base = np.roll([(0, 0, 0), (1, 0, 0), (0.51, 0.51, 0), (0, 1, 0)], turn, axis=0)
    mesh, warnings = build([*base, (0.3, 0.3, 1)], "pyramid", [range(5)])
    assert (mesh.measures, warnings) == (approx([0.51 / 6] * 2), [])


def test_a_node_set_takes_no_half_of_a_split_face():
    pyramid = CORNERS["pyramid"]
    for left_out in range(4):
        three = Group("three", None, np.delete(np.arange(4), left_out))
        mesh, _ = build(pyramid, "pyramid", [range(5)], node_sets=[three])
        assert not any(len(m.faces_in(m.node_sets[0])) for m in (mesh, refine(mesh)))


def spinning_bar(folder, dim, sag):
    """A bar of 10 by 2, in which the quadrilateral around (5, 0) has three corners in line."""
    x = [(i, y) for i in range(11) for y in (0, 2)] + [(5.1, 0.9)]
    x[10] = (5, -sag)
    quads = [[2 * i, 2 * i + 2, 2 * i + 3, 2 * i + 1] for i in range(10) if i not in (4, 5)]
    quads += [[8, 10, 12, 22], [8, 22, 11, 9], [12, 13, 11, 22]]
    if dim == 3:
        quads = [[n + 23 * k for k in (z, z + 1) for n in quad] for z in (0, 1) for quad in quads]
        x = [(*point, z) for z in range(3) for point in x]
    lines = ["*NODE", *(", ".join(map(str, (n, *point))) for n, point in enumerate(x, 1))]
    lines += [f"*ELEMENT, TYPE={('CPS4', 'C3D8')[dim - 2]}, ELSET=bar"]
    lines += [", ".join(str(n + 1) for n in (i, *cell)) for i, cell in enumerate(quads)]
    (folder / "bar.inp").write_text("\n".join(lines) + "\n")
    return {
        "physics": "elasticity",
        **({"model": "plane_stress"} if dim == 2 else {}),
        "mesh": {"file": str(folder / "bar.inp")},
        "materials": {"metal": {"E": 200000, "nu": 0}},
        "domains": {"bar": {"material": "metal", "source": {"x": "2*x"}}},
        "boundaries": {"root": {"where": "x == 0", "displacement": [0] * dim}},
        "probes": {"corner": [5, 0, 1][:dim]},
    }


@pytest.mark.parametrize(("dim", "sag"), [(2, 0), (2, 1e-4), (2, -1e-4), (3, 0)])
def test_the_stress_at_a_straight_corner(tmp_path, dim, sag):
    """The closed form is 100 - x²."""
    case = spinning_bar(tmp_path, dim, sag)
    case["probes"]["corner"][1] = -sag
    summary = solve(case).summary
    assert summary["domains"]["bar"]["peak_von_mises"]["value"] == approx(100, rel=0.01)
    assert summary["probes"]["corner"]["von_mises"] == approx(75, rel=0.01)
    assert any("straight corner" in w and "cell 9" in w for w in summary["warnings"])


def test_three_faces_of_a_brick_in_one_plane():
    points = np.array(CUBE, float)
    points[6] = 2 / 3
    mesh, (warning,) = build(points, "hexahedron", [range(8)])
    assert "straight corner" in warning and shapes(mesh) == {"tetra": 6}
    assert mesh.measures.min() > 0.05


def test_a_square_mapped_onto_a_disc_has_four_straight_corners():
    """With a source of 4, the flux is 2r."""
    disc = ["x * sqrt(1 - y^2/2)", "y * sqrt(1 - x^2/2)"]
    box = {"x": [-1, 1], "y": [-1, 1], "cells": [16, 16], "shape": "quadrilateral", "order": 2}
    case = {
        "physics": "heat",
        "mesh": {"box": box | {"map": disc}},
        "materials": {"one": {"conductivity": 1}},
        "domains": {"disc": {"where": "all", "material": "one", "source": 4}},
        "boundaries": {"rim": {"where": "all", "temperature": 0}},
    }
    found = solve(case).summary["domains"]["disc"]
    assert found["peak_flux_magnitude"]["value"] == approx(2, rel=0.02)
    assert found["measure"] == approx(np.pi, rel=1e-4)
