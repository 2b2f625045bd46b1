"""Collects a file's elements of every dimension and sorts them into a `RawMesh`.

Elements of the highest dimension become cells, and their groups regions. Groups of elements one
dimension lower become boundaries, and groups of still lower ones node sets.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.formats.common.layouts import FACES
from cghdg_cli.formats.common.node_order import CORNERS, TYPES, remedy
from cghdg_cli.formats.common.numbers import check_finite, distinct, joined, missing_node, split_by
from cghdg_cli.mesh.raw import Group, RawBlock, RawMesh

_SAVE_CELLS = (
    "Mesh the surfaces or volumes and save their cells. In Gmsh, once there is any physical "
    "group, they must be in one too."
)


@dataclass
class Elements:
    """Elements of one type. `first` is the index of the first among all of the file's."""

    type: str
    nodes: np.ndarray
    labels: np.ndarray
    first: int

    @property
    def shape(self) -> str:
        return self.type.rstrip("0123456789")

    @property
    def dim(self) -> int:
        return dimension(self.type)

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : len(CORNERS.get(self.shape, (0,)))]

    @property
    def indices(self) -> np.ndarray:
        return np.arange(self.first, self.first + len(self.nodes))


def dimension(type: str) -> int:
    """The dimension of a supported type."""
    return 0 if type == "vertex" else len(CORNERS[TYPES[type][0]][0])


def unsupported(type: str, line: int | None = None) -> Fault:
    """The refusal of a cell type."""
    return Fault(f"cells of type '{type}' are not supported", remedy(type), line)


def padded(corners: np.ndarray) -> np.ndarray:
    """Faces as rows of four corners."""
    return np.pad(corners, ((0, 0), (0, 4 - corners.shape[1])), constant_values=-1)


def _keys(corners: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row's nodes, whatever their order and however often each is listed."""
    keys = np.zeros(len(corners), np.uint64)
    for index, column in enumerate(corners.T):
        mixed = column.astype(np.uint64) + np.uint64(1)
        for earlier in corners.T[:index]:
            mixed[column == earlier] = 0
        for factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93, 0xA24BAED4963EE407):
            mixed *= np.uint64(factor)
            mixed ^= mixed >> np.uint64(31)
        keys += mixed
    return keys


def _merge(groups: list[Group]) -> list[Group]:
    """One group for each name, without repeated members and without the empty ones."""
    named: dict[str, list[Group]] = {}
    for group in groups:
        if len(group.members):
            named.setdefault(group.name, []).append(group)
    merged = []
    for name, parts in named.items():
        members = np.concatenate([part.members for part in parts])
        if members.ndim == 1:
            members = distinct(members)
        else:
            members = members[np.sort(np.unique(_keys(members), return_index=True)[1])]
        merged.append(Group(name, parts[0].id, members))
    return merged


class Builder:
    """Elements are known by the index that `add` gives them, and nodes by their row."""

    def __init__(self) -> None:
        self.blocks: list[Elements] = []
        self.count = 0
        self.groups: list[Group] = []
        self.boundaries: list[Group] = []
        self.node_sets: list[Group] = []
        self.warnings: list[str] = []
        self.instances: list[str] = []
        self._firsts = np.empty(0, np.int64)

    @property
    def dim(self) -> int:
        return max((block.dim for block in self.blocks), default=0)

    def add(self, type: str, nodes: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
        """Adds elements, whose nodes are in our order, and returns their indices."""
        indices = np.arange(self.count, self.count + len(nodes))
        if len(nodes):
            if type != "vertex" and type not in TYPES:
                raise unsupported(type)
            labels = indices + 1 if labels is None else labels.astype(np.int64)
            width = TYPES[type][2] if type in TYPES else 1
            if nodes.shape != (len(labels), width):
                raise Fault(f"the table of {type} cells has the wrong size")
            self.blocks.append(Elements(type, nodes.astype(np.int64), labels, self.count))
            self.count += len(nodes)
        return indices

    def group(self, name: str, id: int | None, elements: np.ndarray) -> None:
        """Adds elements, of any dimensions, to a group."""
        self.groups.append(Group(name or str(id), id, elements))

    def group_by_tag(self, elements: np.ndarray, tags: np.ndarray) -> None:
        """Makes a group of each tag. Where all of a dimension's tags are 0, there are none."""
        dims = np.repeat([b.dim for b in self.blocks], [len(b.nodes) for b in self.blocks])
        for _, at in split_by(dims[elements]):
            if tags[at].any():
                for tag, places in split_by(tags[at]):
                    self.group("", tag, elements[at[places]])

    def locate(self, elements: np.ndarray) -> Iterator[tuple[Elements, np.ndarray]]:
        """The blocks that hold these elements, each with the rows that they have in it."""
        if len(self._firsts) != len(self.blocks):
            self._firsts = np.array([block.first for block in self.blocks])
        for index, places in split_by(np.searchsorted(self._firsts, elements, side="right") - 1):
            yield self.blocks[index], elements[places] - self.blocks[index].first

    def outer_faces(self, elements: np.ndarray) -> np.ndarray:
        """The faces of these cells that no other cell shares."""
        dim = self.dim
        cells = [block for block in self.blocks if block.dim == dim]
        faces = np.concatenate([padded(b.corners[:, f]) for b in cells for f in FACES[b.shape]])
        owners = joined([block.indices for block in cells for _ in FACES[block.shape]])
        _, inverse, counts = np.unique(_keys(faces), return_inverse=True, return_counts=True)
        return faces[(counts[inverse] == 1) & np.isin(owners, elements)]

    def finish(self, points: np.ndarray, repeats_expected: bool = False) -> RawMesh:
        """The mesh. With `repeats_expected`, cells listed twice are merged without a warning."""
        if points.ndim != 2 or points.shape[1] not in (2, 3) or self.dim < 2:
            raise Fault("the file holds no 2D or 3D cells", _SAVE_CELLS)
        check_finite(points, np.arange(1, len(points) + 1))
        for block in self.blocks:
            if block.nodes.min() < 0 or block.nodes.max() >= len(points):
                row, column = np.argwhere((block.nodes < 0) | (block.nodes >= len(points)))[0]
                raise missing_node(block.labels[row], block.nodes[row, column] + 1)
        for group in self.node_sets:
            if ((group.members < 0) | (group.members >= len(points))).any():
                raise Fault(f"the node set '{group.name}' holds a node that does not exist")
        blocks, cell_of = self._cells(repeats_expected)
        stray = self._strays(blocks, len(points))
        dim = self.dim
        regions, boundaries = [], list(self.boundaries)
        lower: list[list[Group]] = [[], []]
        for group in self.groups:
            for block, rows in self.locate(group.members):
                if block.dim == dim:
                    regions.append(Group(group.name, group.id, cell_of[block.first + rows]))
                elif block.dim == dim - 1:
                    faces = padded(block.corners[rows[~stray[block.first + rows]]])
                    boundaries.append(Group(group.name, group.id, faces))
                else:
                    lower[block.dim].append(Group(group.name, group.id, block.nodes[rows].ravel()))
        # Points and edges are numbered apart, so a shared id does not make them one group.
        taken = {group.id for group in self.node_sets + lower[0]} - {None}
        for group in lower[1]:
            if group.id in taken:
                group.name = f"edges_{group.id}" if group.name == str(group.id) else group.name
                group.id = None
        return RawMesh(
            np.array(points, dtype=float),
            blocks,
            _merge(regions),
            _merge(boundaries),
            _merge(self.node_sets + lower[0] + lower[1]),
            list(dict.fromkeys(self.warnings)),
            self.instances,
        )

    def _cells(self, repeats_expected: bool) -> tuple[list[RawBlock], np.ndarray]:
        """One block for each type of cell, and the cell that each element became."""
        by_type: dict[str, list[Elements]] = {}
        dim = self.dim
        for block in self.blocks:
            if block.dim == dim:
                by_type.setdefault(block.type, []).append(block)
        blocks, cell_of, start = [], np.full(self.count, -1), 0
        for type, parts in by_type.items():
            nodes = np.concatenate([part.nodes for part in parts])
            labels = joined([part.labels for part in parts])
            corners = nodes[:, : parts[0].corners.shape[1]]
            _, first, inverse = np.unique(_keys(corners), return_index=True, return_inverse=True)
            original = first[inverse]
            again = np.flatnonzero(original != np.arange(len(nodes)))
            # Equal hashes only suggest equal cells.
            unlike = (np.sort(corners[again]) != np.sort(corners[original[again]])).any(axis=1)
            original[again[unlike]] = again[unlike]
            keep = original == np.arange(len(nodes))
            if not keep.all() and not repeats_expected:
                self.warnings.append(
                    f"{np.count_nonzero(~keep)} {type} cells, such as element {labels[~keep][0]}, "
                    "repeat the nodes of another cell and are counted once."
                )
            cell_of[joined([part.indices for part in parts])] = start + keep.cumsum()[original] - 1
            blocks.append(RawBlock(type, nodes[keep], labels[keep]))
            start += len(blocks[-1].nodes)
        return blocks, cell_of

    def _strays(self, cells: list[RawBlock], point_count: int) -> np.ndarray:
        """Marks, and warns of, the shells and beams that are no face or edge of a cell."""
        stray, top = np.zeros(self.count, bool), self.dim
        for dim in range(1, top):
            blocks = [block for block in self.blocks if block.dim == dim]
            if not blocks:
                continue
            touched = np.zeros(point_count, bool)
            for block in blocks:
                touched[block.corners] = True
            known = []
            for cell in cells:
                shape = TYPES[cell.type][0]
                corners = cell.nodes[:, : len(CORNERS[shape])]
                near = corners[touched[corners].sum(axis=1) > dim]
                parts = FACES[shape]
                if dim < top - 1:
                    parts = [[face[i - 1], face[i]] for face in parts for i in range(len(face))]
                known += [_keys(near[:, part]) for part in parts]
            lost = ~np.isin(joined([_keys(block.corners) for block in blocks]), joined(known))
            stray[joined([block.indices for block in blocks])] = lost
            if lost.any():
                kind, part = ("line", "edges") if dim == 1 else ("surface", "faces")
                self.warnings.append(
                    f"{np.count_nonzero(lost)} {kind} elements, such as element "
                    f"{joined([block.labels for block in blocks])[lost][0]}, are not {part} of "
                    f"the {top}D cells and are left out: beams and shells are not solved."
                )
        return stray
