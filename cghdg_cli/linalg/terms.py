"""The one currency between the solver cores and the linear algebra."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.runtime.threads import chunks, each


@dataclass(frozen=True)
class Term:
    """Like elements on a few nodes each, computed when asked for.

    Each is a dense matrix (n·m, n·m), or in a term of loads the nodal forces (n, m). A node has
    one unknown for each of the field's m components: node · m + i.
    """

    nodes: np.ndarray  # (e, n)
    cells: np.ndarray  # (e,) the cell to which each element belongs
    compute: Callable[[np.ndarray], np.ndarray]  # for some of the rows
    cost: int  # the numbers in the largest array that an element needs

    def only(self, keep: np.ndarray) -> "Term":
        """The elements for which `keep` is true."""
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        return Term(self.nodes[kept], self.cells[kept], lambda r: self.compute(kept[r]), self.cost)

    def remembering(self) -> "Term":
        """The same, but rows that are asked for again are not computed again."""
        known: dict[bytes, np.ndarray] = {}

        def compute(rows: np.ndarray) -> np.ndarray:
            if (key := rows.tobytes()) not in known:
                known[key] = self.compute(rows)
            return known[key]

        return replace(self, compute=compute)


Forces = Iterator[tuple[Term, np.ndarray, np.ndarray]]  # for chunks of rows: (..., e, n, m)


def jobs(terms: Iterable[Term]) -> list[tuple[Term, np.ndarray]]:
    return [(term, rows) for term in terms for rows in chunks(len(term.nodes), term.cost)]


def loads(terms: Iterable[Term]) -> Forces:
    """f, from terms of loads."""
    return each(lambda job: (*job, job[0].compute(job[1])), jobs(terms))


def products(terms: Iterable[Term], values: np.ndarray) -> Forces:
    """K u: the nodal forces that hold each element at `values` (..., nodes, m)."""

    def work(job: tuple[Term, np.ndarray]) -> tuple[Term, np.ndarray, np.ndarray]:
        term, rows = job
        u = values[..., term.nodes[rows], :]
        forces = term.compute(rows) @ u.reshape(*u.shape[:-2], -1, 1)
        return term, rows, forces.reshape(u.shape)

    return each(work, jobs(terms))


def add_up(forces: Forces, total: np.ndarray) -> np.ndarray:
    """Add the elements' forces to those at the nodes, `total` (..., nodes, m)."""
    for term, rows, force in forces:
        np.add.at(np.moveaxis(total, -2, 0), term.nodes[rows], np.moveaxis(force, (-3, -2), (0, 1)))
    return total
