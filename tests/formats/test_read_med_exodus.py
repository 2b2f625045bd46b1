import numpy as np
import pytest
from reader_samples import (
    COPPER,
    HEXAHEDRON,
    LEFT,
    MED_CELLS,
    POINTS,
    STEEL,
    TETRA,
    WEDGE,
    boundaries,
    exodus,
    load,
    med,
    node_sets,
    refusal,
    regions,
)


def test_med_families_in_several_groups(tmp_path):
    families = {-1: ["steel", "all"], -2: ["all"], 1: ["pins", "origin"], 2: ["pins"]}
    mesh = load(tmp_path, "a.med", med(POINTS, MED_CELLS, families, [1, 0, 2, 0, 0, 0]))
    assert regions(mesh) == {"steel": STEEL, "all": STEEL + COPPER}
    assert node_sets(mesh) == {"pins": ((0, 0), (2, 0)), "origin": ((0, 0),)}


def test_med_polygons_are_refused(tmp_path):
    data = med(POINTS, {"POG": ([[1, 2, 3, 6, 4]], [0])})
    assert "'polygon'" in refusal(tmp_path, "a.med", data)


@pytest.mark.parametrize(
    ("name", "corners", "sides"),
    [
        ("TETRA", TETRA, "124 234 143 132"),
        ("WEDGE6", WEDGE, "1254 2365 1463 132 456"),
        ("HEX8", HEXAHEDRON, "1265 2376 3487 1584 1432 5678"),
    ],
)
def test_exodus_side_numbers(tmp_path, name, corners, sides):
    expected, variables = {}, {}
    for n, side in enumerate(sides.split(), 1):
        expected[str(n)] = [tuple(sorted(corners[int(c) - 1] for c in side))]
        variables |= {f"elem_ss{n}": [1], f"side_ss{n}": [n]}
    data = exodus(np.array(corners, float), [(name, [range(1, len(corners) + 1)])], **variables)
    assert boundaries(load(tmp_path, "a.g", data), 3) == expected


@pytest.mark.parametrize(("name", "side"), [("SHELL4", 6), ("QUAD4", 4)])
def test_exodus_flat_mesh_in_space(tmp_path, name, side):
    sets = {"elem_ss1": [1], "side_ss1": [side], "ns_prop1": [20], "node_ns1": [2]}
    data = exodus(POINTS, [(name, [[1, 2, 5, 4]])], eb_prop1=[10], elem_num_map=[99], **sets)
    mesh = load(tmp_path, "a.g", data)
    assert (regions(mesh), boundaries(mesh)) == ({"10": STEEL}, {"1": LEFT})
    assert node_sets(mesh) == {"20": ((1, 0),)}
    assert mesh.blocks[0].labels.tolist() == [99]


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ({"elem_ss1": [2], "side_ss1": [1]}, "element that does not exist"),
        ({"elem_ss1": [1], "side_ss1": [5]}, "side 5 of a quad"),
        ({"node_ns1": [7]}, "node that does not exist"),
    ],
)
def test_exodus_refusals(tmp_path, sets, message):
    assert message in refusal(tmp_path, "a.g", exodus(POINTS, [("QUAD", [[1, 2, 5, 4]])], **sets))
