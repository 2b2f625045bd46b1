"""Taking just enough of the curve out of cells that it turns inside out."""

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.repair.bulges import Bulges, bulge, straight
from cghdg_cli.mesh.repair.corners import straight_corners
from cghdg_cli.mesh.validity import jacobians, tangled
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import LINE, parts
from cghdg_cli.runtime.threads import chunks

_MARGIN = 0.3  # of the straight cell's Jacobian; nearer to zero, the stress there would soar
_STEPS = 64
_EVEN = 0.5  # a Jacobian that varies by less than this from node to node needs no closer look
_MILD = 0.45  # the most that a node may be off, as a share of its edge
_FEW = 10  # cells, or else half of them all


def _faulty(geometry: Cells) -> np.ndarray:
    found = tangled(*jacobians(geometry))
    found[straight_corners(geometry)[0]] = True
    return found


def _short_of_margin(geometry: Cells) -> np.ndarray:
    curved = np.hstack(jacobians(geometry))
    plain = np.hstack(jacobians(straight(geometry).with_order(geometry.order)))
    sign = np.sign(plain.mean(1, keepdims=True))
    return (sign * curved < _MARGIN * np.abs(plain)).any(1)


def _wild(geometry: Cells) -> np.ndarray:
    """Cells with a node so far from its place that no curve explains it: it is out of order."""
    shape, nodes = geometry.shape, geometry.basis.nodes
    edges = parts(shape, LINE)
    lengths = np.linalg.norm(np.diff(straight(geometry).coords[:, edges], axis=2)[:, :, 0], axis=2)
    around = (lagrange(shape, 1).values(nodes) > 1e-9)[:, edges].all(2)  # (n, edges)
    allowed = _MILD * (lengths[:, None] * around).max(2) + 1e-9 * geometry.sizes()[:, None]
    return (np.linalg.norm(bulge(geometry, nodes), axis=2) > allowed).any(1)


def _to_mend(mesh: Mesh) -> np.ndarray:
    """The faulty cells; none if the tangled ones are too many or too wild to be a mesher's slip."""
    faulty, count = np.zeros(mesh.cell_count, dtype=bool), 0
    for start, block in zip(mesh.starts, mesh.blocks):
        if block.geometry is None or block.curved is None:
            continue
        for rows in chunks(np.flatnonzero(block.curved), 100 * mesh.order**mesh.dim):
            nodal = block.geometry[rows].determinants(block.geometry.basis.nodes)
            rows = rows[np.ptp(nodal, axis=1) > _EVEN * np.abs(nodal).max(1)]
            if len(rows):
                geometry = block.geometry[rows]
                faulty[start + rows], twisted = _faulty(geometry), tangled(*jacobians(geometry))
                count += twisted.sum()
                if (twisted & _wild(geometry)).any() or count > max(_FEW, mesh.cell_count // 2):
                    return np.zeros_like(faulty)
    return faulty


def straighten(mesh: Mesh, warnings: list[str]) -> Mesh:
    """What cannot be mended in this way is left for `check_cells` to refuse."""
    mending = _to_mend(mesh)
    if not (count := mending.sum()):
        return mesh
    first, bulges = int(mending.argmax()), Bulges.of(mesh)
    given, steps = bulges.offsets.copy(), np.zeros(len(bulges.offsets), dtype=int)
    steps[~given.any(1)] = _STEPS
    # Nodes are shared, so a neighbour follows; if that tangles it, it is mended in turn.
    stirred = mending.copy()
    while stirred.any():
        moving = np.zeros(len(given), dtype=bool)
        for index, (start, nodes) in enumerate(zip(mesh.starts, bulges.nodes)):
            if len(rows := np.flatnonzero(stirred[start : start + len(nodes)])):
                geometry = bulges.geometry(index, rows)
                mending[start + rows] |= _faulty(geometry)
                moving[nodes[rows[mending[start + rows] & _short_of_margin(geometry)]]] = True
        moving &= steps < _STEPS
        steps += moving
        bulges.offsets[moving] = given[moving] * (1 - steps[moving, None] / _STEPS)
        stirred = np.concatenate([moving[nodes].any(1) for nodes in bulges.nodes])
    if shift := np.linalg.norm(bulges.offsets - given, axis=1).max():
        warnings.append(
            f"{count:,} of the mesh's curved cells, such as {mesh.describe_cell(first)}, would be "
            "tangled or flat at a corner. They are straightened just enough, which moves nodes by "
            f"up to {shift:.2g}. If the stress there matters, mesh that place more finely."
        )
    return bulges.applied()
