"""Substitution with a sparse upper triangle, on all threads."""

from dataclasses import dataclass, field

import numpy as np

from cghdg_cli.linalg.sparse_panels import Panels
from cghdg_cli.runtime import threads


@dataclass
class Triangle:
    """Its `parts` are ranges of panels that are coupled only through the `rest`, which follows
    them. Each solve is in place, for vectors (loads, unknowns)."""

    upper: Panels
    pivots: Panels | None  # the triangles on the diagonal, or None for the identity
    parts: list[range]
    touched: list[np.ndarray]  # for each part, the unknowns of the rest that it is coupled to
    rest: list[range]
    _spills: np.ndarray = field(default_factory=lambda: np.empty(0))

    def solve(self, x: np.ndarray) -> np.ndarray:
        for part in reversed(self.rest):
            self.upper.gather(part, x, x, self.pivots)
        threads.for_all(lambda part: self.upper.gather(part, x, x, self.pivots), self.parts)
        return x

    def solve_transposed(self, x: np.ndarray) -> np.ndarray:
        if self._spills.shape[1:] != x.shape:  # little of it is ever touched
            self._spills = np.zeros((len(self.parts), *x.shape))
        threads.for_all(
            lambda i: self.upper.scatter(self.parts[i], x, x, self.pivots, self._spills[i]),
            range(len(self.parts)),
        )
        for touched, spill in zip(self.touched, self._spills):
            x[:, touched] += spill[:, touched]
            spill[:, touched] = 0
        for part in self.rest:
            self.upper.scatter(part, x, x, self.pivots)
        return x
