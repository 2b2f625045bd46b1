"""A CAD model's curved tetrahedra, as they are kept, and as a `RawMesh` of any order."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cghdg_cli.formats.common.layouts import type_name
from cghdg_cli.formats.common.node_order import reference_nodes
from cghdg_cli.mesh.raw import Group, RawBlock, RawMesh
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import TETRA
from cghdg_cli.runtime.arrays import group_by, unique_rows

ORDER = 4  # of the geometry that is kept


def _groups(numbers: np.ndarray, names: list[list[str]], members: np.ndarray) -> list[Group]:
    """One for each number, and one for each name that is shared or is not a first one."""
    rows = {number: own for (number,), own in group_by(numbers)}
    bearers: dict[str, list[int]] = {}
    for number in rows:
        for name in names[number - 1]:
            bearers.setdefault(name, []).append(number)
    numbered = []
    for number, own in rows.items():
        name = next((name for name in names[number - 1] if bearers[name] == [number]), "")
        bearers.pop(name, None)
        numbered.append(Group(name or str(number), number, members[own]))
    return [
        Group(name, None, members[np.isin(numbers, shared)]) for name, shared in bearers.items()
    ] + numbered


@dataclass(frozen=True)
class Tetrahedra:
    """Lengths are in the file's unit."""

    points: np.ndarray  # (v, 3)
    cells: np.ndarray  # (c, 4)
    solids: np.ndarray  # (c,) the number of each cell's solid, from 1
    curved: np.ndarray  # (k,) rows of `cells`
    bulge: np.ndarray  # (k, n, 3): how far their nodes, of ORDER, lie from a straight cell's
    triangles: np.ndarray  # (t, 3)
    faces: np.ndarray  # (t,) the number of each triangle's face, from 1
    facts: dict[str, Any]  # size, unit, solid_names, face_names, warnings

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {**vars(self), "facts": json.dumps(self.facts)}
        np.savez_compressed(path, **arrays)

    @staticmethod
    def load(path: Path) -> "Tetrahedra":
        with path.open("rb") as file, np.load(file) as arrays:
            return Tetrahedra(**{**arrays, "facts": json.loads(str(arrays["facts"]))})

    def raw(self, order: int) -> RawMesh:
        """With every node of a face on the true surface."""
        kind = type_name("tetra", len(lagrange(TETRA, order)))
        xi = reference_nodes(kind)[2]
        hats = lagrange(TETRA, 1).values(xi)  # (n, 4)
        x = hats @ self.points[self.cells]
        x[self.curved] += lagrange(TETRA, ORDER).values(xi) @ self.bulge
        # Cells agree on a node by the vertices that it is the mean of.
        counts = np.rint(hats * order).astype(int)
        means = self.cells[:, [np.repeat(range(4), count) for count in counts]]
        first, nodes = unique_rows(np.sort(means.reshape(-1, order), axis=1))
        nodes, points = nodes.reshape(len(x), -1), x.reshape(-1, 3)[first]
        vertex = np.full(len(self.points) + 1, -1)
        vertex[self.cells], points[nodes[:, :4]] = nodes[:, :4], self.points[self.cells]
        corners = vertex[np.pad(self.triangles, ((0, 0), (0, 1)), constant_values=-1)]
        return RawMesh(
            points,
            [RawBlock(kind, nodes, np.arange(1, len(x) + 1))],
            _groups(self.solids, self.facts["solid_names"], np.arange(len(x))),
            _groups(self.faces, self.facts["face_names"], corners),
            warnings=list(self.facts["warnings"]),
        )
