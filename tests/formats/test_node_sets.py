"""What a node set of a quadratic mesh keeps of its mid-side nodes."""

import numpy as np
import pytest

from cghdg_cli.formats.common.node_order import reference_nodes
from cghdg_cli.formats.loading import from_raw
from cghdg_cli.mesh.combine import combine, transform
from cghdg_cli.mesh.raw import Group, RawBlock, RawMesh
from cghdg_cli.mesh.refine import refine


def one_cell(type, chosen):
    points = reference_nodes(type)[2]
    block = RawBlock(type, np.arange(len(points))[None], np.array([1]))
    group = Group("set", None, np.flatnonzero(chosen(points)))
    return from_raw(RawMesh(points, [block], node_sets=[group]))[0]


def on_two_sides(x):
    return (x[..., 0] == 0) | (x[..., 1] == 0)


def on_both_skins(x):
    return np.isin(x[..., -1], (0, 1))


@pytest.mark.parametrize(
    ("type", "chosen", "sides"),
    [
        ("triangle6", on_two_sides, 2),
        ("triangle10", on_two_sides, 2),
        ("tetra10", on_two_sides, 2),
        ("quad8", on_both_skins, 2),
        ("wedge15", on_both_skins, 2),
        ("hexahedron20", on_both_skins, 2),
        ("hexahedron27", on_both_skins, 2),
    ],
)
def test_a_face_that_lacks_a_middle_node_stays_out_at_every_level(type, chosen, sides):
    mesh = one_cell(type, chosen)
    for level in range(3):
        (group,) = mesh.node_sets
        assert np.array_equal(group.members, np.flatnonzero(chosen(mesh.points.round(9))))
        faces = mesh.faces_in(group)
        assert len(faces) == sides << level * (mesh.dim - 1)
        assert len(group.points) == chosen(reference_nodes(type)[2]).sum()
        mesh = refine(mesh)


def test_a_node_set_moves_with_its_part():
    mesh = one_cell("quad8", on_both_skins)
    both = combine({"a": mesh, "b": transform(mesh, lambda x: np.add(x, [5, 0]))})
    group = next(g for g in both.node_sets if g.name == "b.set")
    assert np.array_equal(group.points, np.add(mesh.node_sets[0].points, [5, 0]))
    assert sorted(both.points[group.gaps].mean(1).tolist()) == [[5, 0.5], [6, 0.5]]
