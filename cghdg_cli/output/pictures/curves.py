"""The charts of a summary: the fields along its lines, and the history of its accuracy."""

from typing import Any

import numpy as np

from cghdg_cli.output.pictures.charts import Chart, Curve

Summary = dict[str, Any]
MOST_LINES, _MOST_QUANTITIES = 6, 5


def _numbers(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)


def line_charts(name: str, line: Summary) -> list[Chart]:
    """A curve breaks where the line leaves a domain, since the stress jumps there."""
    domains = np.array(line["domain"])
    breaks = np.flatnonzero(domains[1:] != domains[:-1]) + 1
    x = np.insert(_numbers(line["distance"]), breaks, np.nan)
    ends = (", ".join(f"{value:.4g}" for value in line["points"][end]) for end in (0, -1))
    along = "distance from ({}) to ({})".format(*ends)

    def chart(label: str, columns: dict[str, Any]) -> Chart:
        curves = [Curve(k, x, np.insert(_numbers(y), breaks, np.nan)) for k, y in columns.items()]
        borders = (
            x[breaks + np.arange(len(breaks)) - 1] + x[breaks + np.arange(len(breaks)) + 1]
        ) / 2
        return Chart(name, along, label, curves, marked=False, borders=tuple(borders), keyed=True)

    charts = []
    if "temperature" in line:
        charts.append(chart("temperature", {"": line["temperature"]}))
    if "displacement" not in line:
        flux = dict(zip("xyz", _numbers(line["flux"]).T))
        return [*charts, chart("heat flux", {**flux, "magnitude": line["flux_magnitude"]})]
    charts.append(chart("displacement", dict(zip("xyz", _numbers(line["displacement"]).T))))
    charts.append(chart("stress", {"von Mises": line["von_mises"], "pressure": line["pressure"]}))
    if "principal_strain" in line and len(charts) < 3:
        strains = _numbers(line["principal_strain"]).T
        charts.append(chart("principal strain", {"largest": strains[0], "least": strains[-1]}))
    return charts


def accuracy_charts(accuracy: Summary) -> list[Chart]:
    """All bars against the tolerance, then each value with its bar. Zeros by symmetry go last."""
    steps, quantities = accuracy["steps"], accuracy["quantities"]
    x = _numbers([step["unknowns"] for step in steps])
    values, errors = (_numbers([step[key] for step in steps]).T for key in ("values", "errors"))
    scales = _numbers([q.get("scale") or abs(q["value"] or 0) or None for q in quantities])
    order = np.argsort(~(np.abs(values[:, -1]) > 0.01 * scales), kind="stable")[:_MOST_QUANTITIES]
    names = [q["path"].split(".", 1)[-1] if len(q["path"]) > 32 else q["path"] for q in quantities]
    bars = [Curve(names[i], x, 100 * errors[i] / scales[i]) for i in order]
    bars[0] = Curve(bars[0].label, x, bars[0].y, limit=100 * accuracy["tolerance"])
    charts = [Chart("Error bars; the tolerance is dotted", "unknowns", "%", bars, True, True)]
    for i in order:
        curve = Curve(names[i], x, values[i], error=errors[i])
        charts.append(Chart(names[i], "unknowns", "", [curve], log_x=True))
    return charts
