"""`solution.png`: the two main fields on the body, with its mesh and its interfaces."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cghdg_cli.output.pictures.canvas import canvas, literal, spoken
from cghdg_cli.output.pictures.view import View, look_at
from cghdg_cli.results.solution import Solution

_BANDS = 20
_MESH_SHARE = 0.22  # of the body's pixels: a mesh with more lines would hide the colours
_UNIFORM = 1e-7  # a smaller relative change is the solver's noise
_LEFT, _RIGHT, _ABOVE, _BELOW, _HEAD = 0.85, 0.35, 0.35, 1.15, 0.65  # margins, in inches


def _changes(image: np.ndarray, within: np.ndarray | None = None) -> np.ndarray:
    """The pixels that differ from the next in their row or column, where both are `within`."""
    lines = np.zeros(image.shape, dtype=bool)
    for a, b in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        lines[b] |= (image[a] != image[b]) & (True if within is None else within[a] & within[b])
    return lines


def _widened(lines: np.ndarray, steps: tuple[int, ...]) -> np.ndarray:
    for axis in (0, 1):
        lines = np.any([np.roll(lines, step, axis) for step in steps], axis=0)
    return lines


def _brightness(view: View) -> np.ndarray:
    """Shading, and lines found in the image itself. So a tie shows like any other interface."""
    body = view.cells >= 0
    brightness = np.where(body, 0.6 + 0.4 * view.light, np.where(view.undeformed, 0.92, 1))
    mesh = _changes(view.cells, body)
    if mesh.sum() < _MESH_SHARE * body.sum():
        brightness[mesh] *= 0.72
    outline = _changes(body)
    for axis in (0, 1):  # where one part of the body stands in front of another
        outline |= body & (np.abs(view.nearness - np.roll(view.nearness, -1, axis)) > 15)
    brightness[_widened(outline, (0, 1))] *= 0.35
    brightness[_widened(_changes(view.domains, body), (-1, 0, 1, 2))] = 0
    return brightness.astype(np.float32)


def _noise(solution: Solution, view: View) -> np.ndarray:
    """For both fields, the change that round-off and the solver's tolerance could explain."""
    field, intensity = np.abs(view.limits).max(0)
    modulus = min(region.material.modulus for region in solution.domains)
    implied = 1e-3 * modulus * field / np.ptp(view.box, axis=0).max()
    return _UNIFORM * np.array([field, max(intensity, implied)])


def _colours(
    values: np.ndarray, limits: np.ndarray, noise: float, name: str, peaked: bool
) -> tuple[ScalarMappable, bool]:
    """Bands between round numbers, and whether some values lie above them."""
    low, high = limits
    # Without its darkest end, on which lines would not show.
    palette = colormaps[name](np.linspace(0.14, 0.97, 256))
    if high - low <= noise:
        return ScalarMappable(
            Normalize(low - noise, high + noise), ListedColormap(palette[[128]])
        ), False
    # The peak at a singular corner would leave all the rest in one colour.
    most = np.quantile(values[:: 1 + len(values) // 50_000], 0.995) if len(values) else high
    top = most if peaked and noise < most - low < 0.6 * (high - low) else high
    slack = 1e-3 * (top - low)
    edges = MaxNLocator(_BANDS, steps=[1, 2, 2.5, 5, 10]).tick_values(low + slack, top - slack)
    bands = ListedColormap(palette[np.linspace(0, 255, len(edges) - 1).astype(int)])
    return ScalarMappable(Normalize(edges[0], edges[-1]), bands), high > edges[-1] + slack


def _triad(axes: Axes, camera: np.ndarray) -> None:
    """The directions of x, y and z, in the margin at the lower left."""
    origin = np.array([-28.0, 2.0])
    for name, direction in zip("xyz", camera[:, :2]):
        ends = {"xycoords": "axes points", "annotation_clip": False}
        arrow = {"arrowstyle": "-|>", "color": "0.2", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}
        tip = origin + 24 * direction
        axes.annotate("", tuple(tip), tuple(origin), arrowprops=arrow, **ends)  # type: ignore[arg-type]
        beyond = tip + 6 * direction / np.linalg.norm(direction)
        axes.annotate(name, tuple(beyond), ha="center", va="center", **ends)  # type: ignore[arg-type]


def _frame(axes: Axes, solution: Solution, view: View, size: np.ndarray) -> None:
    if solution.physics.dim == 3:
        axes.set_axis_off()
        _triad(axes, view.camera)
        return
    about_axis = solution.physics.axisymmetric
    axes.set_xlabel("x (radius)" if about_axis else "x", labelpad=2)
    axes.set_ylabel("y (axis)" if about_axis else "y")
    axes.spines[["top", "right"]].set_visible(False)
    for axis, inches in zip((axes.xaxis, axes.yaxis), size):
        axis.set_major_locator(MaxNLocator(int(np.clip(1.5 * inches, 1, 8)), steps=[1, 2, 5, 10]))
    if about_axis and view.box[0, 0] < 0:
        axes.axvline(0, color="0.2", linewidth=0.8, linestyle="-.")


def _caption(solution: Solution, view: View) -> str:
    notes = [solution.physics.model.replace("_", " ")] if solution.physics.model else []
    if view.magnification:
        scale = "to scale" if view.magnification == 1 else f"× {view.magnification:g}"
        notes.append(f"deformation {scale}, over the original shape in grey")
    if stretched := [name for name, factor in zip("xyz", view.stretch) if factor > 1]:
        notes.append(f"{' and '.join(stretched)} stretched × {view.stretch.max():g}")
    if len(solution.domains) > 1:
        notes.append("interfaces in black")
    text = "; ".join(notes)
    return text[:1].upper() + text[1:]


def _box(figure: Figure, *inches: float) -> Axes:
    left, bottom, width, height = np.array(inches) / np.tile(figure.get_size_inches(), 2)
    return figure.add_axes((left, bottom, width, height))


def draw_solution(solution: Solution, path: Path) -> None:
    """All members of the solution's team must call this together. The first one draws."""
    view, physics = look_at(solution), solution.physics
    if solution.team.rank:
        return
    span = np.ptp(view.box, axis=0)
    stacked = span[0] > 2.2 * span[1]
    size = span * (np.array([8.6, 2.8] if stacked else [4.3, 5.2]) / span).min()
    slot = np.array([max(size[0], 7.0 if stacked else 3.6), size[1]])
    below = _BELOW - 0.3 * (physics.dim == 3)
    step = slot + np.array([_LEFT + _RIGHT, _ABOVE + below])
    width, height = step * ([1, 2] if stacked else [2, 1]) + [0, _HEAD]
    body, brightness, noise = view.cells >= 0, _brightness(view), _noise(solution, view)
    corners = view.box / (view.stretch if physics.dim == 2 else 1)
    palettes = ("plasma", "viridis") if physics.components == 1 else ("viridis", "plasma")
    with canvas(path, width, height) as figure:
        title = figure.text(0.5, 1 - 0.3 / height, "", ha="center", size=12)
        literal(title, solution.summary.get("title") or "", int(9 * width))
        figure.text(0.5, 1 - 0.53 / height, _caption(solution, view), ha="center", color="0.3")
        for index, name in enumerate((physics.field, physics.intensity)):
            left, bottom = [_LEFT, below] + step * ([0, 1 - index] if stacked else [index, 0])
            values, limits = view.fields[..., index], view.limits[:, index]
            scale, cut = _colours(values[body], limits, noise[index], palettes[index], index == 1)
            image = scale.to_rgba(values, bytes=True)
            image[~body] = 255
            image[..., :3] = image[..., :3] * brightness[..., None]
            axes = _box(figure, left + (slot[0] - size[0]) / 2, bottom, *size)
            extent = tuple(corners.T.ravel())
            axes.imshow(
                image, origin="lower", extent=extent, aspect="auto", interpolation="hanning"
            )
            _frame(axes, solution, view, size)
            words = spoken(name) + " magnitude" * (name == "displacement")
            words = words[0].upper() + words[1:] + " on the surface" * (physics.dim == 3)
            low, high = np.where(np.abs(limits) > noise[index], limits, 0.0)
            if limits[1] - limits[0] <= noise[index]:
                axes.set_title(f"{words}: {high:.6g} throughout", pad=12)
                continue
            digits = 4 + max(0, int(np.log10(np.abs(limits).max() / np.ptp(limits))) - 1)
            axes.set_title(f"{words}: {low:.{digits}g} to {high:.{digits}g}", pad=12)
            length = min(slot[0], 5.0)
            bar = _box(figure, left + (slot[0] - length) / 2, bottom - below + 0.45, length, 0.13)
            extend = "max" if cut else "neither"
            ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
            figure.colorbar(scale, bar, orientation="horizontal", extend=extend, ticks=ticks)
