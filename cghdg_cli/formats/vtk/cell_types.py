"""VTK's cell types, under meshio's names where it has them."""

import numpy as np

from cghdg_cli.formats.common.layouts import VTK, reorder, type_name

CELL_TYPES = {
    **{1: "vertex", 2: "polyvertex", 3: "line", 4: "polyline", 5: "triangle", 6: "triangle strip"},
    **{7: "polygon", 8: "pixel", 9: "quad", 10: "tetra", 11: "voxel", 12: "hexahedron"},
    **{13: "wedge", 14: "pyramid", 21: "line3", 22: "triangle6", 23: "quad8", 24: "tetra10"},
    **{25: "hexahedron20", 26: "wedge15", 27: "pyramid13", 28: "quad9", 29: "hexahedron27"},
    **{32: "wedge18", 35: "line4", 37: "pyramid19", 42: "polyhedron"},
    **{68: "VTK_LAGRANGE_CURVE", 69: "VTK_LAGRANGE_TRIANGLE", 70: "VTK_LAGRANGE_QUADRILATERAL"},
    **{71: "VTK_LAGRANGE_TETRAHEDRON", 72: "VTK_LAGRANGE_HEXAHEDRON", 73: "VTK_LAGRANGE_WEDGE"},
}
# Types of any size, at the sizes where they list their nodes as an ordinary cell does.
_OF_ANY_SIZE: dict[str, dict[int, str]] = {
    "polyvertex": {1: "vertex"},
    "polyline": {2: "line"},
    "polygon": {3: "triangle", 4: "quad"},
    "VTK_LAGRANGE_CURVE": dict.fromkeys(range(2, 12), "line"),
    "VTK_LAGRANGE_TRIANGLE": dict.fromkeys(range(3, 67), "triangle"),
    "VTK_LAGRANGE_QUADRILATERAL": dict.fromkeys((4, 9), "quad"),
    "VTK_LAGRANGE_TETRAHEDRON": dict.fromkeys((4, 10), "tetra"),
    "VTK_LAGRANGE_HEXAHEDRON": {8: "hexahedron"},
    "VTK_LAGRANGE_WEDGE": dict.fromkeys((6, 18), "wedge"),
}


def convert(type: str, nodes: np.ndarray) -> tuple[str, np.ndarray]:
    """Our type and node order for a table of VTK cells."""
    width = nodes.shape[1]
    if (type, width) in (("pixel", 4), ("voxel", 8)):
        return "quad" if width == 4 else "hexahedron", nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:width]]
    if (type, width) == ("pyramid19", 19):  # the last five lie inside its triangles and itself
        type, nodes = "pyramid14", nodes[:, :14]
    if width in _OF_ANY_SIZE.get(type, ()):
        type = type_name(_OF_ANY_SIZE[type][width], width)
    return type, reorder(type, nodes, VTK)
