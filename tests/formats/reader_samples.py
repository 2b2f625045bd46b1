"""One small mesh in every format, and what tests need to look at the result.

4---5---6     The quadrilateral is "steel" (1), the triangles are "copper" (2),
|   | / |     and the edge 4-1 is "left" (3).
1---2---3
"""

import io
import struct

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from cghdg_cli.errors import InputError
from cghdg_cli.formats import read
from cghdg_cli.formats.common.node_order import reference_nodes

POINTS = np.array([[x, y, 0.0] for y in (0, 1) for x in (0, 1, 2)])
STEEL = [((0, 0), (0, 1), (1, 0), (1, 1))]
COPPER = [((1, 0), (1, 1), (2, 1)), ((1, 0), (2, 0), (2, 1))]
LEFT = [((0, 0), (0, 1))]


def load(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(path)


def refusal(folder, name, content):
    with pytest.raises(InputError) as caught:
        load(folder, name, content)
    assert str(folder) in str(caught.value)
    return str(caught.value)


def places(mesh, rows, dim=2):
    """Where some nodes are, in a form that does not depend on their numbers or order."""
    return tuple(sorted(tuple(mesh.points[r, :dim].round(9).tolist()) for r in rows if r >= 0))


def regions(mesh, dim=2):
    cells = [row for block in mesh.blocks for row in block.nodes]
    return {g.name: sorted(places(mesh, cells[c], dim) for c in g.members) for g in mesh.regions}


def boundaries(mesh, dim=2):
    return {g.name: sorted(places(mesh, f, dim) for f in g.members) for g in mesh.boundaries}


def node_sets(mesh, dim=2):
    return {g.name: places(mesh, g.members, dim) for g in mesh.node_sets}


def rows(table, form):
    return "".join(form.format(*row) + "\n" for row in table)


def numbered(points):
    return [(number, *point) for number, point in enumerate(points.tolist(), 1)]


def quadratic(corners, extra):
    """A cell's points: its corners, then the centres of the corners listed, counted from 1."""
    corners = np.array(corners, float)
    centres = [corners[[int(c) - 1 for c in node]].mean(axis=0) for node in extra.split()]
    return np.array([*corners, *centres])


def assert_affine(mesh, type, right_handed=True):
    """The mesh is one cell, whose nodes are an affine image of the reference ones."""
    (block,) = mesh.blocks
    assert block.type == type
    reference = reference_nodes(type)[2]
    basis = np.column_stack([reference, np.ones(len(reference))])
    points = mesh.points[block.nodes[0]]
    fit = np.linalg.lstsq(basis, points)[0]
    assert np.allclose(basis @ fit, points, atol=1e-6)
    if right_handed and reference.shape[1] == 3:
        assert np.linalg.det(fit[:3]) > 0


TETRA = [(0, 0, 0), (2, 0, 0), (0, 4, 0), (0, 0, 8)]
WEDGE = [(x, y, z) for z in (0, 8) for x, y in ((0, 0), (2, 0), (0, 4))]
HEXAHEDRON = [(x, y, z) for z in (0, 8) for x, y in ((0, 0), (2, 0), (2, 4), (0, 4))]

NAMES = '$PhysicalNames\n3\n1 3 "left"\n2 1 "steel"\n2 2 "copper"\n$EndPhysicalNames\n'
GMSH2 = f"""$MeshFormat
2.2 0 8
$EndMeshFormat
{NAMES}$Nodes
6
{rows(numbered(POINTS), "{} {} {} {}")}$EndNodes
$Elements
4
1 1 2 3 1 4 1
2 3 2 1 1 1 2 5 4
3 2 2 2 2 2 3 6
4 2 2 2 2 2 6 5
$EndElements
"""


def gmsh2_binary(endian="<"):
    def ints(*values):
        return struct.pack(f"{endian}{len(values)}i", *values)

    nodes = b"".join(struct.pack(f"{endian}i3d", *row) for row in numbered(POINTS))
    elements = ints(1, 1, 2, 1, 3, 1, 4, 1) + ints(3, 1, 2, 2, 1, 1, 1, 2, 5, 4)
    elements += ints(2, 2, 2, 3, 2, 2, 2, 3, 6, 4, 2, 2, 2, 6, 5)
    return (
        b"$MeshFormat\n2.2 1 8\n%b\n$EndMeshFormat\n%b$Nodes\n6\n%b\n$EndNodes\n"
        b"$Elements\n4\n%b\n$EndElements\n" % (ints(1), NAMES.encode(), nodes, elements)
    )


def gmsh4(binary=False):
    box = [0.0] * 6
    sections = {
        "Entities": [
            ("4q", 0, 1, 2, 0),
            *[("i6dqiq", tag, *box, 1, group, 0) for tag, group in ((1, 3), (1, 1), (2, 2))],
        ],
        "Nodes": [
            ("4q", 1, 6, 1, 6),
            ("3iq", 2, 1, 0, 6),
            ("6q", *range(1, 7)),
            *[("3d", *point) for point in POINTS.tolist()],
        ],
        "Elements": [
            ("4q", 3, 4, 1, 4),
            *[("3iq", 1, 1, 1, 1), ("3q", 1, 4, 1)],
            *[("3iq", 2, 1, 3, 1), ("5q", 2, 1, 2, 5, 4)],
            *[("3iq", 2, 2, 2, 2), ("4q", 3, 2, 3, 6), ("4q", 4, 2, 6, 5)],
        ],
    }
    data = b"$MeshFormat\n4.1 " + (b"1 8\n\1\0\0\0" if binary else b"0 8") + b"\n$EndMeshFormat\n"
    data += NAMES.encode()
    for name, records in sections.items():
        if binary:
            body = b"".join(struct.pack(f"<{form}", *values) for form, *values in records)
        else:
            body = "\n".join(" ".join(map(str, values)) for _, *values in records).encode()
        data += b"$%b\n%b\n$End%b\n" % (name.encode(), body, name.encode())
    return data if binary else data.decode()


INP_MESH = f"""*Node
{rows(numbered(POINTS[:, :2]), "{}, {}, {}")}*Element, type=CPE4R, elset=steel
1, 1, 2, 5, 4
*Element, type=CPS3
2, 2, 3, 6
3, 2, 6, 5
*Elset, elset=copper, generate
2, 3, 1
"""
INP = f"""*Heading
*Part, name=Plate
{INP_MESH}*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=Plate
*End Instance
*Elset, elset=_left_S4, internal, instance=Plate-1
1,
*Surface, type=ELEMENT, name=left
_left_S4, S4
*End Assembly
"""
NASTRAN = f"""BEGIN BULK
{rows(numbered(POINTS), "GRID    {:8}        {:8}{:8}{:8}")}CQUAD4,1,1,1,2,5,4
CTRIA3         2       2       2       3       6
CTRIA3         3       2       2       6       5
CROD,4,3,4,1
ENDDATA
"""
MEDIT = f"""MeshVersionFormatted 2
Dimension
2
Vertices
6
{rows(POINTS, "{} {} 0")}Edges 1
4 1 3
Quadrilaterals
1
1 2 5 4 1
Triangles
2
2 3 6 2
2 6 5 2
End
"""
NETGEN = f"""mesh3d
dimension
2
# surfnr bcnr domin domout np p1 p2 p3
surfaceelements
3
2 1 0 0 4 1 2 5 4
3 2 0 0 3 2 3 6
3 2 0 0 3 2 6 5
volumeelements
0
edgesegmentsgi2
1
3 0 4 1 -1 -1 1 0 1 0 1 1
points
6
{rows(POINTS, "{} {} {}")}materials
2
1 steel
2 copper
bcnames
1
3\tleft
endmesh
"""
VTK = f"""# vtk DataFile Version 2.0
two materials
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 6 double
{rows(POINTS, "{} {} {}")}CELLS 4 16
3 1 2 5
2 3 0
4 0 1 4 3
3 1 5 4
CELL_TYPES 4
5 3 9 5
CELL_DATA 4
SCALARS material int
LOOKUP_TABLE default
2 3 1 2
"""
VTU = f"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1">
<UnstructuredGrid><Piece NumberOfPoints="6" NumberOfCells="4">
<Points><DataArray type="Float64" NumberOfComponents="3">
{rows(POINTS, "{} {} {}")}</DataArray></Points>
<Cells>
<DataArray type="Int32" Name="connectivity">1 2 5 3 0 0 1 4 3 1 5 4</DataArray>
<DataArray type="Int32" Name="offsets">3 5 9 12</DataArray>
<DataArray type="UInt8" Name="types">5 3 9 5</DataArray>
</Cells>
<CellData><DataArray type="Int32" Name="material">2 3 1 2</DataArray></CellData>
</Piece></UnstructuredGrid>
</VTKFile>
"""
XDMF = f"""<?xml version="1.0"?>
<Xdmf Version="3.0" xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh">
<Topology TopologyType="Mixed">
<DataItem DataType="Int" Dimensions="13">4 1 2 5 5 0 1 4 3 4 1 5 4</DataItem></Topology>
<Geometry GeometryType="XY"><DataItem Dimensions="6 2">
{rows(POINTS, "{} {}")}</DataItem></Geometry>
<Attribute Name="material" Center="Cell">
<DataItem DataType="Int" Dimensions="3">2 1 2</DataItem></Attribute>
</Grid>
<Grid Name="facets">
<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine" NodesPerElement="2">
<DataItem DataType="Int" Dimensions="1 2">3 0</DataItem></Topology>
<Attribute Name="facets" Center="Cell">
<DataItem DataType="Int" Dimensions="1 1">3</DataItem></Attribute>
</Grid>
</Domain></Xdmf>
"""


def characters(names, width):
    return np.array([list(name.encode().ljust(width, b"\0")) for name in names], np.uint8)


def med(points, cells, families=None, node_families=None):
    """`cells` maps a type to its nodes and their families, and `families` a number to names."""
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        mesh = file.create_group("ENS_MAA/mesh")
        mesh.attrs["ESP"] = points.shape[1]
        step = mesh.create_group("-0000000000000000001-0000000000000000001")
        step["NOE/COO"] = points.T.ravel()
        if node_families:
            step["NOE/FAM"] = node_families
        for type, (nodes, numbers) in cells.items():
            step[f"MAI/{type}/NOD"] = np.transpose(nodes).ravel()
            step[f"MAI/{type}/FAM"] = numbers
        for number, names in (families or {}).items():
            family = file.create_group(f"FAS/mesh/{'ELEME' if number < 0 else 'NOEUD'}/F{number}")
            family.attrs["NUM"] = number
            family["GRO/NOM"] = characters(names, 80)
    return stream.getvalue()


MED_CELLS = {
    "SE2": ([[4, 1]], [-3]),
    "QU4": ([[1, 2, 5, 4]], [-1]),
    "TR3": ([[2, 3, 6], [2, 6, 5]], [-2, -2]),
}


def exodus(points, blocks, storage="classic", **variables):
    """`blocks` lists element types and their nodes; lists of text are tables of names."""
    arrays = {f"coord{axis}": values for axis, values in zip("xyz", points.T)}
    arrays |= {f"connect{n}": np.int32(nodes) for n, (_, nodes) in enumerate(blocks, 1)}
    for name, values in variables.items():
        named = name.endswith("names")
        arrays[name] = characters(values, 33).view("S1") if named else np.int32(values)
    stream = io.BytesIO()
    if storage == "hdf5":
        with h5py.File(stream, "w") as file:
            file.update(arrays)
            for n, (type, _) in enumerate(blocks, 1):
                file[f"connect{n}"].attrs["elem_type"] = np.bytes_(type)
        return stream.getvalue()
    with netcdf_file(stream, "w", version=1 if storage == "classic" else 2) as file:
        for name, values in arrays.items():
            axes = [f"{name}_{axis}" for axis in range(values.ndim)]
            for axis, length in zip(axes, values.shape):
                file.createDimension(axis, length)
            file.createVariable(name, values.dtype, axes)[:] = values
        for n, (type, _) in enumerate(blocks, 1):
            file.variables[f"connect{n}"].elem_type = type
        file.flush()
        return stream.getvalue()


def exodus_plate(storage):
    blocks = [("QUAD4", [[1, 2, 5, 4]]), ("TRI3", [[2, 3, 6], [2, 6, 5]])]
    names = {"eb_names": ["steel", "copper"], "ss_names": ["left"]}
    sides = {"ss_prop1": [3], "elem_ss1": [1], "side_ss1": [4]}
    return exodus(POINTS[:, :2], blocks, storage, eb_prop1=[1, 2], **names, **sides)


TEXTS = {
    **{"v2.msh": GMSH2, "v4.msh": gmsh4(), "plate.inp": INP, "plate.bdf": NASTRAN},
    **{"plate.mesh": MEDIT, "plate.vol": NETGEN, "plate.vtk": VTK, "plate.vtu": VTU},
    "plate.xdmf": XDMF,
}
SAMPLES = {name: text.encode() for name, text in TEXTS.items()} | {
    "v2_binary.msh": gmsh2_binary(),
    "v2_big_endian.msh": gmsh2_binary(">"),
    "v4_binary.msh": gmsh4(binary=True),
    "plate.med": med(POINTS, MED_CELLS, {-1: ["steel"], -2: ["copper"], -3: ["left"]}),
    **{f"{storage}.exo": exodus_plate(storage) for storage in ("classic", "offset64", "hdf5")},
}
