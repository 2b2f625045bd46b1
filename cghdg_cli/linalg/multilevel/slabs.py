"""The order of a Gauss-Seidel sweep, such that threads and ranks can each take a part of it.

Within a part the groups are taken breadth first, which keeps neighbours near each other in memory.
"""

from typing import NamedTuple

import numpy as np

from cghdg_cli.linalg.job import Job
from cghdg_cli.linalg.sparse_panels import starts
from cghdg_cli.linalg.symmetric import Graph
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.kernels import Ints, Longs, kernel

_LEAST_ENTRIES = 200_000  # a slab with fewer is not worth a thread
_LAYERS = 6  # in a slab, at least


class Order(NamedTuple):
    """A slab for each thread, what joins the slabs, and last what all members of the team share."""

    groups: np.ndarray
    ends: np.ndarray  # where each slab starts, and the last one ends
    shared: int  # where those groups start


@kernel
def _breadth_first(
    ends: Ints, links: Ints, count: int, root: int, seen: Ints, order: Ints, reach: Longs
) -> None:
    """The neighbours of the first i + 1 groups in `order` are among the first reach[i]."""
    length = unseen = 0
    for i in range(count):
        if i == length:  # a new body
            while seen[root]:
                root, unseen = unseen, unseen + 1
            order[i], seen[root], length = root, 1, length + 1
        for link in range(ends[order[i]], ends[order[i] + 1]):
            if not seen[links[link]]:
                order[length], seen[links[link]], length = links[link], 1, length + 1
        reach[i] = length


def _from_a_far_end(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    count, links = len(graph.sizes), graph.links
    order, reach = np.zeros(count, dtype=np.int32), np.empty(count, dtype=np.int64)
    for _ in range(2):
        seen = np.zeros(count, dtype=np.int32)
        _breadth_first(links.indptr, links.indices, count, order[-1], seen, order, reach)
    return order, reach


def by_slabs(graph: Graph) -> Order:
    """For one process: the order is cut into slabs, and the layers between them come last."""
    count, (order, reach) = len(graph.sizes), _from_a_far_end(graph)
    work = starts((graph.sizes * (graph.links @ graph.sizes))[order])
    layer = int((reach - np.arange(count)).mean())  # groups
    slabs = min(
        threads.count(), 1 + work[-1] // (2 * _LEAST_ENTRIES), 1 + count // (_LAYERS * layer)
    )
    middles = np.searchsorted(work, np.linspace(0, work[-1], slabs + 1)[1:-1])
    slab = np.searchsorted(middles, np.arange(count), side="right")
    for middle in middles:  # about as much of the layer comes from either side
        low = max(1, np.searchsorted(np.arange(1, count + 1) + reach, 2 * middle))
        slab[min(low, middle) : max(reach[min(low, middle) - 1], middle)] = slabs
    ends = starts(np.bincount(slab, minlength=slabs)[:slabs])
    return Order(order[np.argsort(slab, kind="stable")], ends, count)


def _spans(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """(groups,) each: the first and the last piece of the smallest half, quarter or lesser part of
    the mesh that has all the group's elements."""
    group_of = np.repeat(np.arange(len(job.runs), dtype=np.int32), job.runs)
    low, high = (np.full(len(job.runs), end, np.int32) for end in (job.partition.total, 0))
    for term in job.terms:
        pieces = job.partition.pieces[term.cells]
        for nodes in term.nodes.T:
            np.minimum.at(low, group_of[nodes], pieces)
            np.maximum.at(high, group_of[nodes], pieces)
    differing = (1 << np.frexp(low ^ high)[1]) - 1
    return low & ~differing, high | differing


def by_pieces(graph: Graph, job: Job) -> Order:
    """For a team: two halves come before the groups that join them, and so on down to the pieces.
    Which of two neighbours is first does not depend on who has them, so neither does the sweep."""
    partition, slabs, order = job.partition, threads.count(), _from_a_far_end(graph)[0]
    low, high = (ends[order] for ends in _spans(job))
    # The slabs of all members are numbered in turn.
    first, last = (partition.member(slabs * ends.astype(np.int64)) for ends in (low, high))
    shared = first // slabs != last // slabs
    part = np.where(first == last, first % slabs, slabs + shared)
    held = np.flatnonzero(shared | (first // slabs == partition.team.rank))
    held = held[np.lexsort((-low[held], high[held], part[held]))]
    ends = starts(np.bincount(part[held], minlength=slabs + 1))
    return Order(order[held], ends[: slabs + 1], ends[slabs + 1])
