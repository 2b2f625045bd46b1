"""A run's summary, for a person to read."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from cghdg_cli.output.files.tables import aligned_text, brief, printable
from cghdg_cli.physics.physics import Physics

Entry = dict[str, Any]
Columns = dict[str, Callable[[Any], Any]]

_ROUND_OFF = 1e-9  # of the largest value of its kind


def _words(name: str) -> str:
    return (
        name.replace("von_mises", "von Mises")
        .replace("_post", ", post-processed")
        .replace("_", " ")
    )


def _largest(values: Iterable[Any]) -> float:
    sizes = (_largest(value) if isinstance(value, list) else abs(value or 0) for value in values)
    return max(sizes, default=0.0)


def _tidy(value: Any, scale: float = 0.0) -> Any:
    """What is only round-off, beside `scale` or beside its fellow components, shows as 0."""
    if isinstance(value, list):
        return [_tidy(item, max(scale, 100 * _largest(value))) for item in value]
    return 0.0 if isinstance(value, float) and abs(value) <= _ROUND_OFF * scale else value


def _scales(summary: Entry, physics: Physics, modulus: float) -> dict[str, float]:
    """The size of each kind of value in this solution."""
    domains, probes = summary["domains"].values(), summary["probes"].values()
    cuts = [
        cut for kind in ("boundaries", "interfaces", "sections") for cut in summary[kind].values()
    ]
    field = _largest([*(cut.get("mean") for cut in cuts), *(p[physics.field] for p in probes)])
    peak = _largest(domain["peak_" + physics.intensity]["value"] for domain in domains)
    length = sum(domain["measure"] for domain in domains) ** (1 / physics.dim)
    # In free expansion even the peak stress is round-off, which shows beside the displacement.
    peak = max(peak, 1e-3 * modulus * field / length)
    # Loads that cancel, as a pressure all round does, show only in the stress that they cause.
    load = _largest([cut[physics.load], peak * cut["measure"]] for cut in cuts)
    return {
        "point": length,
        "mean": field,
        physics.field: field,
        physics.intensity: peak,
        physics.load: load,
        "moment": load * length,
    }


def _peak(peak: Entry | None, scale: float, length: float) -> str:
    if not peak:
        return ""
    value = _tidy(peak["value"], scale)
    return f"{brief(value, 4)} at {brief(_tidy(peak['at'], length), 4)}" if value else brief(value)


def _table(title: str, entries: dict[str, Entry], columns: Columns) -> str:
    rows = [
        [name, *(show(e.get(key)) for key, show in columns.items())] for name, e in entries.items()
    ]
    return aligned_text([title, *map(_words, columns)], rows) if rows else ""


def heading(title: str, physics: Physics, cells: int, unknowns: int) -> str:
    model = f", {_words(physics.model)}" if physics.model else ""
    return (
        f"{printable(title)}\n{physics.dim}D {physics.name}{model}: "
        f"{cells:,} cells, {unknowns:,} unknowns\n"
    )


def summary_text(summary: Entry, physics: Physics, name: str, modulus: float = 0.0) -> str:
    """`modulus` is that of the softest material."""
    scales = _scales(summary, physics, modulus)
    peak = partial(_peak, scale=scales[physics.intensity], length=scales["point"])

    def plain(*keys: str) -> Columns:
        return {key: partial(_tidy, scale=scales.get(key, 0.0)) for key in keys}

    domains = summary["domains"]
    errors = {name: domain["errors"] for name, domain in domains.items() if "errors" in domain}
    if "errors" in summary and len(errors) > 1:
        errors["(total)"] = summary["errors"]
    kinds = physics.field, physics.field + "_post", physics.flux
    peaks = dict.fromkeys(("peak_flux", "peak_normal", "peak_shear"), peak)
    tied: Columns = {"tied_measure": lambda measure: measure or None}
    solver, seconds = summary["solver"], summary["seconds"]
    iterations = f", {solver['iterations']} iterations" * bool(solver["iterations"])
    times = ", ".join(f"{phase} {time:.2f}" for phase, time in seconds.items() if phase != "total")
    parts = [
        heading(summary["title"] or name, physics, summary["cells"], summary["unknowns"]),
        _table(
            "Domain",
            domains,
            plain("cells", "method", "degree", "tau") | {"peak_" + physics.intensity: peak},
        ),
        _table("L2 error", errors, dict.fromkeys(kinds, lambda error: f"{error:.4e}")),
        _table("Boundary", summary["boundaries"], plain("measure", "mean", physics.load)),
        _table(
            "Interface",
            summary["interfaces"],
            plain("measure") | tied | plain(physics.load) | peaks,
        ),
        _table(
            "Probe", summary["probes"], plain("point", "domain", physics.field, physics.intensity)
        ),
        _table("Section", summary["sections"], plain("measure", physics.load, "moment")),
        f"Loads and reactions balance to {summary['balance']['relative']:.0e} of their size.\n"
        f"Solver: {solver['name']} ({solver['backend']}){iterations}, "
        f"backward error {solver['residual']:.0e}.\n"
        f"Time: {seconds['total']:.2f} s ({times}).",
    ]
    return "\n".join(filter(None, parts))
