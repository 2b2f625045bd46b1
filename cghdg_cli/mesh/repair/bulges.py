"""Curved cells as straight ones plus an offset at each node, on which neighbours then agree."""

from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Block, Mesh, make_block
from cghdg_cli.mesh.numbering import number_nodes
from cghdg_cli.reference.elements import lagrange


def straight(geometry: Cells) -> Cells:
    return geometry.with_order(1)


def bulge(geometry: Cells, xi: np.ndarray) -> np.ndarray:
    """(c, q, d): how far the cells' points lie from where they would in straight cells."""
    local = Cells(geometry.shape, geometry.order, geometry.local)
    return local.map(xi) - straight(local).map(xi)


@dataclass(frozen=True)
class Bulges:
    """A mesh's nodes at its own order, each once. Where cells differ, a curved one has its way."""

    mesh: Mesh
    nodes: list[np.ndarray]  # (c, n) for each block
    offsets: np.ndarray  # (nodes, d)

    @classmethod
    def of(cls, mesh: Mesh) -> "Bulges":
        numbering = number_nodes([(b.shape, b.vertices) for b in mesh.blocks], mesh.order)
        offsets = np.zeros((numbering.runs.sum(), mesh.dim))
        for block, nodes in zip(mesh.blocks, numbering.nodes):
            if block.geometry is not None and block.curved is not None:
                xi = lagrange(block.shape, mesh.order).nodes
                offsets[nodes[block.curved]] = bulge(block.geometry[block.curved], xi)
        return cls(mesh, numbering.nodes, offsets)

    def geometry(self, index: int, rows: np.ndarray | slice = slice(None)) -> Cells:
        block, order = self.mesh.blocks[index], self.mesh.order
        coords = Cells(block.shape, 1, self.mesh.points[block.vertices[rows]]).with_order(order)
        return Cells(block.shape, order, coords.coords + self.offsets[self.nodes[index][rows]])

    def applied(self) -> Mesh:
        blocks: list[Block] = [
            make_block(b.shape, b.vertices, b.labels, self.geometry(index))
            for index, b in enumerate(self.mesh.blocks)
        ]
        return replace(self.mesh, blocks=blocks)
