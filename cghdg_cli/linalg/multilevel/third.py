"""The third level: a stand-in for a coarse factor that has grown too large.

Nearly all the work of that factor is in the large separators of its dissection. So these are cut
into patches of a few vertices, and the coarse matrix is factored in two smaller spaces instead:

- in the *reduced* space, each patch moves as a rigid body, and all else is free;
- the *skin* is the separators, and a layer of cells on either side.

A solve in the skin, one in the reduced space, and one in the skin again make a symmetric cycle.
It does not mind λ: the patches carry the flow through a separator, and within the skin there is
room to spread that flow out without a change of volume.
"""

from functools import partial

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.direct.cholesky import Factorise
from cghdg_cli.linalg.direct.dissection import Tree, dissect
from cghdg_cli.linalg.job import FACE, OTHER, CoarseSpace
from cghdg_cli.linalg.multilevel.galerkin import Projection
from cghdg_cli.linalg.sparse_panels import starts
from cghdg_cli.linalg.symmetric import Symmetric, pattern, selection
from cghdg_cli.runtime.arrays import ranges, sum_by

_LARGE = 500  # unknowns in a separator; the skin of a smaller one costs more than it saves


def _patches(links: sparse.csr_array) -> np.ndarray:
    """For each vertex, the root of its patch. Roots are three links apart, or not much more."""

    def greatest_nearby(values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values[links.indices], links.indptr[:-1])

    rank = np.random.default_rng(0).permutation(links.shape[0])  # so that few rounds are needed
    root = np.full(len(rank), -1)
    while (waiting := greatest_nearby(root) < 0).any():
        won = rank == greatest_nearby(greatest_nearby(np.where(waiting, rank, -1)))
        root = np.maximum(root, greatest_nearby(np.where(won, np.arange(len(rank)), -1)))
    return np.where(root < 0, greatest_nearby(root), root)


def _rigid_bases(
    space: CoarseSpace, points: np.ndarray, patch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The motions of each vertex's patch (vertices, m, motions), and which of them count
    (patches, motions): a patch on a line has fewer."""
    count = np.bincount(patch)
    offsets = points - (sum_by(patch, points, len(count)) / count[:, None])[patch]
    spread = np.sqrt(np.bincount(patch, np.vecdot(offsets, offsets)) / count)
    motions = space.motions(offsets / np.where(spread > 0, spread, 1)[patch, None])
    values, vectors = np.linalg.eigh(sum_by(patch, motions.mT @ motions, len(count)))
    return motions @ vectors[patch], values > 1e-6 * values[:, -1:]


def _skin(coarse: Projection, points: np.ndarray, bound: np.ndarray) -> Projection:
    plan = coarse.plan
    sizes, near = np.diff(plan.first), np.bincount(bound, minlength=len(points)) > 0
    near |= plan.above @ near | near @ plan.above
    count = sizes[near].sum()
    P = selection(np.repeat(near, sizes), np.arange(count, dtype=np.int32), count)
    return coarse.within(P, sizes[near], partial(dissect, positions=points[near]))


def _reduced(
    coarse: Projection, space: CoarseSpace,
    vertices: np.ndarray, roots: np.ndarray, faces: np.ndarray,
) -> Projection:  # fmt: skip
    """A patch takes its root's place in the order, and the faces of patches are left out."""
    plan = coarse.plan
    tree, (heads, patch) = plan.tree, np.unique(roots, return_inverse=True)
    bases, counted = _rigid_bases(space, space.positions[tree.groups[vertices]], patch)
    free = np.diff(plan.first)
    free[vertices] = free[faces] = 0
    sizes = free.copy()
    sizes[heads] = counted.sum(1)
    first = starts(sizes)
    P = selection(np.repeat(free > 0, np.diff(plan.first)), ranges(first[:-1], free), first[-1])
    v, i, r = np.nonzero(np.broadcast_to(counted[patch, None], bases.shape))
    columns = first[roots[v]] + counted.cumsum(1)[patch[v], r] - 1
    P += sparse.csr_array((bases[v, i, r], (plan.first[vertices[v]] + i, columns)), P.shape)
    kept = np.flatnonzero(sizes)
    same = Tree(np.arange(len(kept), dtype=np.int32), kept.searchsorted(tree.ends), tree.lowest)
    return coarse.within(P, sizes[kept], lambda _: same)


class Cycle:
    """About the inverse of the coarse matrix C. The skin is the columns of S, and the reduced space
    those of Q."""

    def __init__(
        self, skin: Projection, reduced: Projection, C: Symmetric, dtype: type, factorise: Factorise
    ) -> None:
        matrices = [space.fill(C, dtype)[0] for space in (skin, reduced)]
        self._S, self._Q, U = skin.P, reduced.P, C.upper.square_csr()
        rows = self._S.T.tocsr()
        self._SC = rows @ C.blocks.square_csr() + rows @ U + (U @ self._S).T  # Sᵀ C
        del U
        self._reduced = factorise(reduced.plan, matrices.pop(), dtype)
        self._skin, self._team = factorise(skin.plan, matrices.pop(), dtype), skin.team

    def solve(self, b: np.ndarray) -> np.ndarray:
        S, Q, SC, total = self._S, self._Q, self._SC, self._team.sum
        y = self._skin.solve((b @ S).copy())
        x = y @ S.T + self._reduced.solve(((b - total(y @ SC)) @ Q).copy()) @ Q.T
        return (x + self._skin.solve((b @ S - total(x @ SC.T)).copy()) @ S.T).copy()


class Split:
    """The two spaces, before the coarse matrix is filled."""

    backend = "three-level"

    def __init__(self, skin: Projection, reduced: Projection, matrix_entries: float) -> None:
        self._spaces, self._matrix_entries = (skin, reduced), matrix_entries
        self.plans = [skin.plan, reduced.plan]
        self.entries = 2 * skin.plan.entries + reduced.plan.entries + 2 * matrix_entries  # read

    @staticmethod
    def of(coarse: Projection, space: CoarseSpace) -> "Split | None":
        """Unless the coarse matrix has no separator to reduce. Vertices at a change of material,
        a support or a thin cell stay free."""
        if space.positions.shape[1] < 3:  # the factor stays small
            return None
        plan, tree = coarse.plan, coarse.plan.tree
        doubtful = np.logical_or.reduceat(space.doubtful, starts(space.sizes)[:-1])
        media = np.where(doubtful, OTHER, space.media)[tree.groups]
        front = np.repeat(np.arange(len(tree.lowest)), np.diff(tree.ends))
        cut = np.flatnonzero((tree.separators & (plan.heights > _LARGE))[front])
        among = plan.graph.links[tree.groups[cut]][:, tree.groups[cut]]
        a, b = cut[np.array(among.nonzero())]
        within = (front[a] == front[b]) & (media[a] >= 0)
        joined, faces = within & (media[a] == media[b]), np.unique(b[within & (media[b] == FACE)])
        if not joined.any():
            return None
        vertices = np.unique(a[joined])  # each is linked to itself
        a, b = vertices.searchsorted([a[joined], b[joined]])
        roots = vertices[_patches(pattern(b, starts(np.bincount(a)), len(vertices)))]
        skin = _skin(coarse, space.positions[tree.groups], np.append(vertices, faces))
        return Split(skin, _reduced(coarse, space, vertices, roots, faces), plan.graph.entries)

    def bytes(self, dtype: type) -> float:
        return 20 * self._matrix_entries + sum(plan.bytes(dtype) for plan in self.plans)

    def factor(self, matrix: Symmetric, dtype: type, factorise: Factorise) -> Cycle:
        return Cycle(*self._spaces, matrix, dtype, factorise)
