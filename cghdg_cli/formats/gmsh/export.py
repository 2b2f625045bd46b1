"""A mesh in Gmsh's format 2.2, with its curved cells and its groups."""

import io

import numpy as np

from cghdg_cli.formats.common.node_order import TYPES, reference_nodes
from cghdg_cli.formats.gmsh.msh import CELL_TYPES
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import FACE_SHAPES, Mesh
from cghdg_cli.mesh.raw import Group
from cghdg_cli.reference.elements import lagrange, match
from cghdg_cli.reference.shapes import POINT, Shape

_CODES = {name: code for code, name in CELL_TYPES.items()}


def _type(shape: Shape, order: int) -> str | None:
    """The complete cell of this order, if the format has one that can be read."""
    wanted = shape.name, order, len(lagrange(shape, order))
    return next((name for name, entry in TYPES.items() if entry == wanted), None)


class _Nodes:
    """A node is a mean of vertices, and is known by the same mean of their random marks."""

    def __init__(self, mesh: Mesh, order: int) -> None:
        self.order = order
        self.marks = np.random.default_rng(0).integers(
            2**64, size=len(mesh.points), dtype=np.uint64
        )
        keys = [self.marks * np.uint64(order**3)]
        x = [mesh.points]
        for block in mesh.blocks:
            cells = block.geometry or Cells(block.shape, 1, mesh.points[block.vertices])
            keys.append(self._keys(block.shape, block.vertices).ravel())
            x.append(cells.map(self._layout(block.shape)).reshape(-1, mesh.dim))
        self.keys, first = np.unique(np.concatenate(keys), return_index=True)
        self.numbers = np.argsort(np.argsort(first)) + 1  # so the vertices keep their order
        self.points = np.vstack(x)[np.sort(first)]

    def _layout(self, shape: Shape) -> np.ndarray:
        return reference_nodes(str(_type(shape, self.order)))[2]

    def _keys(self, shape: Shape, vertices: np.ndarray) -> np.ndarray:
        weights = lagrange(shape, 1).values(self._layout(shape)) * self.order**3
        return self.marks[vertices] @ np.abs(weights).round().astype(np.uint64).T

    def of(self, shape: Shape, vertices: np.ndarray) -> np.ndarray:
        if shape is POINT:
            return vertices + 1
        return self.numbers[np.searchsorted(self.keys, self._keys(shape, vertices))]


def _right_handed(mesh: Mesh, index: int) -> np.ndarray:
    """A block's vertices. Other programs want a positive Jacobian, so some cells are mirrored."""
    block = mesh.blocks[index]
    corners = Cells(block.shape, 1, mesh.points[block.vertices])
    left = corners.determinants(block.shape.centre[None]) < 0
    mirrored = block.shape.vertices[:, [1, 0, *range(2, mesh.dim)]]
    return np.where(left, block.vertices[:, match(mirrored, block.shape.vertices)], block.vertices)


def _own_vertices(mesh: Mesh, group: Group) -> np.ndarray:
    """Those of a node set that its file gave it, since a load is shared among them."""
    if not group.points.size:
        return group.members
    from scipy.spatial import KDTree

    distances = KDTree(group.points).query(mesh.points[group.members])[0]
    return group.members[distances <= mesh.tolerance]


def _tags(groups: list[Group]) -> list[int]:
    """A group keeps its id, unless an earlier one has it."""
    ids = [group.id or 0 for group in groups]
    return [i if i > 0 and ids.index(i) == k else max(ids) + k + 1 for k, i in enumerate(ids)]


def gmsh_text(mesh: Mesh, comment: str) -> str:
    """Every cell must be in a region. The order is lowered to what the format has for all."""
    shapes = [block.shape for block in mesh.blocks]
    order = max(k for k in range(1, mesh.order + 1) if all(_type(shape, k) for shape in shapes))
    nodes, names = _Nodes(mesh, order), []
    elements: list[tuple[Shape, int, np.ndarray]] = []
    cells = [_right_handed(mesh, index) for index in range(len(shapes))]
    for group, tag in zip(mesh.node_sets, _tags(mesh.node_sets)):
        names.append(f'0 {tag} "{group.name}"')
        elements.append((POINT, tag, _own_vertices(mesh, group)[:, None]))
    for group, tag in zip(mesh.boundaries, _tags(mesh.boundaries)):
        names.append(f'{mesh.dim - 1} {tag} "{group.name}"')
        corners = mesh.faces.vertices[mesh.find_faces(group.members)]
        for count, face in FACE_SHAPES.items():
            elements.append((face, tag, corners[(corners >= 0).sum(1) == count, :count]))
    for group, tag in zip(mesh.regions, _tags(mesh.regions)):
        names.append(f'{mesh.dim} {tag} "{group.name}"')
        for index, (shape, start) in enumerate(zip(shapes, mesh.starts)):
            rows = group.members[mesh.block_of(group.members) == index] - start
            elements.append((shape, tag, cells[index][rows]))

    text = io.StringIO()
    text.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Comments\n{comment}\n$EndComments\n")
    text.write("\n".join(["$PhysicalNames", str(len(names)), *names, "$EndPhysicalNames\n"]))
    text.write(f"$Nodes\n{len(nodes.points)}\n")
    table = np.pad(nodes.points, ((0, 0), (1, 3 - mesh.dim)))
    table[:, 0] = np.arange(len(table)) + 1
    np.savetxt(text, table, "%.17g")
    text.write(f"$EndNodes\n$Elements\n{sum(len(vertices) for *_, vertices in elements)}\n")
    label = 1
    for shape, tag, vertices in elements:
        if len(vertices):
            code = _CODES["vertex" if shape is POINT else str(_type(shape, order))]
            labels = np.arange(label, label := label + len(vertices))
            heads = np.tile([code, 2, tag, tag], (len(vertices), 1))
            np.savetxt(text, np.column_stack([labels, heads, nodes.of(shape, vertices)]), "%d")
    return text.getvalue() + "$EndElements\n"
