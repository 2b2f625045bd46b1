"""A table of values at the mesh's nodes, as a field that is interpolated as the geometry is.

The nodes are those of the mesh before any refinement, so a finer mesh sees the same field.
A table with no row at any vertex gives each row's value to the whole cell in which it lies.
"""

from typing import Any

import numpy as np

from cghdg_cli.binding.fields import finite_field
from cghdg_cli.binding.geometry.meshing import build_mesh
from cghdg_cli.case.validation import validate
from cghdg_cli.case.values import Table
from cghdg_cli.errors import InputError, Key
from cghdg_cli.expressions.parser import parse
from cghdg_cli.fem.sample import Sample
from cghdg_cli.fem.search import locate, meeting_balls
from cghdg_cli.formats.loading import interpolation
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.problem.problem import CellField, Field
from cghdg_cli.reference.elements import lagrange, match
from cghdg_cli.reference.shapes import Shape
from cghdg_cli.runtime.arrays import group_by

_SLACK = 0.2  # of a cell, by which a straightened face may miss the curved one


def _rows(table: Table, dim: int, key: Key) -> np.ndarray:
    text = validate(table.source.document).text(table, key)
    lines = [line for line in text.splitlines() if line.strip() and line.lstrip()[0] != "#"]
    headed = bool(lines) and lines[0].lstrip(' "')[:1].isalpha()
    try:
        rows = np.loadtxt(lines[headed:] or ["nan"], delimiter=",", ndmin=2)
    except ValueError as error:
        raise InputError(f"{table}: {error} Write numbers, with commas between.", key) from None
    if rows.shape[1] != dim + 1 or not (np.abs(rows) < 1e100).all():
        columns = ", ".join("xyz"[:dim])
        raise InputError(f"each row of {table} must be {columns} and a value, all finite.", key)
    return rows


def _filled(shape: Shape, order: int, values: np.ndarray) -> np.ndarray:
    """(c, n). Nodes without a value follow the corners, or in a serendipity cell the edges."""
    nodes = lagrange(shape, order).nodes
    corners, hats = values[:, match(shape.vertices, nodes)], lagrange(shape, 1).values(nodes)
    mean = np.nansum(corners, 1) / np.maximum((~np.isnan(corners)).sum(1), 1)
    guess = np.where(np.isnan(corners), mean[:, None], corners) @ hats.T
    if order == 2 and not shape.simplex:
        on_edges = np.count_nonzero(hats > 1e-9, axis=1) <= 2
        edges = np.where(np.isnan(values), guess, values)[:, on_edges]
        guess = edges @ interpolation(shape, order, nodes[on_edges]).T
    return np.where(np.isnan(values), guess, values)


def _at_nodes(rows: np.ndarray, x: np.ndarray, tolerance: float) -> np.ndarray:
    """The value of the row at each point, or NaN. Several rows at one place give their mean."""
    row, node = meeting_balls(rows[:, :-1], np.full(len(rows), tolerance), x, np.zeros(len(x)))
    counts = np.bincount(node, minlength=len(x))
    return np.bincount(node, rows[row, -1], len(x)) / np.where(counts, counts, np.nan)


def own_values(table: Table, mesh: Mesh, x: np.ndarray, key: Key) -> np.ndarray:
    """Those of some nodes (p, d), which must each have a row."""
    values = _at_nodes(_rows(table, mesh.dim, key), x, mesh.tolerance)
    if np.isnan(values).any():
        raise InputError(f"{table} has no row for the node at {place(x[values.argmax()])}.", key)
    return values


class Nodal:
    def __init__(self, table: Table, key: Key) -> None:
        self.table, self.key, kept = table, key, table.source.kept
        if "mesh" not in kept:
            case = validate(table.source.document)
            parts = ["mesh", *(f"mesh.parts.{name}" for name in case.model.mesh.parts)]
            kept["mesh"] = build_mesh(case.changed({f"{p}.refine": 0 for p in parts}))[0]
        mesh = self.mesh = kept["mesh"]
        rows = _rows(table, mesh.dim, key)
        by_cell = np.isnan(_at_nodes(rows, mesh.points, mesh.tolerance)).all()
        self.values, self.known = [], []  # for each block: (c, n), and (c, v) at the corners
        for cells in np.split(np.arange(mesh.cell_count), mesh.starts[1:-1]):
            geometry = mesh.geometry(cells).with_order(mesh.order)
            if by_cell:
                values = np.full(geometry.coords.shape[:2], np.nan)
                row, cell, _, _ = locate(geometry, rows[:, :-1], 0.0)
                values[cell] = rows[row, -1:]
            else:
                x = geometry.coords.reshape(-1, mesh.dim)
                values = _at_nodes(rows, x, mesh.tolerance).reshape(len(cells), -1)
            corners = match(geometry.shape.vertices, geometry.basis.nodes)
            self.known.append(~np.isnan(values[:, corners]))
            self.values.append(_filled(geometry.shape, mesh.order, values))

    def _lacking(self, x: np.ndarray) -> InputError:
        return InputError(
            f"{self.table} lacks the values at the nodes around {place(x)}. It needs a row for "
            "each node that this acts on, at its place in the mesh before refinement.",
            self.key,
        )

    def _doubt(self, block: int, rows: np.ndarray, xi: np.ndarray) -> np.ndarray:
        """(c, q): how far the points lie from the part of their cells that has values."""
        shape = self.mesh.blocks[block].shape
        unknown = np.abs(lagrange(shape, 1).values(xi)) @ ~self.known[block][rows, :, None]
        return np.maximum(shape.outside(xi), 0) + unknown[..., 0]

    def _locate(self, x: np.ndarray) -> np.ndarray:
        """For points (p, d), the cells that they are in, or -1 where those have no values."""
        cells, least = np.full(len(x), -1), np.full(len(x), _SLACK)
        for block, (start, known) in enumerate(zip(self.mesh.starts, self.known)):
            if len(rows := np.flatnonzero(known.any(1))):
                point, row, xi, _ = locate(self.mesh.geometry(start + rows), x, _SLACK)
                doubt = self._doubt(block, rows[row], xi[:, None])[:, 0]
                np.minimum.at(least, point, doubt)
                best = doubt == least[point]
                cells[point[best]] = start + rows[row[best]]
        return cells

    def _within(self, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The values (c, q, 1) at points (c, q, d) of these cells. NaN where there are none."""
        mesh, found = self.mesh, np.full((*x.shape[:2], 1), np.nan)
        for (block,), rows in group_by(mesh.block_of(cells)):
            if block >= 0:
                own, xi = (
                    cells[rows] - mesh.starts[block],
                    mesh.geometry(cells[rows]).pull_back(x[rows]),
                )
                values = lagrange(mesh.blocks[block].shape, mesh.order).values(xi)
                values = values @ self.values[block][own, :, None]
                found[rows] = np.where(
                    self._doubt(block, own, xi)[..., None] < _SLACK, values, np.nan
                )
        return found

    def on_faces(self, x: np.ndarray) -> np.ndarray:
        """As a Field. Points (f, q, d) lie on one face each, so one search serves for all q."""
        points = x if x.ndim == 3 else x.reshape(-1, 1, x.shape[-1])
        found = self._within(self._locate(points.mean(1)), points)
        if (lost := np.isnan(found[..., 0])).any():
            found[lost] = self._within(self._locate(points[lost]), points[lost, None])[:, 0]
        if np.isnan(found).any():
            raise self._lacking(points[np.isnan(found[..., 0])][0])
        return found.reshape(*x.shape[:-1], 1)

    def in_cells(self, mesh: Mesh, cells: np.ndarray) -> CellField:
        """On these cells of a mesh that is this one, or was refined from it."""
        base, parent = self.mesh, np.arange(mesh.cell_count)
        if refined := mesh.cell_count != base.cell_count:
            parent[cells] = self._locate(mesh.centres[cells])
        whole = np.concatenate([*(known.all(1) for known in self.known), [False]])
        if not (has := whole[parent[cells]]).all():
            raise self._lacking(mesh.centres[cells[has.argmin()]])

        def field(cells: np.ndarray, sample: Sample) -> np.ndarray:
            if refined:
                return self._within(parent[cells], sample.x)
            block = int(base.block_of(cells[0]))
            values = self.values[block][cells - base.starts[block], :, None]
            return sample.values(lagrange(base.blocks[block].shape, base.order)) @ values

        return field


def given_field(entries: list[Any], names: dict[str, float], dim: int, key: Key) -> Field:
    """From an expression or a table for each component."""
    if not any(isinstance(entry, Table) for entry in entries):
        return finite_field([parse(entry, names, dim, key) for entry in entries], key)
    parts = [
        Nodal(e, key).on_faces if isinstance(e, Table) else given_field([e], names, dim, key)
        for e in entries
    ]
    return lambda x: np.concatenate([part(x) for part in parts], axis=-1)
