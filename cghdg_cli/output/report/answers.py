"""What a reader sees first: a few numbers, and how far they can be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cghdg_cli.output.digest import Table, percent, telling, with_error, words
from cghdg_cli.output.files.tables import brief
from cghdg_cli.output.pictures.curves import path_words
from cghdg_cli.output.report.stored import Run

_EACH = 4  # cards of one kind; the tables have the rest
_HOLDING = {"heat": ("temperature", "convection"), "elasticity": ("displacement", "spring")}


@dataclass(frozen=True)
class Card:
    name: str
    value: str
    note: str = ""
    doubt: bool = False


def _accurate(accuracy: dict[str, Any]) -> Iterator[Card]:
    for quantity in telling(accuracy["quantities"]):
        value, error, status = (quantity[key] for key in ("value", "error", "status"))
        scale = quantity.get("scale") or abs(value or 0)
        note = ""
        if error is not None and scale:
            note = f"within {percent(max(error / scale, 1e-5))}"
        if status == "singular":
            note = "singular: it grows without limit as the mesh is refined"
        elif status != "reached":
            note = f"{note}; the tolerance was not reached".lstrip("; ")
        yield Card(
            path_words(quantity["path"]), with_error(value, error), note, status != "reached"
        )


def _rows(tables: list[Table], title: str) -> list[dict[str, Any]]:
    found = ((header, row) for header, rows in tables if header[0] == title for row in rows)
    return [dict(zip(["name", *header[1:]], row)) for header, row in found]


def _components(name: str, value: Any, note: str = "", least: float = 0.0) -> list[Card]:
    """Those that are more than `least`, and than a hundredth of the largest."""
    named = dict(zip((" x", " y", " z"), value)) if isinstance(value, list) else {"": value or 0}
    least = max(least, 0.01 * max(map(abs, named.values())))
    return [Card(name + axis, brief(v, 5), note) for axis, v in named.items() if abs(v) > least]


def _usual(run: Run, tables: list[Table]) -> Iterator[Card]:
    """The supports' forces, the loaded boundaries' motion, the probes and the peaks."""
    physics, summary = run.physics, run.summary
    load, holding = words(physics.load), _HOLDING[physics.name]
    for number, mode in enumerate(summary.get("modes", [])[:_EACH], 1):
        yield Card(f"mode {number}: frequency", brief(mode["frequency"], 5))
    for name, entry in summary["boundaries"].items():
        matrix = entry.get("rigid", {}).get("stiffness") or []
        for i, axis in enumerate({0: "", 1: "y", 3: "xy", 6: "xyz"}[len(matrix)]):
            yield Card(f"{name}: stiffness {axis}", brief(matrix[i][i], 5))
    forces, motions = [], []
    least = 1e-3 * max(
        (np.abs(b[physics.load]).max() for b in summary["boundaries"].values()), default=0
    )
    for kind, table, mean in (
        ("boundaries", "Boundary", "mean"),
        ("points", "Point", physics.field),
    ):
        for row in _rows(tables, table):
            name = row["name"]
            given = getattr(run.case.model, kind).get(name) if run.case else None
            acting = getattr(given, "rigid", None) or given
            if not given or any(getattr(acting, key, None) is not None for key in holding):
                forces += _components(f"{name}: {load}", row.get(load), least=least)
            elif not getattr(given, "symmetry", False) and np.any(row.get(load)):
                motions += _components(f"{name}: mean {physics.field}", row.get(mean))
    yield from forces[:_EACH] + motions[:_EACH]
    cards = []
    for row in _rows(tables, "Probe"):
        name, place = f"{row['name']}: {physics.field}", f"at {brief(row.get('point'), 4)}"
        cards += _components(name, row.get(physics.field), place)
    yield from cards[:_EACH]
    for name in ("peak_displacement", "peak_temperature"):
        if value := (summary.get("heat", {}) | summary).get(name, {}).get("value"):
            yield Card(words(name), brief(value, 4))
    key = words("peak_" + physics.intensity)
    for row in [row for row in _rows(tables, "Domain") if row.get(key) not in (None, "0")][:_EACH]:
        value, at, where = str(row[key]).partition(" at ")
        yield Card(f"{row['name']}: {key}", value, (at + where).strip())


def cards(run: Run, tables: list[Table]) -> list[Card]:
    accuracy = run.summary.get("accuracy")
    return list(_accurate(accuracy) if accuracy else _usual(run, tables))


def verdict(summary: dict[str, Any]) -> dict[str, str]:
    corners = "A peak at a corner grows without limit as the mesh is refined."
    if not (accuracy := summary.get("accuracy")):
        text = "These numbers are from one mesh, and have no error bars."
        return {"mood": "", "text": f"{text} {corners}"}
    tolerance, count = percent(accuracy["tolerance"]), len(accuracy["steps"])
    text = f"Not all of these answers are within the {tolerance} that was asked"
    if accuracy["reached"]:
        text = f"These answers are within the {tolerance} that was asked"
    rest = "The bars are for the body as meshed, and the numbers below have none."
    text += f", after {count} solve{'s' * (count > 1)}. {rest} {corners}"
    return {"mood": "good" if accuracy["reached"] else "doubt", "text": text}
