"""A table of values at the mesh's nodes, as a field that is interpolated as the geometry is.

The nodes are those of the mesh before any refinement, so a finer mesh sees the same field.
A table with no row at any vertex gives each row's value to the whole cell in which it lies.
"""

from typing import Any

import numpy as np

from cghdg_cli.binding.fields import finite_field
from cghdg_cli.binding.meshing import build_mesh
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

    def _locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For points (p, d), the cells that they are in, and their values."""
        hits = []
        for start, values, known in zip(self.mesh.starts, self.values, self.known):
            if len(rows := np.flatnonzero(known.any(1))):
                geometry = self.mesh.geometry(start + rows)
                point, row, xi, miss = locate(geometry, x, _SLACK)
                hats = lagrange(geometry.shape, 1).values(xi)
                doubt = np.maximum(miss, 0) + (np.abs(hats) * ~known[rows[row]]).sum(1)
                found = (
                    lagrange(geometry.shape, self.mesh.order).values(xi) * values[rows[row]]
                ).sum(1)
                hits.append(np.column_stack([point, doubt, start + rows[row], found]))
        table = np.vstack([np.empty((0, 4)), *hits])
        table = table[table[:, 1] < _SLACK]
        table = table[np.lexsort(table[:, 1::-1].T)]
        points, best = np.unique(table[:, 0], return_index=True)
        if len(points) < len(x):
            raise self._lacking(x[np.setdiff1d(np.arange(len(x)), points)[0]])
        return table[best, 2].astype(int), table[best, 3]

    def of_position(self) -> Field:
        return lambda x: self._locate(x.reshape(-1, x.shape[-1]))[1].reshape(*x.shape[:-1], 1)

    def in_cells(self, mesh: Mesh, cells: np.ndarray) -> CellField:
        """On these cells of a mesh that is this one, or was refined from it."""
        base, parent = self.mesh, np.arange(mesh.cell_count)
        if refined := mesh.cell_count != base.cell_count:
            parent[cells] = self._locate(mesh.centres[cells])[0]
        whole = np.concatenate([known.all(1) for known in self.known])
        if not (has := whole[parent[cells]]).all():
            raise self._lacking(mesh.centres[cells[has.argmin()]])

        def field(cells: np.ndarray, sample: Sample) -> np.ndarray:
            found = np.empty((*sample.x.shape[:2], 1))
            for (index,), rows in group_by(base.block_of(parent[cells])):
                own, basis = parent[cells[rows]], lagrange(base.blocks[index].shape, base.order)
                if refined:
                    weights = basis.values(base.geometry(own).pull_back(sample.x[rows]))
                else:
                    weights = sample.values(basis)
                found[rows] = weights @ self.values[index][own - base.starts[index], :, None]
            return found

        return field


def given_field(entries: list[Any], names: dict[str, float], dim: int, key: Key) -> Field:
    """From an expression or a table for each component."""
    if not any(isinstance(entry, Table) for entry in entries):
        return finite_field([parse(entry, names, dim, key) for entry in entries], key)
    parts = [
        Nodal(e, key).of_position() if isinstance(e, Table) else given_field([e], names, dim, key)
        for e in entries
    ]
    return lambda x: np.concatenate([part(x) for part in parts], axis=-1)
