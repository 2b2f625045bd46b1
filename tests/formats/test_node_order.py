"""The reference nodes, and each format's order as its manual numbers it."""

import numpy as np
import pytest
from reader_samples import (
    HEXAHEDRON,
    TETRA,
    WEDGE,
    assert_affine,
    exodus,
    load,
    med,
    numbered,
    quadratic,
    rows,
)
from vtkmodules.vtkCommonDataModel import vtkGenericCell

from cghdg_cli.formats.common.node_order import CORNERS, TYPES, reference_nodes


@pytest.mark.parametrize("type", TYPES)
def test_nodes_are_distinct_and_corners_come_first(type):
    shape, _, points = reference_nodes(type)
    assert len(np.unique(points, axis=0)) == TYPES[type][2]
    assert points.min() == 0 and points.max() == 1
    assert np.array_equal(points[: len(CORNERS[shape])], CORNERS[shape])


def test_the_order_is_that_of_gmsh():
    assert np.array_equal(
        reference_nodes("tetra10")[2], quadratic(CORNERS["tetra"], "12 23 13 14 34 24")
    )
    base_and_sides = quadratic(CORNERS["pyramid"], "12 14 15 23 25 34 35 45 13")
    assert np.array_equal(reference_nodes("pyramid14")[2], base_and_sides)
    cubic = [(0, 0), (3, 0), (0, 3), (1, 0), (2, 0), (2, 1), (1, 2), (0, 2), (0, 1), (1, 1)]
    assert np.allclose(reference_nodes("triangle10")[2] * 3, cubic)


@pytest.mark.parametrize(
    ("code", "type"),
    {
        **{8: "quad", 11: "hexahedron", 22: "triangle6", 23: "quad8", 28: "quad9", 24: "tetra10"},
        **{25: "hexahedron20", 29: "hexahedron27", 26: "wedge15", 32: "wedge18", 14: "pyramid"},
        **{27: "pyramid13", 37: "pyramid14"},
    }.items(),
)
def test_vtk(tmp_path, code, type):
    cell = vtkGenericCell()
    cell.SetCellType(code)
    points = np.reshape(cell.GetRepresentativeCell().GetParametricCoords(), (-1, 3))
    if code == 27:  # VTK gives this one's nodes on a cube whose top stands for the apex
        points[:, :2] *= 1 - points[:, 2:]
    count, xyz = len(points), rows(points, "{} {} {}")
    nodes = " ".join(map(str, range(count)))
    legacy = (
        f"# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {count} float\n"
        f"{xyz}CELLS 1 {count + 1}\n{count} {nodes}\nCELL_TYPES 1\n{code}\n"
    )
    arrays = {"connectivity": nodes, "offsets": count, "types": code}.items()
    xml = (
        '<VTKFile type="UnstructuredGrid" version="2.2"><UnstructuredGrid>'
        f'<Piece NumberOfPoints="{count}" NumberOfCells="1"><Points>'
        f'<DataArray type="Float64" NumberOfComponents="3">{xyz}</DataArray></Points><Cells>'
        + rows(arrays, '<DataArray type="Int32" Name="{}">{}</DataArray>')
        + "</Cells></Piece></UnstructuredGrid></VTKFile>"
    )
    assert_affine(load(tmp_path, "a.vtk", legacy), type, right_handed=False)
    assert_affine(load(tmp_path, "a.vtu", xml), type, right_handed=False)


def in_turn(points, separator=" "):
    return separator.join(str(n + 1) for n in range(len(points)))


PYRAMID = [*HEXAHEDRON[:4], (0, 0, 8)]
BASE_FIRST = "12 23 34 41 15 25 35 45"
RINGS_FIRST = "12 23 34 41 56 67 78 85 15 26 37 48"
POSTS_BETWEEN = "12 23 34 41 15 26 37 48 56 67 78 85"


@pytest.mark.parametrize(
    ("name", "type", "corners", "extra"),
    [
        ("C3D10H", "tetra10", TETRA, "12 23 31 14 24 34"),
        ("C3D5", "pyramid", PYRAMID, ""),
        ("DC3D15", "wedge15", WEDGE, "12 23 31 45 56 64 14 25 36"),
        ("C3D20R", "hexahedron20", HEXAHEDRON, RINGS_FIRST),
        ("C3D27", "hexahedron27", HEXAHEDRON, f"{RINGS_FIRST} 17 13 57 16 27 38 45"),
        ("CPS8R", "quad8", HEXAHEDRON[:4], "12 23 34 41"),
        ("CAX6M", "triangle6", TETRA[:3], "12 23 31"),
    ],
)
def test_abaqus(tmp_path, name, type, corners, extra):
    points = quadratic(corners, extra)
    nodes = in_turn(points, ", ").replace(" 16,", "\n16,")
    text = f"*NODE\n{rows(numbered(points), '{},{},{},{}')}*ELEMENT,TYPE={name}\n1, {nodes}\n"
    assert_affine(load(tmp_path, "a.inp", text), type)


@pytest.mark.parametrize(
    ("name", "type", "corners", "extra"),
    [
        ("CTETRA", "tetra10", TETRA, "12 23 31 14 24 34"),
        ("CPYRAM", "pyramid13", PYRAMID, BASE_FIRST),
        ("CPENTA", "wedge15", WEDGE, "12 23 31 14 25 36 45 56 64"),
        ("CHEXA", "hexahedron20", HEXAHEDRON, POSTS_BETWEEN),
    ],
)
def test_nastran(tmp_path, name, type, corners, extra):
    points = quadratic(corners, extra)
    fields = [f"{n:8}" for n in (1, 1, *range(1, len(points) + 1))]
    card = "+E\n+E      ".join("".join(fields[at : at + 8]) for at in range(0, len(fields), 8))
    text = f"{rows(numbered(points), 'GRID,{},,{},{},{}')}{name:8}{card}\n"
    assert_affine(load(tmp_path, "a.bdf", text), type)


@pytest.mark.parametrize(
    ("name", "type", "corners", "extra"),
    [
        ("TETRA10", "tetra10", TETRA, "12 23 31 14 24 34"),
        ("PYRAMID14", "pyramid14", PYRAMID, f"{BASE_FIRST} 13"),
        ("WEDGE", "wedge15", WEDGE, "12 23 31 14 25 36 45 56 64"),
        ("hex27", "hexahedron27", HEXAHEDRON, f"{POSTS_BETWEEN} 17 13 57 18 27 16 38"),
    ],
)
def test_exodus(tmp_path, name, type, corners, extra):
    points = quadratic(corners, extra)
    data = exodus(points, [(name, [range(1, len(points) + 1)])])
    assert_affine(load(tmp_path, "a.e", data), type)


def left_handed(corners):
    return [(y, x, z) for x, y, z in corners]


@pytest.mark.parametrize(
    ("name", "type", "corners", "extra"),
    [
        ("TE4", "tetra", TETRA, ""),
        ("T10", "tetra10", TETRA, "12 23 31 14 24 34"),
        ("P13", "pyramid13", PYRAMID, BASE_FIRST),
        ("P18", "wedge18", WEDGE, "12 23 31 45 56 64 14 25 36 15 26 34"),
        ("H27", "hexahedron27", HEXAHEDRON, f"{RINGS_FIRST} 13 16 27 38 45 57 17"),
    ],
)
def test_med(tmp_path, name, type, corners, extra):
    points = quadratic(left_handed(corners), extra)
    data = med(points, {name: ([range(1, len(points) + 1)], [0])})
    assert_affine(load(tmp_path, "a.med", data), type)


@pytest.mark.parametrize(
    ("start", "type", "corners", "extra"),
    [
        ("volumeelements\n1\n1", "tetra10", TETRA, "12 13 14 23 24 34"),
        ("volumeelements\n1\n1", "pyramid13", PYRAMID, "12 34 14 23 15 25 35 45"),
        ("surfaceelements\n1\n1 1 0 0", "triangle6", TETRA[:3], "23 13 12"),
        ("surfaceelements\n1\n1 1 0 0", "quad8", HEXAHEDRON[:4], "12 34 14 23"),
    ],
)
def test_netgen(tmp_path, start, type, corners, extra):
    points = quadratic(left_handed(corners), extra)
    count, xyz = len(points), rows(points, "{} {} {}")
    text = f"mesh3d\n{start} {count} {in_turn(points)}\npoints\n{count}\n{xyz}endmesh\n"
    assert_affine(load(tmp_path, "a.vol", text), type)


def test_medit(tmp_path):
    points = quadratic(TETRA, "12 23 31 14 24 34")
    text = f"Vertices 10\n{rows(points, '{} {} {} 0')}TetrahedraP2 1\n{in_turn(points)} 1\nEnd"
    assert_affine(load(tmp_path, "a.mesh", text), "tetra10")
    text = f"Vertices 5\n{rows(PYRAMID, '{} {} {} 0')}Pyramids 1\n1 2 3 4 5 1\nEnd"
    assert_affine(load(tmp_path, "a.mesh", text), "pyramid")


def test_xdmf(tmp_path):
    points = quadratic(PYRAMID, BASE_FIRST)
    for kind, code in (("Pyramid_13", ""), ("Mixed", "39")):
        text = (
            f'<Xdmf><Domain><Grid><Topology TopologyType="{kind}"><DataItem DataType="Int">{code} '
            f"{' '.join(map(str, range(13)))}</DataItem></Topology><Geometry><DataItem>"
            f"{rows(points, '{} {} {}')}</DataItem></Geometry></Grid></Domain></Xdmf>"
        )
        assert_affine(load(tmp_path, "a.xdmf", text), "pyramid13")
