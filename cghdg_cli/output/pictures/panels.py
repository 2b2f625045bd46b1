"""A sheet of panels: each a painted view of the body, with its title, its axes and its scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cghdg_cli.output.pictures.canvas import DPI, Target, canvas, literal
from cghdg_cli.output.viewing.scales import Scale
from cghdg_cli.output.viewing.view import Camera, Frame, View

_GHOST = 236  # the grey of what is there, but not the subject
# Margins about a panel's image, and the sheet's head, in pixels.
_LEFT, _RIGHT, _ABOVE, _AXIS, _BAR, _HEAD = 78, 36, 62, 44, 66, 74


@dataclass(frozen=True)
class Panel:
    title: str
    note: str
    frame: Frame  # all on a sheet have one size
    image: np.ndarray  # (rows, columns, 3), from the bottom up
    scale: Scale | None = None


def framed(camera: Camera, shapes: Sequence[np.ndarray], zoom: float = 1.0) -> Frame:
    """A panel's frame. It has two pixels each way for one of the picture's, for smooth lines."""
    frame = Frame(camera, shapes, 2 * zoom * np.array([480, 420]))
    if frame.size[0] > 2.6 * frame.size[1]:  # panels will stand one above the other
        return Frame(camera, shapes, 2 * np.array([980, 300]))
    return frame


def halved(image: np.ndarray) -> np.ndarray:
    """Bytes, from floats at twice the resolution."""
    rows = image[::2] + image[1::2]
    return ((rows[:, ::2] + rows[:, 1::2]) / 4).astype(np.uint8)


def painted(view: View, colours: np.ndarray, ghost: np.ndarray | None = None) -> np.ndarray:
    """The image of a view whose pixels have these colours (n, 3), before a grey `ghost`."""
    paper = np.full(view.body.shape, 255, dtype=np.uint8)
    if ghost is not None:
        paper[ghost] = _GHOST
    channels = []
    for channel in colours.T:
        paper[view.body] = channel
        channels.append(halved(paper * view.brightness))
    return np.dstack(channels)


def write(figure: Figure, x: float, y: float, words: str, room: float, **style: object) -> None:
    """Centred at a pixel, and cut short to about `room` pixels."""
    label = figure.text(x, y, "", transform=None, ha="center", va="center", **style)  # type: ignore[arg-type]
    literal(label, words, int(room / (0.56 * float(label.get_fontsize()) * DPI / 72)))


def _box(figure: Figure, corner: np.ndarray, size: np.ndarray) -> Axes:
    left, bottom, width, height = np.r_[corner, size] / np.tile(figure.bbox.size, 2)
    return figure.add_axes((left, bottom, width, height), facecolor="none", zorder=1)


def _triad(figure: Figure, camera: Camera, origin: np.ndarray) -> None:
    """The directions of x, y and z."""
    for name, direction in zip("xyz", camera.axes[:, :2]):
        tip = origin + 30 * direction
        figure.add_artist(Line2D(*np.c_[origin, tip], transform=None, color="0.3", linewidth=0.8))
        x, y = tip + 9 * direction / np.linalg.norm(direction)
        write(figure, x, y, name, 50, color="0.3")


def place(
    figure: Figure,
    frame: Frame,
    image: np.ndarray,
    corner: np.ndarray,
    ring: bool,
    triad_at: tuple[int, int] = (-36, 14),
) -> None:
    """An image with its axes. With `ring`, those of a body of revolution."""
    figure.figimage(image, int(corner[0]), int(corner[1]), origin="lower", zorder=-1)
    if len(frame.camera.origin) == 3:
        _triad(figure, frame.camera, corner + triad_at)
        return
    axes, box = _box(figure, corner, frame.size / 2), frame.box()
    axes.set(xlim=box[:, 0], ylim=box[:, 1])
    axes.set_xlabel("x (radius)" if ring else "x", labelpad=1)
    axes.set_ylabel("y (axis)" if ring else "y", labelpad=2)
    axes.spines[["top", "right"]].set_visible(False)
    for axis, pixels in zip((axes.xaxis, axes.yaxis), frame.size / 2):
        axis.set_major_locator(MaxNLocator(int(np.clip(pixels / 70, 2, 8)), steps=[1, 2, 5, 10]))
    if ring and box[0, 0] < 0:
        axes.axvline(0, color="0.2", linewidth=0.8, linestyle="-.")


def _bar(figure: Figure, scale: Scale, middle: float, bottom: int, length: int) -> None:
    """A strip of the bands, and a block at each end that is clipped.

    Matplotlib's own colour bar takes longer to draw than the body does.
    """
    first, last = scale.edges[[0, -1]]
    values = first + (last - first) * (np.arange(-24, length + 24) + 0.5) / length
    strip = np.tile(scale.colours[scale.bands(values)], (19, 1, 1))
    strip[:5], strip[:, 20:24], strip[:, -24:-20] = 255, 255, 255
    for clipped, end in zip(scale.clipped, (np.s_[:20], np.s_[-20:])):
        if not clipped:
            strip[:, end] = 255
    left = int(middle - length / 2)
    for tick in scale.ticks():
        column = round((tick - first) / (last - first) * (length - 1))
        strip[:5, 24 + column] = 60
        write(figure, left + column, bottom - 11, scale.number(tick), 200)
    figure.figimage(strip, left - 24, bottom, origin="lower")


def heading(figure: Figure, title: str, caption: str) -> None:
    width, height = figure.bbox.size
    write(figure, width / 2, height - 26, title, width, size=12)
    write(figure, width / 2, height - 54, caption, 1.1 * width, color="0.3")


def draw_panels(
    panels: Sequence[Panel],
    target: Target,
    head: tuple[str, str] | None = None,
    ring: bool = False,
) -> None:
    """In a grid, under a title and a caption if `head` has them."""
    size, flat = panels[0].frame.size // 2, len(panels[0].frame.camera.origin) == 2
    across = 1 if size[0] > 700 else 3 if len(panels) == 3 or len(panels) > 4 else 2
    across = min(len(panels), across)
    slot = np.array([max(size[0], 600 if head and across == 1 else 380), size[1]])
    bars = any(panel.scale and len(panel.scale.edges) for panel in panels)
    below = (_BAR if bars else 16) + _AXIS * flat
    step = slot + np.array([_LEFT + _RIGHT, _ABOVE + below])
    rows = -(-len(panels) // across)
    width, height = step * [across, rows] + [0, _HEAD * bool(head)]
    with canvas(target, width / DPI, height / DPI) as figure:
        if head:
            heading(figure, *head)
        for index, panel in enumerate(panels):
            left, bottom = step * [index % across, rows - 1 - index // across] + [_LEFT, below]
            middle, top = left + slot[0] / 2, bottom + size[1]
            place(figure, panel.frame, panel.image, np.array([middle - size[0] / 2, bottom]), ring)
            write(figure, middle, top + 36, panel.title, slot[0] + 2 * _RIGHT, size=10)
            write(figure, middle, top + 15, panel.note, 1.1 * slot[0] + 2 * _RIGHT, color="0.3")
            if panel.scale and len(panel.scale.edges):
                _bar(figure, panel.scale, middle, bottom - below + 38, min(slot[0] - 40, 520))
