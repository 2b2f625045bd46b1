"""Finding the faces through which two domains are tied."""

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.fem.overlap import facets, overlaps
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.problem.problem import Domain, label_cells
from cghdg_cli.problem.ties import Tie, coverage, negligible

_TOLERANCE = 1e-6  # of the mesh's size
_NEAR = 0.2  # of a face's scale: closer than this, two faces were meant to touch


def tie(mesh: Mesh, domains: list[Domain], a: int, b: int, tolerance: float | None) -> Tie | None:
    """The tie between two domains, or None if they meet only in faces that they already share."""
    names = f"'{domains[a].name}' and '{domains[b].name}'"
    side = label_cells(mesh, [domains[a].cells, domains[b].cells])[mesh.faces.cells]
    outer = mesh.faces.outer
    first, second = (facets(mesh, outer[side[outer, 0] == k]) for k in (0, 1))
    if tolerance is None:
        thinnest = np.concatenate([first.scale, second.scale]).min(initial=mesh.size)
        tolerance = min(_TOLERANCE * mesh.size, 0.01 * thinnest)
    near = overlaps(first, second, tolerance, _NEAR)
    # Faces that only border on each other can overlap by a rounding error in their corners.
    rows = [np.searchsorted(f.faces, faces) for f, faces in zip((first, second), near.faces.T)]
    least = [(negligible(f, tolerance) * f.measures)[row] for f, row in zip((first, second), rows)]
    warp = np.maximum(first.warp[rows[0]], second.warp[rows[1]])
    real, close = near.measures > np.minimum(*least), near.gaps <= tolerance
    if not real.any():
        if (side.sum(1) == 1).any():
            return None
        raise InputError(
            f"The domains {names} do not touch anywhere. Check their places; a small gap can be "
            "bridged with a `tolerance`."
        )
    if domains[a].hybrid and domains[b].hybrid:
        raise InputError(
            f"The domains {names} are both HDG, and a non-matching interface from HDG to HDG is "
            "not supported. Give one of them `method: cg`, or mesh them with shared nodes."
        )
    if (bent := real & (warp > tolerance)).any():
        raise InputError(
            f"The interface between {names} is curved near {place(near.corners[bent][0, 0])}. Only "
            "flat and piecewise flat interfaces can be tied: mesh the two with shared nodes."
        )
    whole = coverage(mesh, [Tie((a, b), near[close], tolerance)])[0]
    if (apart := real & ~close & ~np.isin(near.faces, whole).any(1)).any():
        worst = np.flatnonzero(apart)[near.gaps[apart].argmax()]
        raise InputError(
            f"There is a gap of {near.gaps[worst]:.3g} between {names} near "
            f"{place(near.corners[worst].mean(0))}, past the tolerance of {tolerance:.3g}. Close "
            "it, or give this interface a larger `tolerance`."
        )
    # A face with no more than such a rounding error would get a trace that nothing determines.
    keep = close & np.isin(near.faces[:, 0], near.faces[real & close, 0])
    found = near[keep & np.isin(near.faces[:, 1], near.faces[real & close, 1])]
    counts = [len(np.unique(column)) for column in found.faces.T]
    if domains[b].hybrid or (not domains[a].hybrid and counts[1] > counts[0]):
        found.faces[:] = found.faces[:, ::-1].copy()
        return Tie((b, a), found, tolerance)
    return Tie((a, b), found, tolerance)
