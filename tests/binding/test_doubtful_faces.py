"""Faces that a condition or a node set only seems to choose, and nodes that choose none."""

import re

import numpy as np
import pytest
from pytest import approx

from cghdg_cli import InputError, load_case, solve
from cghdg_cli.binding.geometry.meshing import build_mesh
from cghdg_cli.binding.geometry.selection import select_faces
from cghdg_cli.case.schema import Selection
from cghdg_cli.fem.sides import face_measures
from cghdg_cli.formats.common.node_order import reference_nodes
from cghdg_cli.formats.loading import from_raw
from cghdg_cli.mesh.raw import Group, RawBlock, RawMesh
from cghdg_cli.mesh.refine import refine

SHAPES = ["quadrilateral", "triangle", "hexahedron", "wedge", "tetrahedron"]


def heated(box, boundaries):
    return {
        "physics": "heat",
        "mesh": {"box": box},
        "materials": {"resin": {"conductivity": 1}},
        "domains": {"slab": {"where": "all", "material": "resin", "source": 6}},
        "boundaries": boundaries,
    }


def boxed(shape, x, y, cells, **more):
    """In 3D it is 1 deep."""
    depth = {"z": [0, 1], "cells": [*cells, 1]} if shape in SHAPES[2:] else {"cells": cells}
    if "map" in more and "z" in depth:
        more["map"] = [*more["map"], "z"]
    return {"x": x, "y": y, "shape": shape, **depth, **more}


def chosen(mesh, name="b", **selection):
    """The measure of a boundary, and the warnings about it."""
    warnings, selections = [], {name: Selection(**selection)}
    faces = select_faces(mesh, selections, {}, np.empty(0, int), warnings)[name]
    return face_measures(mesh, faces).sum(), warnings


def mesh_of(box):
    return build_mesh(load_case(heated(box, {})))[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_condition_on_both_skins_leaves_the_faces_between_them(shape):
    for slant in ("x", "x + 0.5*y"):
        groups = {"skins": "y == 0 or y == 2"}
        mesh = mesh_of(boxed(shape, [0, 8], [0, 2], [4, 1], map=[slant, "y"], groups=groups))
        assert chosen(mesh, "skins") == (approx(16), [])
        for where in ("y == 0 or y == 2", "y < 1e-9 or y > 2 - 1e-9", "not 0 < y < 2"):
            assert chosen(mesh, where=where)[0] == approx(16)
    mesh = mesh_of(boxed(shape, [0, 8], [0, 2], [4, 1]))
    for where in ("abs(y - 1) == 1", "y * (y - 2) == 0", "abs(y - 0.9) > 0.8", "(y-1)^2 >= 1"):
        assert chosen(mesh, where=where)[0] == approx(16)


def test_a_slab_one_cell_thick_is_cooled_on_its_skins_only():
    """The closed form gives q t² / 8k at mid-height."""
    skins = {"skins": {"where": "y == 0 or y == 2", "temperature": 0}}
    case = heated(boxed("quadrilateral", [0, 8], [0, 2], [4, 1]), skins)
    summary = solve(case | {"probes": {"rim": [0, 1]}}).summary
    assert summary["probes"]["rim"]["temperature"] == approx(3)


@pytest.mark.parametrize("shape", SHAPES)
def test_flat_facets_count_as_their_curved_surface(shape):
    ring = ["x * cos(y)", "x * sin(y)"]
    mesh, chord = mesh_of(boxed(shape, [1, 1.01], [0, 3], [1, 3], map=ring)), 2 * np.sin(0.5)
    for where, radii in {
        "r == 1": 1,
        "abs(r - 1) < 1e-3": 1,
        "r > 1.005": 1.01,
        "r == 1 or r == 1.01": 2.01,
        "abs(r^2 - 1) < 1e-6 or r >= 1.01": 2.01,
    }.items():
        where = re.sub(r"\br\b", "hypot(x, y)", where)
        assert chosen(mesh, where=where)[0] == approx(3 * chord * radii)
    if mesh.dim == 3:
        end = chosen(mesh, where="z == 0 and hypot(x, y) >= 1")[0]
        assert end == approx(3 * np.sin(1) / 2 * (1.01**2 - 1))


def test_the_side_of_a_cylinder_takes_no_triangle_of_its_ends():
    disc = ["x * sqrt(1 - y^2/2)", "y * sqrt(1 - x^2/2)"]
    mesh = mesh_of(boxed("tetrahedron", [-1, 1], [-1, 1], [2, 2], map=disc))
    for where in ("x^2 + y^2 == 1", "hypot(x, y) > 0.99", "abs(hypot(x, y) - 1) < 1e-3"):
        assert chosen(mesh, where=where)[0] == approx(16 * np.sin(np.pi / 8))


def strip(type, **sets):
    """Four unit cells in a row, with node sets that are given as conditions on the nodes."""
    nodes = reference_nodes(type)[2]
    x = np.vstack([nodes + np.eye(nodes.shape[1])[0] * i for i in range(4)])
    points, cells = np.unique(x, axis=0, return_inverse=True)
    groups = [Group(name, None, np.flatnonzero(test(*points.T[:2]))) for name, test in sets.items()]
    block = RawBlock(type, cells.reshape(4, -1), np.arange(4))
    return from_raw(RawMesh(points, [block], node_sets=groups))[0]


def skins(x, y):
    return (y == 0) | (y == 1)


@pytest.mark.parametrize("type", ["quad8", "quad9", "hexahedron20"])
def test_mid_side_nodes_say_which_faces_a_set_means(type):
    mesh = strip(type, b=skins, corners=lambda x, y: (y == 0) & (x % 1 == 0))
    assert chosen(mesh) == (approx(8), []) == chosen(refine(mesh))
    if mesh.dim == 2:
        assert chosen(mesh, "corners") == (approx(4), [])


@pytest.mark.parametrize("type", ["quad", "hexahedron"])
def test_without_them_the_faces_between_two_skins_are_named(type):
    mesh = strip(type, b=skins, bent=lambda x, y: (y == 0) | (x == 0))
    for each in (mesh, refine(mesh)):
        (warning,) = chosen(each)[1]
        assert "one cell thick" in warning
        if mesh.dim == 2:
            assert chosen(each, "bent") == (approx(5), [])


@pytest.mark.parametrize(("type", "at"), [("quad", 4), ("quad8", 3.5), ("hexahedron20", 4)])
def test_a_node_that_completes_no_face_is_named(type, at):
    def prop(x, y):
        return (x == at) & (y == 0)

    mesh = strip(type, b=lambda x, y: (x == 0) | prop(x, y), prop=prop)
    for each in (mesh, refine(mesh)):
        measure, (warning,) = chosen(each)
        assert measure == approx(1)
        assert f"at ({at}, 0" in warning and "`points`" in warning
    with pytest.raises(InputError, match=r"no whole outer face.*`points`"):
        chosen(mesh, "prop")


def test_one_name_for_a_group_of_faces_and_a_node_set():
    mesh = strip("quad", **{"1": lambda x, y: x == 0, "2": lambda x, y: y == 1})
    top = mesh.faces.vertices[mesh.faces_in(mesh.node_sets[1])]
    mesh.boundaries.extend([Group("top", 1, top), Group("2", 2, top)])
    measure, (warning,) = chosen(mesh, group="1")
    assert measure == approx(4) and "`group: nodes:1`" in warning
    assert chosen(mesh, group="nodes:1") == (approx(1), [])
    assert chosen(mesh, group="faces:1") == (approx(4), []) == chosen(mesh, group="2")
