import re

import pytest
from reader_samples import (
    COPPER,
    GMSH2,
    LEFT,
    STEEL,
    TETRA,
    assert_affine,
    boundaries,
    gmsh4,
    load,
    node_sets,
    numbered,
    refusal,
    regions,
    rows,
)

from cghdg_cli.formats.common.node_order import reference_nodes


def with_elements(*lines):
    text = GMSH2.replace("$Elements\n4", f"$Elements\n{4 + len(lines)}")
    return text.replace("$EndElements", "\n".join([*lines, "$EndElements"]))


def version2(nodes, *elements):
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(nodes)}\n{rows(nodes, '{} {} {} {}')}"
        f"$EndNodes\n$Elements\n{len(elements)}\n" + "\n".join([*elements, "$EndElements"])
    )


def test_a_cell_listed_twice_is_one_cell_in_two_groups(tmp_path):
    mesh = load(tmp_path, "a.msh", with_elements("5 3 2 9 1 1 2 5 4", "6 2 2 9 2 2 3 6"))
    assert sum(len(block.nodes) for block in mesh.blocks) == 3
    assert regions(mesh) == {"steel": STEEL, "copper": COPPER, "9": STEEL + COPPER[1:]}
    assert not mesh.warnings


def test_one_name_in_two_dimensions(tmp_path):
    text = with_elements("5 15 2 3 1 6").replace('3\n1 3 "left"', '4\n0 3 "left"\n1 3 "left"')
    mesh = load(tmp_path, "a.msh", text)
    assert (boundaries(mesh), node_sets(mesh)) == ({"left": LEFT}, {"left": ((2, 1),)})


def test_partition_tags_and_no_tags(tmp_path):
    text = GMSH2.replace("3 2 2 2 2 2 3 6", "3 2 5 2 2 2 1 -2 2 3 6")
    mesh = load(tmp_path, "a.msh", text.replace("2 3 2 1 1 1", "2 3 0 1"))
    assert regions(mesh) == {"copper": COPPER}
    assert len(mesh.blocks) == 2


def test_entities_in_no_group_and_in_several(tmp_path):
    text = gmsh4().replace("0.0 1 1 0", "0.0 0 0").replace("0.0 1 3 0", "0.0 2 3 -8 0")
    mesh = load(tmp_path, "a.msh", text)
    assert regions(mesh) == {"copper": COPPER}
    assert boundaries(mesh) == {"left": LEFT, "8": LEFT}


def partitioned(ghosts):
    """The edge is a cut through the steel, and the triangles' entity may be a ghost."""
    box = "0 0 0 0 0 0"
    return (
        gmsh4()
        .replace(
            "$Nodes",
            f"$PartitionedEntities\n2\n{ghosts}\n0 1 2 0\n5 2 1 2 1 2 {box} 1 1 0\n"
            f"6 2 1 1 1 {box} 1 1 0\n7 2 2 1 2 {box} 1 2 0\n$EndPartitionedEntities\n$Nodes",
        )
        .replace("\n1 1 1 1\n", "\n1 5 1 1\n")
        .replace("2 1 3 1", "2 6 3 1")
        .replace("2 2 2 2", "2 7 2 2")
    )


def test_cuts_between_partitions_are_no_boundaries(tmp_path):
    mesh = load(tmp_path, "a.msh", partitioned("0"))
    assert regions(mesh) == {"steel": STEEL, "copper": COPPER}
    assert (mesh.boundaries, mesh.warnings) == ([], [])


def test_one_partition_leaves_its_ghosts_out_and_warns(tmp_path):
    mesh = load(tmp_path, "a.msh", partitioned("1\n7 1"))
    assert regions(mesh) == {"steel": STEEL}
    assert "1 of the mesh's 2 partitions" in mesh.warnings[0]


def test_parametric_nodes(tmp_path):
    head, rest = gmsh4().split("2 1 0 6")
    mesh = load(tmp_path, "a.msh", head + "2 1 1 6" + rest.replace(" 0.0\n", " 0.0 0.3 0.7\n"))
    assert regions(mesh) == {"steel": STEEL, "copper": COPPER}


def test_sparse_numbers_and_groups_of_edges_and_points(tmp_path):
    nodes = [(n, *point) for n, point in zip((10**12, 7, 500, 3), TETRA)]
    cells = (f"90 4 2 1 1 {10**12} 7 500 3", "2 1 2 4 1 7 3", "3 15 2 4 1 500")
    mesh = load(tmp_path, "a.msh", version2(nodes, *cells))
    assert_affine(mesh, "tetra")
    assert mesh.blocks[0].labels.tolist() == [90]
    assert node_sets(mesh, 3) == {"4": (TETRA[2],), "edges_4": (TETRA[3], TETRA[1])}


@pytest.mark.parametrize(("code", "type"), [(21, "triangle10"), (30, "tetra35"), (36, "quad16")])
def test_high_order(tmp_path, code, type):
    nodes = [(*row, 0)[:4] for row in numbered(reference_nodes(type)[2])]
    cell = f"1 {code} 0 " + " ".join(str(node[0]) for node in nodes)
    assert_affine(load(tmp_path, "a.msh", version2(nodes, cell)), type)


def test_a_line_that_is_no_edge_is_reported(tmp_path):
    mesh = load(tmp_path, "a.msh", with_elements("5 1 2 3 1 1 6"))
    assert boundaries(mesh) == {"left": LEFT}
    assert "element 5" in mesh.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_elements("5 34 2 1 1 1 2 3 4 5"), "a.msh:25: cells of type 'polygon'"),
        (with_elements("5 20 0 1 2 3 4 5 6 1 2 3"), "SecondOrderIncomplete"),
        (GMSH2.replace("3 2.0 0.0", "3 2,0 0.0"), "a.msh:14: '2,0' is not a number"),
        (GMSH2.replace("$Nodes\n6", "$Nodes\n99999999999999"), "fewer numbers"),
        (GMSH2.replace("$Elements\n4", "$Elements\n99999999999999"), "announces"),
        (gmsh4().replace("2 2 2 2", "2 2 2 99999999999999"), "fewer numbers"),
        (gmsh4().replace("2 2 2 2", "2 2 2 1"), "more numbers"),
        (GMSH2.replace("6 2.0 1.0", "5 2.0 1.0"), "node 5 is defined twice"),
        (version2([(1, 0, 0, 0), (2, 1, 0, 0)], "1 1 2 1 1 1 2"), "physical group"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(tmp_path, text, message):
    assert message in refusal(tmp_path, "a.msh", text)


def test_groups_lost_to_save_all_are_reported(tmp_path):
    text = re.sub(r"(?m)^(\d \d 2) \d", r"\1 0", GMSH2)
    assert "SaveAll" in load(tmp_path, "a.msh", text).warnings[0]
