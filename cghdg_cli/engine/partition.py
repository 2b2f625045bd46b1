"""Which member of a team each cell belongs to."""

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.job import Partition
from cghdg_cli.methods.discretise import Discretisation
from cghdg_cli.runtime.team import ALONE, Team

_FEWEST = 64  # pieces. They order the smoother, which is thus the same on up to 8 ranks
_EACH = 8  # pieces for a rank, at least


def _split(system: Discretisation, parts: int) -> np.ndarray:
    import pymetis  # in the optional extra

    problem = system.space.problem
    count, cells = problem.mesh.cell_count, problem.mesh.faces.cells
    if count <= 4 * parts:
        return np.arange(count, dtype=np.int32) * parts // count
    ties = [cells[tie.overlaps.faces, 0] for tie in problem.ties]
    a, b = np.vstack([cells[cells[:, 1] >= 0], *ties]).T
    graph = sparse.csr_array(
        (np.ones(2 * len(a), dtype=bool), (np.r_[a, b], np.r_[b, a])), (count, count)
    )
    # Both the work on a cell and its share of the global matrix go with its matrix's size.
    cost = np.zeros(count)
    for term in system.inner_terms:
        np.add.at(cost, term.cells, term.nodes.shape[1] ** 2)
    heaviest = min(100, count // (4 * parts))  # METIS complains of a cell that outweighs a part
    weights = np.ceil(heaviest * cost / cost.max()).astype(graph.indptr.dtype)
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    # METIS begins by halving a coarsened graph again and again, and numbers its parts so.
    return np.asarray(pymetis.part_graph(parts, adjacency, vweights=weights)[1], dtype=np.int32)


def partition(system: Discretisation, team: Team) -> Partition:
    """Pieces of equal cost with few faces between them, by METIS."""
    cells = system.space.problem.mesh.cell_count
    if team is ALONE:
        return Partition(team, np.zeros(cells, dtype=np.int32), 1)
    count = max(_FEWEST, 1 << (_EACH * team.size - 1).bit_length())
    pieces = team.gather(_split(system, count) if team.rank == 0 else np.empty(0))[0]
    return Partition(team, pieces, count)
