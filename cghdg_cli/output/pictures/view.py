"""How a body is looked at: from where, how much deformed, and what each pixel then shows."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.output.pictures.raster import Raster
from cghdg_cli.output.pictures.skin import Skin, bounds, skins, welded
from cghdg_cli.results.solution import Solution
from cghdg_cli.runtime.team import Team

_PIXELS = 600_000
_WIDEST = 2_000
_SLENDER = 25  # a body thinner than this is stretched across its length
_SHIFT, _STRAIN = 0.1, 0.15  # the most that is shown: of the body's size, and in the mean
_LIGHT = np.array([-0.25, 0.55, 0.8])  # to the right, up, and towards the eye


@dataclass(frozen=True)
class View:
    """Images are (rows, columns), from the bottom up."""

    camera: np.ndarray  # (d, 3): how far each axis goes to the right, up, and towards the eye
    stretch: np.ndarray  # (d,)
    magnification: float  # 0 if the shape is not deformed
    box: np.ndarray  # (2, 2): the lower left and upper right corners, with the stretch
    limits: np.ndarray  # (2, 2): the least and the greatest value of both fields
    fields: np.ndarray  # (rows, columns, 2): u or its size, and the intensity
    cells: np.ndarray  # -1 beside the body
    domains: np.ndarray  # likewise
    undeformed: np.ndarray  # where the body was
    nearness: np.ndarray  # in pixels
    light: np.ndarray  # from 0 to 1


def _round_down(number: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(number) + 1e-9)
    return float(max(step for step in (1, 2, 5) if step * power <= number * (1 + 1e-6)) * power)


def _stretch(extent: np.ndarray) -> np.ndarray:
    second, longest = np.sort(extent)[-2:]
    factor = _round_down(longest / second / 8) if longest > _SLENDER * second else 1.0
    return np.where(extent == longest, 1.0, factor)


def _camera(extent: np.ndarray) -> np.ndarray:
    """z is up, unless the body lies along it. The longer of the other axes runs to the right."""
    if len(extent) == 2:
        return np.eye(2, 3)
    lying = extent[2] > 1.5 * extent[:2].max()
    along, up = np.eye(3)[[2, 1] if lying else [int(extent[1] > 1.01 * extent[0]), 2]]
    eye = 0.5 * along + 0.75 * np.cross(along, up) + 0.45 * up
    right = np.cross(up, eye)
    axes = np.column_stack([right, np.cross(eye, right), eye])
    return axes / np.linalg.norm(axes, axis=0)


def _magnification(found: list[Skin], stretch: np.ndarray, size: float, team: Team) -> float:
    """Large enough to see, and small enough not to fold a thin layer."""
    largest = float((np.abs(bounds([skin.field for skin in found], team)) * stretch).max())
    if largest < 1e-200 * size:
        return 0.0
    sums = np.zeros(2)
    for skin in found:
        edge, change = ((a[:, 1:] - a[:, :1]) * stretch for a in (skin.x, skin.field))
        lengths = np.einsum("fqd,fqd->fq", edge, edge)
        strains = np.einsum("fqd,fqd->fq", edge, change / largest)[lengths > 0] * size
        sums += [((strains / lengths[lengths > 0]) ** 2).sum(), len(strains)]
    squares, count = team.sum(sums)
    best = size / largest * _STRAIN / max(np.sqrt(squares / count), _STRAIN / _SHIFT)
    return 1.0 if 0.3 < best < 1 else _round_down(best)


def _light(corners: np.ndarray) -> np.ndarray:
    """(t,) for triangles (t, 3, 3) as the camera sees them."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    length = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    return (normals @ _LIGHT * np.sign(normals[:, 2]) / length).clip(0, 1)


def _merged(raster: Raster, team: Team) -> Raster:
    if team.size > 1:
        for fragments in team.gather(raster.fragments()):
            raster.add(*fragments)
    return raster


def look_at(solution: Solution) -> View:
    """All members must call this together."""
    team, physics, found = solution.team, solution.physics, skins(solution)
    low, high = bounds([skin.x for skin in found], team)
    stretch, magnification = _stretch(high - low), 0.0
    extent = (high - low) * stretch
    camera = _camera(extent)
    project = stretch[:, None] * camera
    before = after = [np.tensordot(skin.x - low, project, 1) for skin in found]
    sizes = [skin.field[..., 0] for skin in found]
    if physics.components > 1:
        magnification = _magnification(found, stretch, extent.max(), team)
        after = [
            x + np.tensordot(u, magnification * project, 1)
            for x, u in zip(before, welded(found, team))
        ]
        sizes = [np.linalg.norm(skin.field, axis=-1) for skin in found]
    values = [np.stack([size, skin.intensity], -1) for size, skin in zip(sizes, found)]
    limits = bounds(values, team)
    if physics.dim == 2:  # thinning may have dropped the cell with the peak
        peaks = (d["peak_" + physics.intensity] for d in solution.summary["domains"].values())
        limits[1, 1] = max(limits[1, 1], *(peak["value"] or 0 for peak in peaks))
    # A raster has single precision, so it holds each value's place between the limits.
    spread = np.where(limits[1] > limits[0], limits[1] - limits[0], 1.0)

    start, end = bounds(before + after, team)
    margin = 0.02 * (end - start).max()
    start, span = start - margin, (end - start)[:2] + 2 * margin
    pixel = max(np.sqrt(span.prod() / _PIXELS), span.max() / _WIDEST)
    start[:2] += pixel * np.array([0.137, 0.411])  # keeps a grid's lines off the pixels' centres
    width, height = np.ceil(span / pixel).astype(int).tolist()
    body, ghost = Raster(width, height, 3 + (physics.dim == 3)), Raster(width, height, 1)
    for skin, old, new, value in zip(found, before, after, values):
        points = np.concatenate([(new - start) / pixel, (value - limits[0]) / spread], axis=-1)
        corners = points[:, skin.triangles].reshape(-1, 3, 5)
        if physics.dim == 3:
            corners = np.dstack([corners, np.repeat(_light(corners[..., :3])[:, None], 3, 1)])
        owners = np.repeat(skin.cells * len(solution.domains) + skin.domain, len(skin.triangles))
        body.draw(corners, owners)
        if magnification:
            ghost.draw(((old - start) / pixel)[:, skin.triangles].reshape(-1, 3, 3), owners)
    labels = _merged(body, team).labels.reshape(height, width)
    layers = body.layers.reshape(height, width, -1)
    corner = (low @ project + start)[:2] - pixel / 2
    return View(
        camera,
        stretch,
        magnification,
        np.array([corner, corner + pixel * np.array([width, height])]),
        limits,
        limits[0] + layers[..., 1:3] * (limits[1] - limits[0]),
        labels // len(solution.domains),
        np.where(labels < 0, -1, labels % len(solution.domains)),
        _merged(ghost, team).labels.reshape(height, width) >= 0,
        layers[..., 0],
        layers[..., 3] if physics.dim == 3 else np.ones(labels.shape, dtype=np.float32),
    )
