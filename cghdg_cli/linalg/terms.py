"""The one currency between the solver cores and the linear algebra."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cghdg_cli.runtime.threads import chunks, each

Local = tuple[np.ndarray, np.ndarray]  # matrices (e, n·m, n·m) and vectors (e, n·m)


@dataclass(frozen=True)
class Term:
    """Like elements, each a dense matrix and vector on a few nodes, computed when asked for.

    A node has one unknown for each of the field's m components: node · m + i.
    """

    nodes: np.ndarray  # (e, n)
    cells: np.ndarray  # (e,) the cell to which each element belongs
    compute: Callable[[np.ndarray], Local]  # for some of the rows
    cost: int  # the numbers in the largest array that an element needs

    def only(self, keep: np.ndarray) -> "Term":
        """The elements for which `keep` is true."""
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        return Term(self.nodes[kept], self.cells[kept], lambda r: self.compute(kept[r]), self.cost)


def jobs(terms: Iterable[Term]) -> list[tuple[Term, np.ndarray]]:
    return [(term, rows) for term in terms for rows in chunks(len(term.nodes), term.cost)]


def imbalances(
    terms: Iterable[Term], values: np.ndarray
) -> Iterator[tuple[Term, np.ndarray, np.ndarray]]:
    """K u - f (e, n, m) for chunks of rows: the nodal forces that hold each element at `values`."""

    def work(job: tuple[Term, np.ndarray]) -> tuple[Term, np.ndarray, np.ndarray]:
        term, rows = job
        matrix, vector = term.compute(rows)
        u = values[term.nodes[rows]]
        forces = (matrix @ u.reshape(len(rows), -1, 1))[..., 0] - vector
        return term, rows, forces.reshape(u.shape)

    return each(work, jobs(terms))
