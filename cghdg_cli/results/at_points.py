"""What happens at a case's points: their motion, and the force that the surroundings apply."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.methods.point_terms import hosts
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.problem import Points


@dataclass(frozen=True)
class AtPoints:
    mean: np.ndarray  # (m,) of the field
    x: np.ndarray  # (p, d): the points, and then the nodes that are held
    forces: np.ndarray  # (p, m) there
    concentrated: float  # the size of those forces that no whole face spreads

    def moment(self, curl: np.ndarray) -> np.ndarray:
        """About the origin."""
        return np.einsum("rji,pj,pi->r", curl[:, : self.x.shape[1]], self.x, self.forces)


def at_points(
    space: Space, points: Points, values: np.ndarray, held: list[tuple[np.ndarray, np.ndarray]]
) -> AtPoints:
    """`held` has the places of the nodes that the points hold, and their reactions."""
    x, mesh = points.nodes.points, space.problem.mesh
    u = np.zeros((len(x), values.shape[1]))
    for surface, rows, basis, shares in hosts(space, points):
        np.add.at(u, rows, np.einsum("h,hn,hni->hi", shares, basis, values[surface.nodes]))
    forces = np.zeros_like(u) if points.force is None else points.force
    size = np.linalg.norm(forces, axis=1).sum()
    if points.stiffness is not None:
        forces = forces - (points.stiffness @ u[..., None])[..., 0]
    places, applied = map(np.concatenate, zip((x, forces), *held))
    if not len(mesh.faces_in(points.nodes)):
        size += np.linalg.norm(applied[len(x) :].sum(0))
    return AtPoints(u.mean(0), places, applied, float(size))


def singular_points(found: dict[str, AtPoints], others: float, flux: str) -> list[str]:
    """A warning about the points that bear a real share of the load, beside `others`."""
    total = others + sum(each.concentrated for each in found.values())
    names = [f"'{name}'" for name, each in found.items() if each.concentrated > 1e-4 * total]
    if not names:
        return []
    listed = ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
    return [
        f"The {flux} under a point load or support has no limit, at {listed}. There, the peaks and "
        "the point's own value grow as the mesh is refined; a few cells away all is right. Spread "
        "the load over faces if it matters."
    ]
