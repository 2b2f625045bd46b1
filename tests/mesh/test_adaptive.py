"""Bisection and thin layers give a conforming mesh of the same body, with the same groups."""

import numpy as np
import pytest
from meshes import awkward_mesh, wavy
from pytest import approx

from cghdg_cli.binding.geometry.meshing import read_mesh
from cghdg_cli.fem.sides import face_measures
from cghdg_cli.formats.gmsh.export import gmsh_text
from cghdg_cli.mesh.adaptive.bisection import edges_of, grade
from cghdg_cli.mesh.adaptive.layers import RATIO, layered, without_chords
from cghdg_cli.mesh.adaptive.subdivision import Subdivision
from cghdg_cli.mesh.raw import Group
from cghdg_cli.mesh.validity import check_cells


def coarse(folder, types, move=None):
    mesh = read_mesh(awkward_mesh(folder / "coarse.msh", types, 2, move, jitter=0.1))[0]
    mesh.boundaries.append(Group("some", None, mesh.faces.vertices[mesh.faces.outer[::3]]))
    return mesh


def sizes(mesh):
    """A crack or a hanging node would add to the outer faces."""
    faces = [mesh.faces.outer, mesh.find_faces(mesh.boundaries[-1].members)]
    volumes = [mesh.measures[group.members].sum() for group in mesh.regions]
    return [*(face_measures(mesh, each).sum() for each in faces), *volumes]


@pytest.mark.parametrize(
    ("types", "move"),
    [
        *((types, None) for types in ("triangle+quad", "tetra", "hexahedron+wedge")),
        *((types, wavy) for types in ("triangle6+quad9", "tetra10")),
    ],
)
def test_grading_keeps_the_body_and_its_groups(tmp_path, types, move):
    mesh = coarse(tmp_path, types, move)
    fine = grade(Subdivision.of(mesh), np.array([6, 0, 2])).mesh(4)
    check_cells(fine)
    assert sizes(fine) == approx(sizes(mesh), rel=1e-5)
    apart = [np.linalg.norm(m.points[1:] - m.points[0], axis=1).min() for m in (fine, mesh)]
    assert apart[0] < apart[1] / 50


@pytest.mark.parametrize(("types", "move"), [("hexahedron+wedge", None), ("tetra10", wavy)])
def test_layers_conform_and_are_read_back(tmp_path, types, move):
    mesh = coarse(tmp_path, types, move)
    tree = Subdivision.of(mesh)
    edges = np.unique(edges_of(tree.batches[0]).reshape(-1, 2), axis=0)[::9]
    tree = without_chords(tree, edges)
    cells, origins = layered(tree, edges, 2 + np.arange(len(edges)) % 2)
    fine = cells.mesh(2)
    check_cells(fine)
    assert sizes(fine) == approx(sizes(mesh), rel=1e-5)
    assert np.bincount(origins, fine.measures) == approx(tree.mesh(2).measures, rel=0.05)
    assert fine.measures.min() < RATIO**6 * mesh.measures.max()
    (tmp_path / "fine.msh").write_text(gmsh_text(fine, "a test"), encoding="utf-8")
    again = read_mesh(tmp_path / "fine.msh")[0]
    assert again.cell_count == fine.cell_count
    assert sizes(again) == approx(sizes(fine), rel=1e-9)
