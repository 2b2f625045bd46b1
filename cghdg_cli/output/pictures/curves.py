"""The charts of a summary: the fields along its lines, and the history of its accuracy."""

from typing import Any

import numpy as np

from cghdg_cli.output.digest import words
from cghdg_cli.output.pictures.charts import Chart, Curve

Summary = dict[str, Any]
MOST_LINES, _MOST_BARS = 6, 4


def _numbers(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)


def line_charts(name: str, line: Summary) -> list[Chart]:
    """A curve breaks where the line leaves a domain, since the stress jumps there."""
    domains = np.array(line["domain"])
    breaks = np.flatnonzero(domains[1:] != domains[:-1]) + 1
    distance = _numbers(line["distance"])
    x, borders = np.insert(distance, breaks, np.nan), (distance[breaks - 1] + distance[breaks]) / 2
    ends = (", ".join(f"{value:.4g}" for value in line["points"][end]) for end in (0, -1))
    along = "distance from ({}) to ({})".format(*ends)

    def chart(label: str, columns: dict[str, Any]) -> Chart:
        curves = [Curve(k, x, np.insert(_numbers(y), breaks, np.nan)) for k, y in columns.items()]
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


def path_words(path: str) -> str:
    """A path in the summary, less the words that only lead there."""
    for section in ("boundaries", "probes", "points", "sections", "domains", "interfaces"):
        path = path.replace(f"{section}.", "", 1) if path.startswith(section + ".") else path
    first, *rest = path.removesuffix(".value").split(".")
    if first == "modes" and rest and rest[0].isdecimal():
        first, rest = f"mode {int(rest[0]) + 1}", rest[1:]
    return f"{first}: {words(' '.join(rest))}" if rest else words(first)


def accuracy_charts(accuracy: Summary, most: int) -> list[Chart]:
    """The widest bars against the tolerance, then `most` values with their bars."""
    steps, quantities = accuracy["steps"], accuracy["quantities"]
    x, names = _numbers([s["unknowns"] for s in steps]), [path_words(q["path"]) for q in quantities]
    values, errors = (_numbers([step[key] for step in steps]).T for key in ("values", "errors"))
    scales = _numbers([q.get("scale") or abs(q["value"] or 0) or None for q in quantities])
    for i, quantity in enumerate(quantities):
        if quantity["status"] == "singular":  # its early bars meant nothing
            errors[i], names[i] = np.nan, f"{names[i]} (singular)"
    shares = 100 * errors / scales[:, None]
    # One with no bar is the news, and one that is zero by symmetry is none.
    zero = np.abs(values[:, -1]) < 0.01 * scales
    order = np.lexsort([-np.nan_to_num(shares[:, -1], nan=np.inf), zero])
    bars = [Curve(names[i], x, shares[i]) for i in order[:_MOST_BARS]]
    bars.append(Curve("tolerance", x[[0, -1]], np.full(2, 100 * accuracy["tolerance"]), ruled=True))
    charts = [Chart("Error bars", "unknowns", "%", bars, True, True, keyed=True)]
    charts *= bool((shares > 0).any())
    for i in order[:most]:
        curve = Curve("", x, values[i], error=errors[i])
        charts.append(Chart(names[i], "unknowns", "", [curve], log_x=True, keyed=True))
    return charts
