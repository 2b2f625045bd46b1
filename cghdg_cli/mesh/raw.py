"""What a mesh file holds, before any geometry is checked: the readers' common result."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Group:
    """A named set. An unnamed one has its id, as text, for a name.

    A `Mesh` keeps only the vertices of a node set as its members, and the rest in more fields.
    `points` are all its nodes as the file has them, mid-side ones too; refinement leaves them be.
    `gaps` are the edges that join two members and yet are not in the set, since it lacks their
    middle nodes. A face that has such an edge is not in the set either. `loose` are the rows of
    `points` that are mid-side nodes between vertices that are not all members.
    """

    name: str
    id: int | None
    members: np.ndarray
    points: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # (n, d)
    gaps: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))  # (g, 2), rising
    loose: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))


@dataclass
class RawBlock:
    """Cells of one type, with their nodes in the order of `node_order.reference_nodes(type)`."""

    type: str  # meshio's name, such as "tetra10"
    nodes: np.ndarray  # (cells, nodes) rows of `RawMesh.points`
    labels: np.ndarray  # (cells,) the file's own element numbers, for messages


@dataclass
class RawMesh:
    """The cells of the highest dimension, each once, and every group.

    A region's members are cells, counted through the blocks in order. A boundary's members are
    faces: (faces, 4) rows of `points` at their corners, in any order, padded with -1. A node
    set's members are rows of `points`.
    """

    points: np.ndarray  # (points, 2 or 3), unused ones allowed
    blocks: list[RawBlock]
    regions: list[Group] = field(default_factory=list)
    boundaries: list[Group] = field(default_factory=list)
    node_sets: list[Group] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    instances: list[str] = field(default_factory=list)  # the regions that are no sets of the file
