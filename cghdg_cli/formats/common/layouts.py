"""The node orders of the formats, and the faces of each shape.

A node is spelled by the corners whose centre it is: "12" lies midway between corners 1 and 2.
A layout lists a quadratic cell's nodes after its corners; a serendipity cell takes the first few.
"""

import numpy as np

from cghdg_cli.formats.common.node_order import CORNERS, TYPES, columns_from_layout

Layout = dict[str, str]

_PLANE = {"line": "01", "triangle": "01 12 20", "quad": "01 12 23 30 0123"}
VTK: Layout = _PLANE | {
    "tetra": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34 0123",
    "wedge": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 2376 0123 4567 06",
}
ABAQUS: Layout = VTK | {
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 06 0123 4567 0154 1265 2376 0374"
}
MED: Layout = VTK | {
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 2376 0374 4567 06"
}
MEDIT = MED
EXODUS: Layout = VTK | {
    "wedge": "01 12 20 03 14 25 34 45 53 0143 1254 2035",
    "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74 06 0123 4567 0374 1265 0154 2376",
}
NASTRAN = EXODUS
NETGEN: Layout = {
    "line": "01",
    "triangle": "12 02 01",
    "quad": "01 23 03 12",
    "tetra": "01 02 03 12 13 23",
    "pyramid": "01 23 03 12 04 14 24 34",
    "wedge": "01 02 12 03 14 25 34 35 45",
    "hexahedron": "01 23 03 12 45 67 47 56 04 15 26 37",
}

_MIRRORS = {"tetra": "0213", "pyramid": "03214", "wedge": "021354", "hexahedron": "03214765"}

# The corners of each face, numbered as Abaqus does.
FACES = {
    shape: [[int(corner) for corner in face] for face in faces.split()]
    for shape, faces in {
        "line": "0 1",
        "triangle": "01 12 20",
        "quad": "01 12 23 30",
        "tetra": "012 031 132 230",
        "pyramid": "0123 041 142 243 340",
        "wedge": "012 354 0341 1452 2530",
        "hexahedron": "0123 4765 0451 1562 2673 3740",
    }.items()
}


def type_name(shape: str, count: int) -> str:
    """The name of the cell type with this shape and number of nodes, supported or not."""
    linear = 1 if shape == "vertex" else len(CORNERS.get(shape, ()))
    return shape if count == linear else f"{shape}{count}"


def reorder(type: str, nodes: np.ndarray, layout: Layout, mirrored: bool = False) -> np.ndarray:
    """The nodes in our order. `mirrored` is for formats whose solids are left-handed."""
    if type not in TYPES or TYPES[type][1] > 2:
        return nodes
    shape, _, count = TYPES[type]
    corners = "01234567"[: len(CORNERS[shape])]
    spelled = f"{' '.join(corners)} {layout[shape]}"
    if mirrored:
        spelled = spelled.translate(str.maketrans(corners, _MIRRORS.get(shape, corners)))
    return nodes[:, columns_from_layout(type, spelled.split()[:count])]
