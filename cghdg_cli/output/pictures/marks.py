"""A body with things marked on it and named: its groups, or its supports and loads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Polygon
from matplotlib.transforms import IdentityTransform
from scipy.ndimage import distance_transform_edt

from cghdg_cli.output.pictures.canvas import literal
from cghdg_cli.output.pictures.panels import halved, place
from cghdg_cli.output.viewing.skin import Skin
from cghdg_cli.output.viewing.view import Frame, View, changes, widened
from cghdg_cli.reference.shapes import cross

# For marks, and for the body under them. All are light enough for lines to show.
STRONG = ("4499DD", "EE7733", "22AA99", "EE6677", "AA66BB", "999933", "66CCEE", "CC3311", "7777CC")
PALE = ("D5D9DE", "EEDD99", "BBCCEE", "CCDDAA", "FFCCCC", "CCEEFF", "E0C8E8", "E8D0B0")
MARGIN = 220  # pixels on each side of a view, for the names
_LINE, _ARROW, _SIGNS = 19, 34, 7  # a line of text and an arrow in pixels; signs on one mark
_PIXELS = IdentityTransform()


def colour(palette: Sequence[str], index: int) -> np.ndarray:
    return np.array(list(bytes.fromhex(palette[index % len(palette)])))


@dataclass(frozen=True)
class Mark:
    name: str
    skin: Skin  # of triangles, segments or points; signs need its "inside", a point behind each
    colour: np.ndarray | None  # None: a part of the body, which is only named
    notes: tuple[str, ...] = ()
    held: bool = False
    push: np.ndarray | float = 0.0  # a direction, or a number along the inward normal


@dataclass(frozen=True)
class Sight:
    """A mark as one view has it. Places are in the view's pixels."""

    mark: Mark
    whole: np.ndarray | None  # an image of its triangles
    seen: np.ndarray | None  # those pixels that nothing hides
    centres: np.ndarray  # (t, 2)
    clear: np.ndarray  # (t,) which centres nothing hides

    @property
    def share(self) -> float:
        return float(self.clear.mean() if self.seen is None else self.seen.mean())

    def anchor(self) -> np.ndarray:
        """Well within what is seen of it, or else within what is hidden."""
        for mask in (self.seen, self.whole):
            if mask is not None and mask[::3, ::3].any():
                depth = distance_transform_edt(np.pad(mask[::3, ::3], 1))[1:-1, 1:-1]
                return 3.0 * np.array(np.unravel_index(depth.argmax(), depth.shape))[::-1]
        centres = self.centres[self.clear] if self.clear.any() else self.centres
        return centres[np.linalg.norm(centres - _middle(centres), axis=1).argmin()]


def _middle(places: np.ndarray) -> np.ndarray:
    """Not their mean, which a graded mesh would draw into a corner."""
    return (places.min(0) + places.max(0)) / 2


def sight(frame: Frame, body: View, mark: Mark) -> Sight:
    skin, whole, seen = mark.skin, None, None
    centres = frame.pixels(skin["x"])[skin.simplices].mean(1)
    column, row = np.rint(centres[:, :2]).clip(0, frame.size - 1).astype(int).T
    clear = ~body.body[row, column] | (centres[:, 2] > body.nearness[row, column] - 6)
    if skin.simplices.shape[1] == 3:
        own = frame.look(skin, skin["x"])
        whole, seen = own.body, own.body & (own.nearness > body.nearness - 1.5)
        if seen.sum() < 0.2 * whole.sum() and not (~widened(~seen, (-2, 0, 2))).any():  # its rim
            seen &= False
        clear &= seen[row, column]
    return Sight(mark, whole, seen, centres[:, :2], clear)


def tinted(image: np.ndarray, body: View, found: Sight, hidden: float) -> None:
    """Colour a mark's triangles. What lies behind the surface shows through, by this share."""
    if found.whole is None or found.seen is None or found.mark.colour is None:
        return
    behind = found.whole & ~found.seen
    image[behind] += hidden * (found.mark.colour - image[behind])
    image[found.seen] = body.light[found.seen, None] * found.mark.colour
    image[widened(changes(found.seen))] = 0.5 * found.mark.colour
    if hidden:
        rows, columns = np.nonzero(widened(changes(found.whole)) & ~found.seen)
        dashes = (rows // 7 + columns // 7) % 2 == 0
        image[rows[dashes], columns[dashes]] = 0.7 * found.mark.colour


def stroke(figure: Figure, frame: Frame, corner: np.ndarray, mark: Mark) -> None:
    """Draw a mark's segments or points."""
    if mark.colour is None or mark.skin.simplices.shape[1] == 3:
        return
    ends = corner + frame.pixels(mark.skin["x"])[mark.skin.simplices][..., :2] / 2
    style = {"color": tuple(mark.colour / 255), "transform": _PIXELS, "zorder": 2}
    if ends.shape[1] == 2:
        figure.add_artist(LineCollection(list(ends), linewidths=2.4, capstyle="round", **style))  # type: ignore[arg-type]
    else:
        dots = np.unique(ends[:, 0].round(), axis=0).T
        size = 5 if len(ends) < 10 else 2
        figure.add_artist(Line2D(*dots, linestyle="", marker="o", markersize=size, **style))  # type: ignore[arg-type]


def _spread(centres: np.ndarray) -> list[int]:
    """A few rows that lie far from each other, and not at the very rim."""
    distances = np.linalg.norm(centres - _middle(centres), axis=1)
    inner = np.flatnonzero(distances <= max(0.88 * distances.max(), np.median(distances)))
    chosen, gaps = [inner[distances[inner].argmin()]], np.full(len(inner), np.inf)
    while len(chosen) < _SIGNS + 2:
        gaps = np.minimum(gaps, np.linalg.norm(centres[inner] - centres[chosen[-1]], axis=1))
        if gaps.max() < 60:
            break
        chosen.append(inner[gaps.argmax()])
    return chosen


def _signs(figure: Figure, frame: Frame, corner: np.ndarray, found: Sight) -> None:
    """Triangles where a mark is held, and arrows where it is pushed or moved."""
    mark, camera, rows = found.mark, frame.camera, np.flatnonzero(found.clear)
    if not len(rows) or not (mark.held or np.any(mark.push)):
        return
    style = {"edgecolor": "0.1", "linewidth": 0.7, "transform": _PIXELS, "zorder": 3}
    for row in rows[_spread(found.centres[rows])]:
        points = mark.skin.simplices[row]
        x, at = mark.skin["x"][points], corner + found.centres[row] / 2
        outward = -np.eye(x.shape[1])[-1]
        if len(points) == x.shape[1]:
            outward = cross(x[1:] - x[0])
            outward *= np.sign(outward @ (x[0] - mark.skin["inside"][points[0]]))
        push = -mark.push * outward if np.ndim(mark.push) == 0 else mark.push
        along = (push if np.any(push) else outward) @ camera.axes[:, :2]
        along = along / (np.linalg.norm(along) or 1)
        if np.any(push):
            ends = at + _ARROW * np.outer([-1, 0] if push @ outward < 0 else [0, 1], along)
            fill = "white" if mark.held else "0.1"
            shape = "simple,head_length=6,head_width=5.5,tail_width=1.4"
            arrow = {"arrowstyle": shape, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 1.2}
            figure.add_artist(FancyArrowPatch(ends[0], ends[1], facecolor=fill, **arrow, **style))  # type: ignore[arg-type]
        else:
            across = 7 * along[::-1] * [1, -1]
            corners = [at, at + 13 * along + across, at + 13 * along - across]
            figure.add_artist(Polygon(corners, facecolor="white", **style))  # type: ignore[arg-type]


def _name_all(figure: Figure, frame: Frame, corner: np.ndarray, named: Sequence[Sight]) -> None:
    """In a column on each side, as level with their anchors as they can be."""
    anchors = np.array([corner + found.anchor() / 2 for found in named]).reshape(-1, 2)
    (width, height), solid = frame.size / 2, len(frame.camera.origin) == 3
    for side, rows in enumerate(np.array_split(anchors[:, 0].argsort(kind="stable"), 2)):
        rows = rows[np.argsort(-anchors[rows, 1], kind="stable")]
        needs = np.array([_LINE * (1.4 + len(named[row].mark.notes)) for row in rows])
        above = np.cumsum(needs) - needs
        levels = np.minimum.accumulate(anchors[rows, 1] + 10 + above) - above
        lowest = corner[1] + min(0, (height - needs.sum()) / 2) + needs.sum() - above - _LINE
        edge, away = (
            (corner[0] + width + 20, 6) if side else (corner[0] - (20 if solid else 62), -6)
        )
        for row, level in zip(rows, np.maximum(levels, lowest)):
            found, mark = named[row], named[row].mark
            leader = {"color": "0.15", "linewidth": 0.6, "markersize": 2.5, "markevery": [0]}
            ends, dashes = np.c_[anchors[row], (edge, level)], "-" if found.share else "--"
            figure.add_artist(
                Line2D(*ends, linestyle=dashes, marker="o", transform=_PIXELS, zorder=4, **leader)  # type: ignore[arg-type]
            )
            ink = (0.2, 0.2, 0.2) if mark.colour is None else tuple(0.75 * mark.colour / 255)
            for line, words in enumerate([mark.name, *mark.notes]):
                label = figure.text(edge + away, level - line * _LINE, "", transform=_PIXELS)
                label.set(ha="left" if side else "right", va="center", size=9, color="0.25")
                if not line:
                    label.set(color=ink, size=10, weight="bold")
                literal(label, words, 20 if not line else 26)


def room_for(frame: Frame, marks: Sequence[Mark]) -> np.ndarray:
    """The pixels that one view needs, with its names and its axes."""
    needs = sorted((_LINE * (1.4 + len(mark.notes)) for mark in marks), reverse=True)
    height = max(frame.size[1] / 2, sum(needs[: (len(needs) + 1) // 2]))
    return np.array([frame.size[0] / 2 + 2 * MARGIN + 70, height + 110]).astype(int)


@dataclass(frozen=True)
class Marked:
    """One view of a body whose domains have the `colours` (n, 3), with its marks."""

    frame: Frame
    image: np.ndarray
    sights: list[Sight]
    named: list[Sight]

    def draw(self, figure: Figure, middle: np.ndarray, ring: bool = False) -> None:
        corner = (middle - self.frame.size / 4 + [21, 8]).astype(int)
        place(figure, self.frame, self.image, corner, ring, triad_at=(-10, -34))
        for found in self.sights:
            if found.share or any(found is each for each in self.named):
                stroke(figure, self.frame, corner, found.mark)
            _signs(figure, self.frame, corner, found)
        _name_all(figure, self.frame, corner, self.named)


def marked(
    frames: Sequence[Frame], skin: Skin, colours: np.ndarray, marks: Sequence[Mark], through: bool
) -> list[Marked]:
    """A view in each frame. A mark is named in each that shows much of it.

    With `through`, one that none shows is seen through the body, and is named in the first.
    """
    bodies = [frame.look(skin, skin["x"]) for frame in frames]
    sights = [[sight(frame, body, mark) for mark in marks] for frame, body in zip(frames, bodies)]
    best = [max(each.share for each in own) for own in zip(*sights)]
    views: list[Marked] = []
    for frame, body, own in zip(frames, bodies, sights):
        image = np.full((*body.body.shape, 3), 255, dtype=np.float32)
        image[body.body] = colours[skin.label("domain")[body.triangles]]
        image *= body.light[..., None]
        # Large ones first, since marks may overlap.
        for found, most in sorted(zip(own, best), key=lambda pair: -pair[0].share):
            tinted(image, body, found, 0.3 * (through and not most))
        image *= (0.3 + 0.7 * body.brightness / body.light)[..., None]
        bare = ~np.any([s.seen for s in own if s.seen is not None and s.mark.colour is not None], 0)
        named = []
        for found, most in zip(own, best):
            enough = 0.2 * most
            if found.mark.colour is None and found.seen is not None:  # where it has its own colour
                found, enough = replace(found, seen=found.seen & bare), 0.02 * most
            if found.share > enough or (through and not most and not views):
                named.append(found)
        views.append(Marked(frame, halved(image), own, named))
    return views
