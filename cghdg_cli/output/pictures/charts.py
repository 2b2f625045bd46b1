"""Grids of line charts, from plain data."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.ticker import NullFormatter
from matplotlib.transforms import ScaledTranslation

from cghdg_cli.output.pictures.canvas import Target, canvas, literal, shortened

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vP"
_DASHES = ("-", "--", "-.", ":")
_LONGEST_LEGEND = 28


@dataclass(frozen=True)
class Curve:
    label: str  # curves with one label look alike in every chart
    x: np.ndarray
    y: np.ndarray  # NaN leaves a gap
    slope: tuple[int, float] | None = None  # an order to mark, and the point at which it ends
    limit: float | None = None  # the value that it tends to
    error: np.ndarray | None = None  # the half-length of a bar at each point
    ruled: bool = False  # a level to compare with, and not data


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    curves: list[Curve]
    log_x: bool = False
    log_y: bool = False
    categories: list[str] = field(default_factory=list)  # the names of x = 0, 1, 2, ...
    joined: bool = True
    marked: bool = True  # at every point
    bars: bool = False
    borders: tuple[float, ...] = ()  # values of x to mark
    keyed: bool = False  # with a legend of its own, and its own order of colours


def _mark_slope(axes: Axes, curve: Curve, colour: str) -> None:
    """A triangle under the segment, with the order beside it."""
    assert curve.slope
    end, order = curve.slope
    left, right = curve.x[end] * np.array([1.15, 1.6])
    low, high = curve.y[end] * np.array([1.15, 1.6]) ** order
    lowered = axes.transData + ScaledTranslation(0, -0.06, axes.figure.dpi_scale_trans)
    corners = [(left, low), (right, high), (right, low) if order > 0 else (left, high)]
    axes.add_artist(Polygon(corners, fill=False, color=colour, linewidth=0.7, transform=lowered))
    words = f" {round(order, 1) + 0:.1f}"
    height = min(low * 1.1**order, high)
    align = "center_baseline" if order > 0.5 else "top"
    axes.text(right, height, words, transform=lowered, va=align, color=colour, size=8)
    axes.set_ymargin(0.08)


def _draw(axes: Axes, chart: Chart, styles: dict[str, int]) -> dict[str, Line2D]:
    handles: dict[str, Line2D] = {}
    for curve in chart.curves:
        if curve.ruled:
            handles[curve.label] = axes.axhline(curve.y[0], color="0.3", linestyle=":")
            continue
        number = len(handles) if chart.keyed else styles[curve.label]
        colour = _COLOURS[number % len(_COLOURS)]
        dashes = number // len(_COLOURS) if chart.marked else number
        shown = curve.y > 0 if chart.log_y else not chart.bars
        (handles[curve.label],) = axes.plot(
            curve.x,
            np.where(shown, curve.y, np.nan),
            color=colour,
            linewidth=1.2,
            linestyle=_DASHES[dashes % len(_DASHES)] if chart.joined else "",
            marker=_MARKERS[number % len(_MARKERS)] * (chart.marked or not chart.keyed),
            markevery=None if chart.marked else (0.03 * (number % 6), 0.18),
            markersize=3 if chart.marked and len(curve.x) > 12 else 5,
            markerfacecolor="none" if chart.joined else colour,
        )
        if chart.bars:
            axes.bar_label(
                axes.bar(curve.x, curve.y, 0.6, color=colour), fmt="%.4g", size=8, padding=2
            )
            axes.set_ymargin(0.12)
        if curve.error is not None:
            axes.errorbar(curve.x, curve.y, curve.error, fmt="none", ecolor=colour, capsize=3)
        if curve.slope:
            _mark_slope(axes, curve, colour)
        if curve.limit is not None:
            axes.axhline(curve.limit, color=colour, linewidth=0.8, linestyle=":")
    for border in chart.borders:
        axes.axvline(border, color="0.6", linewidth=0.6)
    if chart.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
        ticks = np.unique(np.concatenate([curve.x for curve in chart.curves]))
        if chart.keyed:
            axes.xaxis.set_major_formatter("{x:,.0f}")
        if ticks[-1] < 30 * ticks[0]:  # too short a range for powers of ten to mark it
            decades = 10.0 ** np.arange(np.floor(np.log10(ticks[0])), np.log10(ticks[-1]) + 1)
            round_ticks = np.outer(decades, [1, 2, 5]).ravel()
            low, high = axes.get_xlim()
            round_ticks = round_ticks[(low <= round_ticks) & (round_ticks <= high)]
            ticks = round_ticks if len(round_ticks) > 1 else ticks[[0, -1]]
            axes.set_xticks(ticks, [f"{float(f'{tick:.3g}'):g}" for tick in ticks])
    if chart.log_y and any((curve.y > 0).any() for curve in chart.curves):
        axes.set_yscale("log")
        if chart.keyed:  # powers of ten need a formula parser, which is slow to load
            axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    if chart.categories:
        step = 1 + len(chart.categories) // 16
        names = [shortened(name, 20) for name in chart.categories[::step]]
        slant: dict = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 28 else {}
        axes.set_xticks(range(0, len(chart.categories), step), names, parse_math=False, **slant)
        axes.set_xlim(-0.5, len(chart.categories) - 0.5)
    axes.set_axisbelow(True)
    axes.grid(linewidth=0.4, color="0.88")
    literal(axes.title, chart.title, 40)
    literal(axes.xaxis.label, chart.x_label, 44)
    literal(axes.yaxis.label, chart.y_label, 44)
    if chart.keyed and len(handles) > 1:
        legend = axes.legend(handles.values(), "-" * len(handles), frameon=True, edgecolor="none")
        for text, label in zip(legend.get_texts(), handles):
            literal(text, label, 30)
    return handles


def draw_charts(title: str, rows: list[list[Chart]], path: Target, note: str = "") -> None:
    """With one legend for all, under them."""
    charts = [chart for row in rows for chart in row if not chart.keyed]
    labels = dict.fromkeys(curve.label for chart in charts for curve in chart.curves)
    styles = {label: number for number, label in enumerate(labels)}
    listed = [label for label in labels if label][:_LONGEST_LEGEND]
    columns = max(map(len, rows))
    width = max(5.5 if title else 0, (3.9 if columns < 4 else 3.0) * columns)
    across = max(1, min(len(listed), int(width / (0.7 + 0.07 * max(map(len, labels), default=0)))))
    height = (
        (3.8 if title and len(rows) == 1 else 2.9) * len(rows)
        + 0.4
        + 0.22 * -(-len(listed) // across)
    )
    with canvas(path, width, height) as figure:
        figure.set_layout_engine("constrained")
        grid, handles = figure.add_gridspec(len(rows), columns), dict[str, Line2D]()
        for i, row in enumerate(rows):
            shared: dict[tuple[str, bool], Axes] = {}
            for j, chart in enumerate(row):
                alike = shared.get((chart.y_label, chart.log_y)) if chart.y_label else None
                axes = figure.add_subplot(grid[i, j], sharey=alike)
                handles = _draw(axes, chart, styles) | handles
                axes.yaxis.label.set_visible(alike is None)
                shared[chart.y_label, chart.log_y] = axes
        if title:
            literal(figure.suptitle(""), title, int(9 * width))
        if listed or note:
            left_out = len(labels) > _LONGEST_LEGEND
            legend = figure.legend(
                [handles[label] for label in listed],
                ["-"] * len(listed),
                loc="outside lower center",
                ncols=across,
                title=f"{note} The first {len(listed)} curves:".strip() if left_out else note,
            )
            for text, label in zip(legend.get_texts(), listed):
                literal(text, label)
