"""Where each node of a cell lies on its reference cell.

Nodes are in Gmsh's order, whatever format they came from: corners, then the nodes inside each
edge, inside each face and inside the cell. The reference cells are the unit simplex, [0, 1]^d,
the unit triangle times [0, 1], and the pyramid over [0, 1]^2 with its apex above the origin.
"""

from collections.abc import Sequence
from functools import cache
from math import comb

import numpy as np

from cghdg_cli.errors import InputError

CORNERS: dict[str, tuple[tuple[int, ...], ...]] = {
    "line": ((0,), (1,)),
    "triangle": ((0, 0), (1, 0), (0, 1)),
    "quad": ((0, 0), (1, 0), (1, 1), (0, 1)),
    "tetra": ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "hexahedron": tuple((x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))),
    "wedge": tuple((x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (0, 1))),
    "pyramid": ((0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1)),
}

# The edges and faces that hold nodes, in order, each spelled by its corners.
_PARTS = {
    "line": "",
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "01 12 20 30 32 31 021 013 032 312",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0473 1265 2376 4567",
    "wedge": "01 02 03 12 14 25 34 35 45 021 345 0143 0352 1254",
    "pyramid": "01 03 04 12 14 23 24 34 0321",
}


def _type_table() -> dict[str, tuple[str, int, int]]:
    table = {shape: (shape, 1, len(corners)) for shape, corners in CORNERS.items()}
    counts = [("quad", 2, 8), ("hexahedron", 2, 20), ("wedge", 2, 15), ("wedge", 2, 18)]
    counts += [("pyramid", 2, 13), ("pyramid", 2, 14)]
    for p in range(2, 11):
        counts += [("line", p, p + 1), ("quad", p, (p + 1) ** 2)]
        counts += [("triangle", p, comb(p + 2, 2)), ("tetra", p, comb(p + 3, 3))]
    counts += [("hexahedron", p, (p + 1) ** 3) for p in range(2, 5)]
    return table | {f"{shape}{n}": (shape, p, n) for shape, p, n in counts}


# Every supported type, with its shape, order and number of nodes.
TYPES = _type_table()


def remedy(type: str) -> str:
    """What to do about cells of a type that is not in `TYPES`."""
    if "incomplete" in type:
        return "Use complete cells (in Gmsh, Mesh.SecondOrderIncomplete = 0) or order 2."
    return (
        "Mesh with triangles, quadrilaterals, tetrahedra, hexahedra, wedges or pyramids of order "
        "1 or 2."
    )


def _inside(shape: str, order: int) -> np.ndarray:
    """The lattice points strictly inside a cell: a smaller cell of the same shape."""
    if shape == "line":
        return np.arange(1, order)[:, None]
    smaller = order - {"triangle": 3, "tetra": 4, "wedge": 3, "pyramid": 3}.get(shape, 2)
    if smaller < 0:
        return np.empty((0, len(CORNERS[shape][0])), int)
    return _lattice(shape, smaller) + 1


def _lattice(shape: str, order: int) -> np.ndarray:
    """The nodes of a complete cell, in steps of 1 / order."""
    corners = np.array(CORNERS[shape])
    if order == 0:
        return corners[:1]
    points = [corners * order]
    for part in _PARTS[shape].split():
        ends = corners[[int(corner) for corner in part]]
        axes = (ends[[1]] if len(part) == 2 else ends[[1, -1]]) - ends[0]
        inside = _inside(("line", "triangle", "quad")[len(part) - 2], order)
        points.append(ends[0] * order + inside @ axes)
    return np.concatenate([*points, _inside(shape, order)])


@cache
def reference_nodes(type: str) -> tuple[str, int, np.ndarray]:
    """The shape, the order and the (nodes, dim) reference coordinates of a cell type."""
    if type not in TYPES:
        raise InputError(f"Cells of type '{type}' are not supported. {remedy(type)}")
    shape, order, count = TYPES[type]
    # A serendipity cell is the complete one without its last nodes.
    points = _lattice(shape, order)[:count] / order
    points.flags.writeable = False
    return shape, order, points


def columns_for(type: str, points: np.ndarray) -> np.ndarray:
    """The columns that put nodes listed at these reference points into our order."""
    distances = np.abs(reference_nodes(type)[2][:, None] - points[None]).sum(axis=2)
    return distances.argmin(axis=1)


def columns_from_layout(type: str, layout: Sequence[str]) -> np.ndarray:
    """The same, for nodes spelled by the corners whose centre they are, such as "0" or "12"."""
    corners = np.array(CORNERS[TYPES[type][0]])
    points = [corners[[int(corner) for corner in node]].mean(axis=0) for node in layout]
    return columns_for(type, np.array(points))
