"""How a body is looked at: from where, how much deformed, and what each pixel then shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cghdg_cli.output.viewing.raster import Raster
from cghdg_cli.output.viewing.skin import Skin

_SLENDER = 25  # a body thinner than this is stretched across its length
_SHIFT, _STRAIN = 0.1, 0.15  # the most that is shown: of the body's size, and in the mean
_LIGHT = np.array([-0.3, 0.35, 0.89])  # to the right, up, and towards the eye
_LEAST_ZOOM = 1.3  # less is not worth the change of scale between panels
_MESH_SHARE = 0.2  # of the body's pixels: a mesh with more lines would hide the colours


def _round_down(number: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(number) + 1e-9)
    return float(max(step for step in (1, 2, 5) if step * power <= number * (1 + 1e-6)) * power)


@dataclass(frozen=True)
class Camera:
    origin: np.ndarray  # (d,) near the body, so that a far one keeps its digits
    stretch: np.ndarray  # (d,)
    axes: np.ndarray  # (d, 3): how far each axis goes to the right, up, and towards the eye

    def project(self, x: np.ndarray) -> np.ndarray:
        """(..., d) -> (..., 3)"""
        return (x - self.origin) * self.stretch @ self.axes

    def opposite(self) -> "Camera":
        """From behind and below, where it sees all the faces of a box that this one does not."""
        return replace(self, axes=self.axes * [-1, 1, -1])

    def magnification(self, skin: Skin, field: str) -> float:
        """Large enough to see, and small enough not to fold a thin layer. 0 if nothing moves."""
        size = (np.ptp(skin["x"], axis=0) * self.stretch).max()
        largest = np.abs(skin[field] * self.stretch).max()
        if largest < 1e-200 * size:
            return 0.0
        ends = skin.simplices[:: 1 + len(skin.simplices) // 20_000]
        edge, change = (
            (a[ends[:, 1:]] - a[ends[:, :1]]) * self.stretch for a in (skin["x"], skin[field])
        )
        lengths = (edge**2).sum(-1)
        strains = (edge * change / largest).sum(-1) * size / np.where(lengths, lengths, np.inf)
        # By area, or the many small cells at a singular edge would decide.
        mean = np.average((strains**2).mean(1), weights=replace(skin, simplices=ends).areas())
        best = size / largest * _STRAIN / max(np.sqrt(mean), _STRAIN / _SHIFT)
        return 1.0 if 0.3 < best < 1 else _round_down(best)

    def stretch_words(self) -> str:
        stretched = [name for name, factor in zip("xyz", self.stretch) if factor > 1]
        return f"{' and '.join(stretched)} stretched × {self.stretch.max():g}" * bool(stretched)


def oblique(along: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The axes of a camera that sees a box's front, its top, and the end that `along` points to."""
    eye = 0.45 * along + 0.8 * np.cross(along, up) + 0.45 * up
    right = np.cross(up, eye)
    axes = np.column_stack([right, np.cross(eye, right), eye])
    return axes / np.linalg.norm(axes, axis=0)


def aim(box: np.ndarray) -> Camera:
    """z is up, unless the body lies along it or is a disc about another axis."""
    extent = box[1] - box[0]
    second, longest = np.sort(extent)[-2:]
    factor = _round_down(longest / second / 8) if longest > _SLENDER * second else 1.0
    stretch = np.where(extent == longest, 1.0, factor)
    if len(extent) == 2:
        return Camera(box[0], stretch, np.eye(2, 3))
    if extent[2] > 1.5 * extent[:2].max():
        along, up = np.eye(3)[[2, 1]]
    elif second > 0.99 * longest and extent[:2].min() < 0.95 * longest:
        along, up = np.eye(3)[[extent[:2].argmax(), extent[:2].argmin()]]
    else:
        along, up = np.eye(3)[[int(extent[1] > 1.01 * extent[0]), 2]]
    return Camera(box[0], stretch, oblique(along, up))


def changes(image: np.ndarray, within: np.ndarray | None = None) -> np.ndarray:
    """The pixels that differ from the next in their row or column, where both are `within`."""
    lines = np.zeros(image.shape, dtype=bool)
    for a, b in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        lines[b] |= (image[a] != image[b]) & (True if within is None else within[a] & within[b])
    return lines


def widened(lines: np.ndarray, steps: tuple[int, ...] = (0, 1)) -> np.ndarray:
    for axis in (0, 1):
        lines = np.any([np.roll(lines, step, axis) for step in steps], axis=0)
    return lines


@dataclass(frozen=True)
class View:
    """Images are (rows, columns), from the bottom up."""

    frame: "Frame"
    skin: Skin
    body: np.ndarray  # where a triangle is seen; the next two are for those n pixels
    triangles: np.ndarray  # (n,)
    weights: np.ndarray  # (n, 2) of the triangle's second and third corner
    nearness: np.ndarray  # in pixels
    normals: np.ndarray | None  # (t, 3) in 3D, towards the eye

    def at(self, values: np.ndarray) -> np.ndarray:
        """(n,), from values (p,) at the skin's points."""
        first, second, third = values[self.skin.simplices.T]
        own, (a, b) = self.triangles, self.weights.T
        return first[own] + a * (second - first)[own] + b * (third - first)[own]

    def image(self, values: np.ndarray, beside: float = -1) -> np.ndarray:
        """From a value (t,) for each triangle."""
        image = np.full(self.body.shape, beside, dtype=values.dtype)
        image[self.body] = values[self.triangles]
        return image

    @cached_property
    def outline(self) -> np.ndarray:
        """Also the creases, and where one part of the body stands in front of another."""
        lines = changes(self.body)
        if self.normals is not None:
            normals = [self.image(component, 0) for component in self.normals.T]
            for axis in (0, 1):
                turn = sum(n * np.roll(n, -1, axis) for n in normals)
                step = np.abs(self.nearness - np.roll(self.nearness, -1, axis))
                lines |= self.body & ((step > 15) | (turn < 0.7))
        return lines

    @cached_property
    def light(self) -> np.ndarray:
        if self.normals is None:
            return np.ones(self.body.shape, dtype=np.float32)
        return self.image((0.7 + 0.3 * (self.normals @ _LIGHT).clip(0, 1)).astype(np.float32), 1)

    @cached_property
    def brightness(self) -> np.ndarray:
        """Shading, and lines found in the image itself. So a tie shows like any other interface."""
        brightness = self.light.copy()
        mesh = changes(self.image(self.skin.label("cell")), self.body)
        if mesh.sum() < _MESH_SHARE * len(self.triangles):
            brightness[mesh] *= 0.76
        brightness[widened(self.outline)] *= 0.35
        domains = self.image(self.skin.label("domain"))
        brightness[widened(changes(domains, self.body), (-1, 0, 1))] = 0
        return brightness


class Frame:
    """The pixels of a picture that holds all of some points (p, d), and fits in `room`."""

    def __init__(
        self, camera: Camera, shapes: Sequence[np.ndarray], room: np.ndarray, margin: float = 0.02
    ) -> None:
        self.camera = camera
        flat = [camera.project(x).T for x in shapes]
        start, end = np.min([x.min(1) for x in flat], 0), np.max([x.max(1) for x in flat], 0)
        margin *= (end - start)[:2].max()
        span = (end - start)[:2] + 2 * margin
        self.pixel = (span / room).max()
        # The odd shift keeps a grid's lines off the pixels' centres.
        self.start = start - margin + self.pixel * np.array([0.137, 0.411, 0])
        self.size = 2 * np.ceil(span / self.pixel / 2).astype(int)

    def closer(self, x: np.ndarray) -> "Frame":
        """As many pixels, about some points that fill little of this frame."""
        near = Frame(self.camera, [x], self.size, 0.1)
        if near.pixel > self.pixel / _LEAST_ZOOM:
            return self
        near.start[:2] -= near.pixel * ((self.size - near.size) // 2)
        near.size = self.size
        return near

    def pixels(self, x: np.ndarray) -> np.ndarray:
        """(..., 3): the column, the row and the nearness."""
        return (self.camera.project(x) - self.start) / self.pixel

    def box(self) -> np.ndarray:
        """(2, 2): the lower left and upper right corners of a 2D picture, in x and y."""
        corners = self.start[:2] + self.pixel * (np.outer([0, 1], self.size) - 0.5)
        return self.camera.origin + corners / self.camera.stretch

    def look(self, skin: Skin, x: np.ndarray) -> View:
        """At the skin, with its points at `x`."""
        corners = self.pixels(x)[skin.simplices]
        raster, normals = Raster(self.size, 3), None
        raster.draw(np.dstack([corners, np.broadcast_to(np.eye(3, 2, -1), corners[..., :2].shape)]))
        if x.shape[1] == 3:
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
            normals = (normals / np.copysign(lengths, normals[:, 2])[:, None]).astype(np.float32)
        seen, shape = raster.labels >= 0, self.size[::-1]
        nearness = raster.layers[:, 0].reshape(shape)
        body, weights = seen.reshape(shape), raster.layers[seen, 1:]
        return View(self, skin, body, raster.labels[seen], weights, nearness, normals)

    def shadow(self, skin: Skin, x: np.ndarray) -> np.ndarray:
        """Where the skin lies, found at half the resolution."""
        raster = Raster(self.size // 2, 1)
        raster.draw((self.pixels(x)[skin.simplices] - 0.5) / 2)
        return (raster.labels >= 0).reshape(self.size[::-1] // 2).repeat(2, 0).repeat(2, 1)
