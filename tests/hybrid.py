"""Meshes of the unit cube in which pyramids join hexahedra, wedges and tetrahedra."""

from functools import cache
from itertools import permutations, product

import numpy as np

from cghdg_cli.formats.common.node_order import CORNERS, reference_nodes
from cghdg_cli.formats.gmsh.msh import CELL_TYPES

CUBE = np.array(CORNERS["hexahedron"])
SIDES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
# Each shape's corners, as they are listed when it is written as a hexahedron.
AS_BRICK = {"hexahedron": "01234567", "wedge": "01223455", "pyramid": "01234444"}
AS_BRICK |= {"tetra": "01223333"}
TYPES = {
    1: dict(zip(AS_BRICK, AS_BRICK)),
    2: dict(zip(AS_BRICK, ("hexahedron20", "wedge15", "pyramid13", "tetra10"))),
    3: dict(zip(AS_BRICK, ("hexahedron27", "wedge18", "pyramid14", "tetra10"))),
}
CODES = {type: code for code, type in CELL_TYPES.items()}


def _cells(kind, origin):
    """The shapes and corners of the cells in a cube, whose centre is its ninth point."""
    if kind == "h":
        return [("hexahedron", range(8))]
    if kind == "w":
        return [("wedge", [0, 1, 2, 4, 5, 6]), ("wedge", [0, 2, 3, 4, 6, 7])]
    cells = [("pyramid", [*side, 8]) for side in SIDES]
    if origin[2] == 0:
        cells[:1] = [("tetra", [0, 2, 1, 8]), ("tetra", [0, 3, 2, 8])]
    return cells


def _turned(corners, random):
    """A hexahedron's corners in another of their 48 orders."""
    axes = list(permutations(range(3)))[random.integers(6)]
    moved = CUBE[:, axes] ^ random.integers(2, size=3)
    return corners[(moved[:, None] == CUBE).all(2).argmax(1)]


@cache
def _weights(type):
    """(nodes, corners): each node of a cell of order 1 or 2 is the mean of some corners."""
    shape, _, nodes = reference_nodes(type)
    corners, rows = np.array(CORNERS[shape]), []
    subsets = np.array(sorted(product((0, 1), repeat=len(corners)), key=sum)[1:])
    means = subsets @ corners / subsets.sum(1, keepdims=True)
    for node in nodes:
        rows.append(subsets[np.isclose(means, node).all(1)].any(0))
    return np.array(rows, dtype=bool)


def hybrid_mesh(path, kinds, order=1, collapsed=False, move=None, jitter=0.15, shared=True, seed=0):
    """Write a Gmsh file, and return its path. `kinds` (n, n, n) says what fills each cube.

    That is "h", a hexahedron; "w", two wedges; or "p", pyramids, and tetrahedra on the floor.
    `order` 3 stands for complete cells of order 2. The groups are `left`, `right` and `top`.
    """
    kinds, random = np.array(kinds), np.random.default_rng(seed)
    n = len(kinds)
    grid = np.indices((n + 1,) * 3).transpose(1, 2, 3, 0).astype(float)
    grid[1:-1, 1:-1, 1:-1] += random.uniform(-jitter, jitter, (n - 1,) * 3 + (3,))
    weights = {type: _weights(type) for type in [*TYPES[order].values(), "quad", "triangle"]}
    numbers, elements = {}, []

    def add(type, group, corners, owner):
        keys = [frozenset(map(tuple, corners[row].tolist())) for row in weights[type]]
        elements.append((type, group, [numbers.setdefault((k, owner), len(numbers)) for k in keys]))

    for origin in product(range(n), repeat=3):
        points = grid[tuple((CUBE + origin).T)] / n
        points, owner = np.vstack([points, points.mean(0)]), None if shared else origin
        for shape, corners in _cells(kinds[origin], origin):
            own = points[list(corners)]
            if collapsed:
                shape, own = "hexahedron", _turned(own[list(map(int, AS_BRICK[shape]))], random)
            add(TYPES[order][shape], 1 + (2 * origin[0] >= n), own, owner)
        if origin[2] == n - 1:
            for face in [[4, 5, 6], [4, 6, 7]] if kinds[origin] == "w" else [[4, 5, 6, 7]]:
                face = face + face[-1:] * (collapsed and len(face) == 3)
                add(("triangle", "quad")[len(face) - 3], 3, points[face], owner)
    x = np.array([np.mean(sorted(key), axis=0) for key, _ in numbers])
    x, label = move(x) if move else x, random.permutation(len(x)) + 1
    lines = ["$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n3"]
    lines += ['3 1 "left"\n3 2 "right"\n2 3 "top"\n$EndPhysicalNames\n$Nodes', len(x)]
    lines += [" ".join(map(str, [label[i], *x[i]])) for i in np.argsort(label)]
    lines += ["$EndNodes\n$Elements", len(elements)]
    for number, (type, group, nodes) in enumerate(elements, 1):
        lines.append(" ".join(map(str, [number, CODES[type], 2, group, group, *label[nodes]])))
    path.write_text("\n".join(map(str, [*lines, "$EndElements\n"])))
    return path


def scattered(n, seed=0):
    """Kinds with pyramids at random, and a column of wedges."""
    kinds = np.where(np.random.default_rng(seed).random((n, n, n)) < 0.1, "p", "h")
    kinds[0, 0, 0], kinds[-1, -1] = "p", "w"
    return kinds
