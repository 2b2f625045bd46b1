"""Finding the faces through which two domains are tied."""

from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.fem.faceting import with_faceting
from cghdg_cli.fem.overlap import OPPOSED, Facets, Overlaps, facets, overlaps
from cghdg_cli.fem.pairing import true_gaps
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.problem.problem import Domain, label_cells
from cghdg_cli.problem.ties import Tie, covered, slack
from cghdg_cli.runtime.arrays import sum_by

_TOLERANCE = 1e-6  # of the mesh's size
_NEAR = 0.2  # of a face's scale: closer than this, two faces were meant to touch
_FLAT = 1e-3  # of the tolerance: a face that warps or sags less is flat
_CHAMFER = 0.6  # radians: a face that meets none at a smaller angle leaves the interface
_TWICE = 1.4  # the share past which a face is covered by two layers
CONTRAST = 10  # in stiffness, past which one side is much the softer


@dataclass(frozen=True)
class _Match:
    """Overlaps of faces that are near each other, and what to make of them."""

    near: Overlaps
    allowed: np.ndarray  # (p,) the gap
    play: np.ndarray  # (p,)
    tied: np.ndarray  # (p,)
    apart: np.ndarray  # (p,) too far to tie, and too near to be meant so


def _hidden(slots: np.ndarray, parts: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The overlaps that lie well behind others, which already cover their face. All are (p,)."""
    order = np.lexsort((gaps, slots))
    totals = np.bincount(slots, parts)
    before = np.cumsum(parts[order]) - parts[order] - (np.cumsum(totals) - totals)[slots[order]]
    first, front = order[before < 0.9], np.zeros(len(totals))
    np.maximum.at(front, slots[first], gaps[first])
    return (totals[slots] > _TWICE) & (gaps > 1.5 * front[slots])


def _match(mesh: Mesh, first: Facets, second: Facets, tolerance: float, sagging: bool) -> _Match:
    """With `sagging`, curved surfaces may also be as far apart as their facets make them."""
    near = overlaps(first, second, tolerance, _NEAR)
    both = Facets(*map(np.concatenate, zip(vars(first).values(), vars(second).values())))
    rows = [np.searchsorted(side.faces, own) for side, own in zip((first, second), near.faces.T)]
    slots = np.column_stack([rows[0], len(first.faces) + rows[1]])  # (p, 2) in `both`

    def greatest(values: np.ndarray, among: np.ndarray) -> np.ndarray:
        """For each face, over these of its overlaps."""
        found = np.zeros(len(both.faces))
        np.maximum.at(found, slots[among], values[among, None])
        return found

    warp, bow = (each[slots].max(1, initial=0) for each in (both.warp, both.bow))
    if (bent := warp > _FLAT * tolerance).any():
        near.gaps[bent] = true_gaps(mesh, near[bent])
    # A curved surface that rests on a flat one has a true gap.
    sag = both.sag[slots].max(1, initial=0) * (both.sag[slots] > _FLAT * tolerance).all(1)
    allowed = tolerance + sag * sagging
    cosines = -(both.normals[slots[:, 0]] * both.normals[slots[:, 1]]).sum(1)
    play = np.minimum(near.gaps, sag) + bow + warp * np.sqrt(np.abs(1 - cosines**2)) / 2
    parts, close = covered(both, slots, near.measures), near.gaps <= allowed
    close &= (greatest(cosines, close) > np.cos(_CHAMFER))[slots].all(1)
    for side in (0, 1) if close.any() else ():
        close[close] = ~_hidden(slots[close, side], parts[close, side], near.gaps[close])

    # Faces that only border on each other can overlap by an error in their corners. A face with
    # no more than that would get a trace that nothing determines.
    loose = slack(both, tolerance, greatest(play, close))
    share = sum_by(slots[close], parts[close], len(loose))
    real, whole = (parts > loose[slots]).any(1), (share >= 1 - loose)[slots].any(1)
    counts = share > loose
    counts[slots[close & whole & real]] = True
    apart = real & ~close & ~whole & (cosines > np.cos(OPPOSED[0]))
    return _Match(near, allowed, play, close & counts[slots].all(1), apart)


def _best_match(
    mesh: Mesh, first: Facets, second: Facets, tolerance: float, stated: bool
) -> _Match:
    """Surfaces that fit as they are need no allowance, which might close a gap that is meant."""
    if not stated:
        match = _match(mesh, first, second, tolerance, sagging=False)
        if match.tied.any() and not match.apart.any():
            return match
    faceted = with_faceting(mesh, first), with_faceting(mesh, second)
    return _match(mesh, *faceted, tolerance, sagging=not stated)


def _prefers_second(a: Domain, b: Domain, found: Overlaps) -> bool:
    """Whether the jump should be projected on b's faces and not on a's: HDG's, or else the finer
    ones. Between two HDG domains a much softer side comes first, or it would slip."""
    if a.hybrid != b.hybrid:
        return b.hybrid
    ratio = a.material.modulus / b.material.modulus
    if a.hybrid and not 1 / CONTRAST <= ratio <= CONTRAST:
        return ratio > 1
    ours, theirs = (len(np.unique(column)) for column in found.faces.T)
    return theirs > ours


def tie(
    mesh: Mesh,
    domains: list[Domain],
    pair: tuple[int, int],
    tolerance: float | None = None,
    faces: np.ndarray | None = None,
    warnings: list[str] | None = None,
) -> Tie | None:
    """The tie between two domains, over these outer faces or all. None if none of those touch.

    Faces that nearly touch are refused. If there is a list of `warnings`, they are left loose.
    """
    a, b = pair[::-1] if domains[pair[1]].hybrid > domains[pair[0]].hybrid else pair
    outer = mesh.faces.outer if faces is None else faces
    side = label_cells(mesh, [domains[a].cells, domains[b].cells])[mesh.faces.cells[outer, 0]]
    first, second = (facets(mesh, outer[side == k]) for k in (0, 1))
    if not (len(first.faces) and len(second.faces)):
        return None
    stated = tolerance is not None
    if tolerance is None:
        tolerance = min(_TOLERANCE * mesh.size, 0.01 * min(first.scale.min(), second.scale.min()))
    match = _best_match(mesh, first, second, tolerance, stated)
    if _prefers_second(domains[a], domains[b], match.near[match.tied]):
        a, b, match = b, a, _best_match(mesh, second, first, tolerance, stated)
    if match.apart.any():
        worst = np.flatnonzero(match.apart)[match.near.gaps[match.apart].argmax()]
        one, other = (domains[index].name for index in pair)
        gap = (
            f"There is a gap of {match.near.gaps[worst]:.3g} between '{one}' and '{other}' near "
            f"{place(match.near.corners[worst].mean(0))}, past the tolerance of "
            f"{match.allowed[worst]:.3g}"
        )
        remedy = "Close it, or give this interface a larger `tolerance`."
        if warnings is None:
            raise InputError(f"{gap}. {remedy}")
        warnings.append(f"{gap}, so the faces there are not tied. {remedy}")
    if not match.tied.any():
        return None
    found = Tie((a, b), match.near[match.tied], tolerance, match.play[match.tied])
    if domains[a].hybrid and domains[b].hybrid:  # a's trace is the projection of b's
        return replace(found, domains=(b, a), overlaps=found.overlaps.reversed())
    return found
