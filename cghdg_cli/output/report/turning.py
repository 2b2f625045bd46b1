"""The data of the view that turns: the scene's skin, welded, and thinned to fit in a letter."""

import base64
from dataclasses import replace
from typing import Any

import numpy as np

from cghdg_cli.output.viewing.cutting import CUT, KEPT, REMOVED
from cghdg_cli.output.viewing.scales import Scale, make_scale
from cghdg_cli.output.viewing.scene import FIELDS, SHIFT, Scene, Stuff
from cghdg_cli.output.viewing.skin import LABELS, Skin
from cghdg_cli.output.viewing.thinning import Grid, uncollapsed
from cghdg_cli.output.viewing.view import oblique
from cghdg_cli.runtime.arrays import sum_by, unique_rows

BYTES = 4_000_000  # before base64. Plotly takes 5 MB of the page, and the pictures up to 3.
_TRIANGLE_BYTES = 15
_SHARP = 0.8  # twice the sine of half the angle at which two triangles meet
_SECTORS = 48


def _encoded(array: np.ndarray, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(array, dtype=kind).tobytes()).decode()


def _packed(values: np.ndarray) -> dict[str, Any]:
    """As 16-bit steps between the least and the greatest."""
    low, spread = (float(values.min()), float(np.ptp(values))) if len(values) else (0.0, 0.0)
    steps = np.rint((values - low) / (spread or 1) * 65535)
    return {"low": low, "step": spread / 65535, "data": _encoded(steps, "<u2")}


def _merged(skin: Skin) -> Skin:
    """With one point for each name in each domain, at which the fields are averaged."""
    used = np.flatnonzero(np.bincount(skin.simplices.ravel(), minlength=len(skin["x"])))
    names = np.unique(skin["name"][used], return_inverse=True)[1]
    first, place = unique_rows(np.column_stack([skin["domain"][used], names]))
    counts, renumbered = np.bincount(place), np.zeros(len(skin["x"]), dtype=int)
    renumbered[used] = place
    points = {
        name: values[used[first]]
        if name in LABELS
        else (sum_by(place, values[used], len(first)).T / counts).T
        for name, values in skin.points.items()
    }
    return Skin(points, renumbered[skin.simplices])


def _outline(skin: Skin) -> np.ndarray:
    """(e, 2): the edges that only one triangle has, and in 3D the sharp ones."""
    edges = np.sort(skin.simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    first, place = unique_rows(edges)
    counts = np.bincount(place)
    sharp = np.zeros(len(first), dtype=bool)
    if skin["x"].shape[1] == 3:
        start, along = skin["x"][edges[:, 0]], np.diff(skin["x"][edges], axis=1)[:, 0]
        turned = np.cross(along, skin["x"][skin.simplices[:, [2, 0, 1]].ravel()] - start)
        lengths = np.linalg.norm(turned, axis=1, keepdims=True)
        turned /= np.where(lengths > 0, lengths, np.nan)  # a collapsed triangle has no sharp edge
        sharp = np.linalg.norm(sum_by(place, turned, len(first)), axis=1) > _SHARP  # 0 if flat
    return edges[first[(counts == 1) | (sharp & (counts == 2))]]


def _revolved(skin: Skin, vectors: list[str]) -> tuple[Skin, np.ndarray]:
    """The body of which the skin is a section: its outline swept about y, and cut at z = 0."""
    count, rim = len(skin["x"]), _outline(skin)
    rim = rim[skin["x"][rim, 0].max(1) > 1e-9 * skin["x"][:, 0].max()]
    ring, ends = np.unique(rim, return_inverse=True)
    source = np.r_[np.tile(np.arange(count), 2), np.tile(ring, _SECTORS)]
    sectors = np.r_[np.repeat([0, _SECTORS // 2], count), np.repeat(range(_SECTORS), len(ring))]
    points = {name: values[source] for name, values in skin.points.items()}
    angles = 2 * np.pi / _SECTORS * sectors
    for name in vectors:
        r, y = points[name].T
        points[name] = np.column_stack([r * np.cos(angles), y, -r * np.sin(angles)])
    starts = 2 * count + len(ring) * np.arange(_SECTORS)[:, None, None] + ends.reshape(-1, 2)
    quads = np.dstack([starts, np.roll(starts, -1, axis=0)])
    swept = quads[..., [[0, 1, 2], [1, 3, 2]]].reshape(-1, 3)
    sides = np.repeat([CUT, KEPT, REMOVED], [2 * len(skin.simplices), *[len(swept) // 2] * 2])
    return Skin(points, np.vstack([skin.simplices, skin.simplices + count, swept])), sides


def _fitting(scene: Scene) -> tuple[Skin, np.ndarray, bool]:
    """The skin, each triangle's side of the cut, and whether it had to be thinned."""
    fine = thin = _merged(scene.skin)
    sides, count = scene.sides, float(len(fine["x"]))
    while True:
        skin = thin
        if scene.solution.physics.axisymmetric:
            skin, sides = _revolved(thin, scene.vectors)
        numbers = sum(values.size for name, values in skin.points.items() if name not in LABELS)
        excess = (2 * numbers + _TRIANGLE_BYTES * len(sides)) / BYTES
        if excess <= 1 or count < 100:
            return skin, sides, thin is not fine
        count *= 0.8 / excess
        named = Grid(scene.box, count).named(fine).welded(scene.vectors, scene.moduli)
        if scene.solution.physics.axisymmetric:  # what joins a point of the axis stays on it
            named["x"][np.isin(named["name"], named["name"][fine["x"][:, 0] <= 0]), 0] = 0
        kept = uncollapsed(named)
        thin, sides = _merged(named.only(kept)), scene.sides[kept]


def _scale(scale: Scale) -> dict[str, Any]:
    ticks = scale.ticks() if len(scale.edges) else scale.edges
    return {
        "edges": scale.edges.tolist(),
        "colours": ["#" + bytes(colour).hex() for colour in scale.colours],
        "clipped": scale.clipped,
        "ticks": [[float(tick), scale.number(tick)] for tick in ticks],
        "words": scale.words(),
    }


def view_data(scene: Scene) -> dict[str, Any]:
    """Lengths are in units of the body's size, from its middle."""
    camera, summary = scene.camera, scene.solution.summary
    skin, sides, thinned = _fitting(scene)
    stretch, axes = camera.stretch, np.pad(camera.axes, ((0, 3 - len(camera.axes)), (0, 0)))
    cut = scene.plane.words if scene.plane and scene.can_cut else None
    if ring := scene.solution.physics.axisymmetric:
        stretch, axes, cut = stretch[[0, 1, 0]], oblique(*np.eye(3)[:2]), "through the axis"
    low, extent = skin["x"].min(0), np.ptp(skin["x"], axis=0)
    unit = stretch / (extent * stretch).max()
    skin = replace(skin, points=skin.points | {"x": skin["x"] - low - extent / 2})
    outlines = [_outline(skin.only(shown)) for shown in (sides != CUT, sides == KEPT)]

    def material(stuff: Stuff) -> dict[str, Any]:
        own = np.isin(skin["domain"], stuff.domains)
        rows = own[skin.simplices[:, 0]]
        numbers, edges = np.cumsum(own) - 1, [each[own[each[:, 0]]] for each in outlines]
        return {
            "name": stuff.name,
            "triangles": _encoded(numbers[skin.simplices[rows]], "<u4"),
            # Whole, and cut: each edge's ends and its domain.
            "outlines": [
                _encoded(np.c_[numbers[e], skin["domain"][e[:, 0]]], "<u4") for e in edges
            ],
            "domains": _encoded(skin.label("domain")[rows], "<u2"),
            "sides": _encoded(sides[rows], "u1"),
            "vectors": {n: list(map(_packed, (skin[n][own] * unit).T)) for n in scene.vectors},
            "fields": {name: _packed(skin[name][own]) for name in scene.fields},
            "scales": {
                name: _scale(scene.scale(name, stuff))
                for name in scene.fields
                if not FIELDS[name].smooth and name != "indicator"
            },
        }

    shapes = [{"key": SHIFT, "title": "The solution", "factor": scene.magnification}]
    for name, entry in zip(scene.modes, summary.get("modes") or ()):
        title = f"{name.capitalize()}: frequency {entry['frequency']:.5g}"
        shapes.append(
            {"key": name, "title": title, "factor": camera.magnification(scene.skin, name)}
        )
    return {
        "camera": axes.T.tolist(),
        "dim": len(unit),
        "extent": (extent * unit).tolist(),
        "stretch": stretch.tolist(),
        "domains": [region.name for region in scene.solution.domains],
        "materials": [material(stuff) for stuff in scene.materials],
        "fields": [
            {"key": name, "title": FIELDS[name].title, "scale": _scale(scene.scale(name))}
            for name in scene.fields
        ],
        "shapes": shapes,
        "modeScale": _scale(make_scale(np.array([0, 1]), 0, "viridis")),
        "cut": cut,
        "open": ring,
        "thinned": thinned,
    }
