"""A summary as the tables and sentences that a person reads, in the terminal and in the report."""

import math
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from cghdg_cli.output.files.tables import brief
from cghdg_cli.physics.physics import Physics

Entry = dict[str, Any]
Columns = dict[str, Callable[[Any], Any]]
Table = tuple[list[str], list[list[Any]]]  # the header, which starts with its name, and the rows

_ROUND_OFF = 1e-9  # of the largest value of its kind

_FEW = 6  # quantities, which are all shown


def words(name: str) -> str:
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
    points = summary.get("points", {}).values()
    cuts = [
        cut for kind in ("boundaries", "interfaces", "sections") for cut in summary[kind].values()
    ]
    values = [*(cut.get("mean") for cut in cuts), *(p[physics.field] for p in probes)]
    field = _largest([*values, summary.get("peak_" + physics.field, {}).get("value")])
    peak = _largest(domain["peak_" + physics.intensity]["value"] for domain in domains)
    length = sum(domain["measure"] for domain in domains) ** (1 / physics.dim)
    # In free expansion even the peak stress is round-off, which shows beside the displacement.
    peak = max(peak, 1e-3 * modulus * field / length)
    # Loads that cancel, as a pressure all round does, show only in the stress that they cause.
    load = _largest([cut[physics.load], peak * cut["measure"]] for cut in cuts)
    load = _largest([load, *(point.get(physics.load) for point in points)])
    return {
        "point": length,
        "centroid": 1e4 * length,  # the facets of a round face shift it a little
        **dict.fromkeys(("mean", physics.field), field),
        **dict.fromkeys(("rotation", "strain"), field / length),
        physics.intensity: peak,
        physics.load: load,
        "moment": load * length,
        "energy": _ROUND_OFF * peak * field * length ** (physics.dim - 1),
    }


def _peak(peak: Entry | None, scale: float, length: float) -> str:
    if not peak:
        return ""
    value = _tidy(peak["value"], scale)
    return f"{brief(value, 4)} at {brief(_tidy(peak['at'], length), 4)}" if value else brief(value)


def _table(title: str, entries: dict[str, Entry], columns: Columns) -> Table:
    rows = [
        [name, *(show(e.get(key)) for key, show in columns.items())] for name, e in entries.items()
    ]
    return [title, *map(words, columns)], rows


def _rigid(name: str, body: Entry, scales: dict[str, float]) -> Table:
    rows = []
    for key in ("displacement", "rotation", "force", "moment"):
        value = _tidy(body.get(key), scales[key])
        if value not in (None, []):  # in a plane, a rotation is about z
            components = value if isinstance(value, list) else [None, None, value]
            rows.append([key, *components, None][:4])
    return [f"Rigid {name}, at {brief(_tidy(body['at'], scales['centroid']))}", *"xyz"], rows


def _stiffness(name: str, body: Entry, scales: dict[str, float]) -> Table:
    matrix, at = body["stiffness"], brief(_tidy(body["at"], scales["centroid"]))
    motions = {1: ["y"], 3: ["x", "y", "rz"], 6: [*"xyz", "rx", "ry", "rz"]}[len(matrix)]
    roots = [abs(row[i]) ** 0.5 for i, row in enumerate(matrix)]
    rows = [
        [motion, *(_tidy(value, 10 * root * other) for value, other in zip(row, roots))]
        for motion, row, root in zip(motions, matrix, roots)
    ]
    return [f"Stiffness of {name}, at {at}", *motions], rows


def _modes(summary: Entry, dim: int) -> Table:
    modes = summary.get("modes", [])
    masses = [mode["effective_mass"] for mode in modes]
    total = [sum(column) for column in zip(*masses)]
    scale = 1e3 * _largest([summary.get("mass"), total])
    rows = [
        [str(number), mode["frequency"], *(_tidy(value, scale) for value in mass)]
        for number, (mode, mass) in enumerate(zip(modes, masses), 1)
    ]
    rows += [["(sum)", None, *(_tidy(value, scale) for value in total)]] * (len(rows) > 1)
    return ["Mode", "frequency", *(f"effective mass, {axis}" for axis in "xyz"[:dim])], rows


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"


def with_error(value: float | None, error: float | None) -> str:
    """To the second digit of the error, or else the sixth of the value. The error is rounded up."""
    if not error or value is None:
        return brief(value, 5)
    last = math.floor(math.log10(max(error / 10, abs(value) / 1e5)))
    error, value = math.ceil(error / 10.0**last) * 10.0**last, round(value, -last) + 0.0
    return f"{value:.6g} ± {error:.6g}"


def telling(quantities: list[Entry]) -> list[Entry]:
    """A long list leaves out what is accurate and zero, and the mirrored half of a stiffness."""

    def tells(quantity: Entry) -> bool:
        entry = re.search(r"\.stiffness\.(\d)\.(\d)$", quantity["path"])
        mirrored = bool(entry and entry[1] > entry[2])
        return quantity["status"] != "reached" or not (
            mirrored or abs(quantity["value"]) <= quantity["error"]
        )

    return (len(quantities) > _FEW and list(filter(tells, quantities))) or quantities


def accuracy_table(accuracy: Entry) -> Table:
    rows = []
    for quantity in telling(accuracy["quantities"]):
        value, error, scale = (quantity[key] for key in ("value", "error", "scale"))
        share = percent(error / scale) if error is not None and scale else ""
        rows.append([quantity["path"], with_error(value, error), share, quantity["status"]])
    if left := len(accuracy["quantities"]) - len(rows):
        rows.append([f"({left} more are zero or mirrored)", "", "", "reached"])
    steps = len(accuracy["steps"])
    name = f"Accuracy of {percent(accuracy['tolerance'])}, after {steps} step" + "s" * (steps > 1)
    return [name, "value", "error", "status"], rows


def _at_rest(summary: Entry) -> bool:
    """Whether the run was for its modes or its stiffness alone."""
    asked = "modes" in summary or any("rigid" in entry for entry in summary["boundaries"].values())
    return asked and not summary["peak_displacement"]["value"]


def summary_tables(summary: Entry, physics: Physics, modulus: float = 0.0) -> list[Table]:
    """Those that have rows. `modulus` is that of the softest material."""
    scales = _scales(summary, physics, modulus)
    peak = partial(_peak, scale=scales[physics.intensity], length=scales["point"])

    def plain(*keys: str) -> Columns:
        return {key: partial(_tidy, scale=scales.get(key, 0.0)) for key in keys}

    domains, boundaries = summary["domains"], summary["boundaries"]
    errors = {name: domain["errors"] for name, domain in domains.items() if "errors" in domain}
    if "errors" in summary and len(errors) > 1:
        errors["(total)"] = summary["errors"]
    kinds = physics.field, physics.field + "_post", physics.flux
    peaks = dict.fromkeys(("peak_flux", "peak_normal", "peak_shear"), peak)
    tied: Columns = {"tied_measure": lambda measure: measure or None}
    tied["largest_gap"] = lambda gap: f"{gap:.3g}" if gap else None
    soft = {n: d for n, d in domains.items() if d["method"] != "cg" and "lowest_pressure" in d}
    strains: Columns = {"peak_principal_strain": partial(peak, scale=scales["strain"])}
    turned = {
        name: entry
        for name, entry in boundaries.items()
        if _largest([_tidy(entry.get("moment"), scales["moment"])]) and "rigid" not in entry
    }
    tables = [
        _table(
            "Domain",
            domains,
            plain("cells", "method", "degree", "tau") | {"peak_" + physics.intensity: peak},
        ),
        _table("Strain in", soft, strains | {"lowest_pressure": peak}),
        _table("L2 error", errors, dict.fromkeys(kinds, lambda error: f"{error:.4e}")),
        _table("Boundary", boundaries, plain("measure", "mean", physics.load)),
        _table("Moment on", turned, plain("centroid", "moment")),
        _table("Point", summary.get("points", {}), plain(physics.field, physics.load)),
        _table(
            "Interface",
            summary["interfaces"],
            plain("measure") | tied | plain(physics.load) | peaks,
        ),
        _table(
            "Probe", summary["probes"], plain("point", "domain", physics.field, physics.intensity)
        ),
        _table("Section", summary["sections"], plain("measure", physics.load, "moment")),
    ]
    bodies = {name: entry["rigid"] for name, entry in boundaries.items() if "rigid" in entry}
    tables += [_rigid(name, body, scales) for name, body in bodies.items()]
    if _at_rest(summary):
        tables = [_table("Domain", domains, plain("cells", "method", "degree", "tau"))]
    tables += [_stiffness(n, body, scales) for n, body in bodies.items() if "stiffness" in body]
    return [table for table in (*tables, _modes(summary, physics.dim)) if table[1]]


def summary_sentences(summary: Entry, physics: Physics, modulus: float = 0.0) -> list[str]:
    """What holds for the whole body."""
    scales = _scales(summary, physics, modulus)
    names = [f"{kind}_{physics.field}" for kind in ("peak", "lowest")]
    facts = [
        f"{words(name)} {_peak(summary[name], scales[physics.field], scales['point'])}"
        for name in names
        if name in summary
    ]
    if "strain_energy" in summary:
        facts.append(f"strain energy {brief(_tidy(summary['strain_energy'], scales['energy']))}")
    sentences = [", ".join(facts).capitalize() + "."] if facts else []
    if centre := summary.get("centre_of_mass"):
        at = brief(_tidy(centre, scales["centroid"]), 4)
        sentences.append(f"Mass {brief(summary['mass'])}, with its centre at {at}.")
    if _at_rest(summary):
        return sentences[1:]
    if (error := summary.get("energy_error", 0)) > 100 * _ROUND_OFF:
        domains = summary["domains"]
        worst = max(domains, key=lambda name: domains[name]["energy_error"])
        sentences.append(
            f"Estimated error in the {physics.flux}: {percent(error)} in the energy norm"
            + f", most of all in {brief(worst)}" * (len(domains) > 1)
            + "."
        )
    relative = summary["balance"]["relative"]
    return [*sentences, f"Loads and reactions balance to {relative:.0e} of their size."]
