"""Which charts tell a study's story."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from cghdg_cli.output.pictures.canvas import spoken
from cghdg_cli.output.pictures.charts import Chart, Curve, draw_charts
from cghdg_cli.study.findings import Findings, Row
from cghdg_cli.study.outcome import Quantity
from cghdg_cli.study.plan import Combination, Plan

_COLUMNS, _ROWS = 4, 6  # the most in a picture; the CSV has everything
_VARIANT = ""  # stands among the varied keys for the variant
Grid = list[list[Chart]]


def _setting(combination: Combination, key: str) -> str:
    return combination.variant if key == _VARIANT else combination.values[key]


def _settings(plan: Plan, key: str) -> list[str]:
    return list(dict.fromkeys(_setting(each, key) for each in plan.combinations))


def _varying(plan: Plan) -> list[str]:
    return [key for key in (_VARIANT, *plan.keys) if len(_settings(plan, key)) > 1]


def _label(combination: Combination, keys: Iterable[str]) -> str:
    return ", ".join(f"{key} = " * bool(key) + _setting(combination, key) for key in keys)


def _grouped(combinations: list[Combination], keys: list[str]) -> dict[str, list[Combination]]:
    groups: dict[str, list[Combination]] = {}
    for combination in combinations:
        groups.setdefault(_label(combination, keys), []).append(combination)
    return groups


def _values(rows: list[Row], quantity: Quantity) -> np.ndarray:
    return np.array([row.outcome.values.get(quantity, np.nan) for row in rows])


def _words(quantity: Quantity) -> str:
    if quantity.kind == "error":
        return f"L2 error: {spoken(quantity.name)}"
    return ": ".join(filter(None, [quantity.owner, spoken(quantity.name)]))


def _wrapped(charts: list[Chart]) -> Grid:
    across = 2 if len(charts) == 4 else 3
    return [charts[start : start + across] for start in range(0, len(charts), across)]


def _errors(findings: Findings) -> list[Quantity]:
    """Those of the whole body, or else of the domains that have an exact solution."""
    owners = findings.of_kind("error")
    known = owners.get("") or [quantity for own in owners.values() for quantity in own]
    return [quantity for quantity in known if not findings.repeats(quantity)]


def _highlights(findings: Findings) -> list[Quantity]:
    """Of each vector the largest component, and the intensity at each probe."""
    chosen, kinds = [], ["modes", "rigid", "probe", "point", "section"]
    kinds += ["boundary"] * (findings.plan.kind == "sweep" or not findings.of_kind("probe"))
    for kind in kinds:
        for quantities in findings.of_kind(kind).values():
            for group in dict.fromkeys(quantity.group for quantity in quantities):
                largest = max((q for q in quantities if q.group == group), key=findings.size)
                if group not in ("stress", "flux", "pressure", "coupling"):
                    chosen.append(largest)
    nonzero = [quantity for quantity in chosen if findings.size(quantity)]
    return [quantity for quantity in nonzero if findings.varies(quantity)] or nonzero or chosen[:1]


def _by_level(
    findings: Findings, quantity: Quantity, title: str, curves: dict[str, Combination]
) -> Chart:
    drawn, is_error = [], quantity.kind == "error"
    for label, combination in curves.items():
        if not (rows := findings.solved(combination)):
            continue
        x = np.array([row.outcome.h if is_error else row.outcome.cells for row in rows], float)
        orders = [
            (i, p) for i, row in enumerate(rows) if (p := row.rates.get(quantity)) is not None
        ]
        estimate = rows[-1].estimates.get(quantity) if len(curves) == 1 else None
        slope = orders[-1] if orders and len(curves) <= 8 else None
        limit = estimate.extrapolated if estimate and estimate.order else None
        drawn.append(Curve(label, x, _values(rows, quantity), slope, limit))
    x_label = "cell size h" if is_error else "cells"
    return Chart(title, x_label, _words(quantity), drawn, bool(drawn), is_error)


def _convergence(findings: Findings) -> Grid:
    """A row for each quantity. The columns part one of two things varied, or else the domains."""
    plan, errors, keys = findings.plan, _errors(findings), _varying(findings.plan)
    # Errors are compared between degrees, and values between variants.
    fitting = [key for key in keys if len(_settings(plan, key)) <= _COLUMNS and len(keys) > 1]
    parted = fitting[:1] if errors else fitting[-1:]
    rest = [key for key in keys if key not in parted]
    columns = {
        title: {_label(each, rest): each for each in group}
        for title, group in _grouped(plan.combinations, parted).items()
    }
    domains = [owner for owner in findings.of_kind("error") if owner]
    grid = []
    for quantity in errors or _highlights(findings):
        if errors and not parted and not quantity.owner and 1 < len(domains) < _COLUMNS:
            places = {f"domain {owner}": quantity._replace(owner=owner) for owner in domains}
            places = {"whole body": quantity, **places}
            grid.append([_by_level(findings, q, title, columns[""]) for title, q in places.items()])
        else:
            where = [f"domain {quantity.owner}"] * bool(errors and quantity.owner)
            titles = {", ".join(filter(None, [*where, t])): c for t, c in columns.items()}
            grid.append([_by_level(findings, quantity, *column) for column in titles.items()])
    return grid if any(len(row) > 1 for row in grid) else _wrapped([row[0] for row in grid])


def _positions(settings: list[str]) -> tuple[dict[str, float], bool] | None:
    """Where numbers lie on an axis, and if it is logarithmic. None if they would not show."""
    try:
        x = np.array([float(text) for text in settings])
    except ValueError:
        return None
    if not (np.abs(x) < 1e100).all():
        return None
    log = bool(x.min() > 0 and x.max() >= 50 * x.min())
    gaps = np.diff(np.sort(np.log(x) if log else x))
    if len(x) <= 12 and gaps.min(initial=np.inf) <= 0.02 * gaps.sum():  # as in 0.49, 0.4999
        return None
    return dict(zip(settings, x.tolist())), log


def _sweep(findings: Findings) -> Grid:
    """Against the key with the most values, or else side by side for the variants."""
    plan, keys = findings.plan, _varying(findings.plan)
    along = max(keys, key=lambda key: (bool(key), len(_settings(plan, key))), default=_VARIANT)
    settings = _settings(plan, along)
    numeric = _positions(settings) if along else None
    places, log = numeric or ({name: float(i) for i, name in enumerate(settings)}, False)
    place = {each: places[_setting(each, along)] for each in plan.combinations}
    apart = [key for key in keys if key != along or not along]  # variants keep their own colours
    groups = _grouped(sorted(place, key=place.__getitem__), apart)
    charts = []
    for quantity in _errors(findings) or _highlights(findings):
        curves = []
        for label, group in groups.items():
            rows = [row for each in group for row in findings.sequences[each]]
            x = np.array([place[row.outcome.combination] for row in rows])
            curves.append(Curve(label, x, _values(rows, quantity)))
        is_error = quantity.kind == "error"
        title = f"domain {quantity.owner}" * bool(is_error and quantity.owner)
        names = [] if numeric else settings
        chart = Chart(title, along, _words(quantity), curves, log, is_error, names)
        charts.append(chart if along else replace(chart, joined=False, bars=not is_error))
    return _wrapped(charts)


def _lines(findings: Findings) -> Grid:
    """Each combination's finest solve along each line; or all levels, if there is only one."""
    plan, keys = findings.plan, _varying(findings.plan)
    outcomes = {
        _label(each, keys) or f"level {row.outcome.level}" * (plan.levels > 1): row.outcome
        for each in plan.combinations
        for row in findings.solved(each)
    }
    charts = []
    for name in dict.fromkeys(name for outcome in outcomes.values() for name in outcome.lines):
        lines = {label: o.lines[name] for label, o in outcomes.items() if name in o.lines}
        _, *components, intensity = first = next(iter(lines.values()))
        sizes = {key: np.nan_to_num(np.abs(first[key])).max() for key in components}
        for key in (max(sizes, key=sizes.__getitem__), intensity):
            curves = [
                Curve(n, line["distance"], line[key]) for n, line in lines.items() if key in line
            ]
            charts.append(Chart(f"line {name}", "distance", spoken(key), curves, marked=False))
    return _wrapped(charts)


def draw_study(findings: Findings, path: Path) -> None:
    """Draws nothing if there is nothing to show."""
    plan = findings.plan
    lines = _lines(findings)[: _ROWS // 2]
    grid = (_convergence if plan.kind == "convergence" else _sweep)(findings)
    if grid := lines + grid[: _ROWS - len(lines)]:
        limits = any(c.limit is not None for row in grid for chart in row for c in chart.curves)
        draw_charts(plan.title, grid, path, "Dotted: the extrapolated value." * limits)
