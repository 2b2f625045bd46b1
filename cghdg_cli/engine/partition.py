"""Which member of a team each cell belongs to."""

import numpy as np
from scipy import sparse

from cghdg_cli.methods.discretise import Discretisation
from cghdg_cli.runtime.team import Team


def _split(system: Discretisation, parts: int) -> np.ndarray:
    import pymetis  # in the optional extra

    problem = system.space.problem
    count, cells = problem.mesh.cell_count, problem.mesh.faces.cells
    if count <= 4 * parts:
        return np.arange(count, dtype=np.int32) % parts
    ties = [cells[tie.overlaps.faces, 0] for tie in problem.ties]
    a, b = np.vstack([cells[cells[:, 1] >= 0], *ties]).T
    graph = sparse.csr_array(
        (np.ones(2 * len(a), dtype=bool), (np.r_[a, b], np.r_[b, a])), (count, count)
    )
    # Both the work on a cell and its share of the global matrix go with its matrix's size.
    cost = np.zeros(count)
    for term in system.inner_terms:
        np.add.at(cost, term.cells, term.nodes.shape[1] ** 2)
    weights = np.ceil(100 * cost / cost.max()).astype(graph.indptr.dtype)
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    return np.asarray(pymetis.part_graph(parts, adjacency, vweights=weights)[1], dtype=np.int32)


def partition(system: Discretisation, team: Team) -> np.ndarray:
    """(cells,): parts of equal cost with few faces between them, by METIS."""
    if team.size == 1:
        return np.zeros(system.space.problem.mesh.cell_count, dtype=np.int32)
    return team.gather(_split(system, team.size) if team.rank == 0 else np.empty(0))[0]
