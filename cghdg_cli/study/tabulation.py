"""A study's tables: all of it as CSV, and in parts for a person to read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cghdg_cli.output.files.folder import SIGNATURE
from cghdg_cli.output.files.tables import (
    aligned_text,
    csv_text,
    markdown_escape,
    markdown_text,
    printable,
)
from cghdg_cli.study.findings import Findings, Row
from cghdg_cli.study.orders import ADVICE, FEW, Estimate
from cghdg_cli.study.outcome import Quantity

_SIZES = ("level", "h", "cells", "unknowns")
CSV_SIGNATURE = ",".join(("", *_SIZES))  # CSV has no comments in which to sign
_ESTIMATES = ("order", "extrapolated", "estimated_error", "trend")
_HEADINGS = {
    "probe": "Probe",
    "boundary": "Boundary",
    "rigid": "Rigid boundary",
    "point": "Point",
    "section": "Section",
    "modes": "Natural frequencies",
}


def _sizes(row: Row) -> list[Any]:
    outcome = row.outcome
    return [outcome.level, None if outcome.failure else outcome.h, outcome.cells, outcome.unknowns]


def _header(findings: Findings) -> list[str]:
    """Where two columns would have one name, the later one also says what it is of."""
    own = ("variant", *_SIZES, "status")
    keys = [f"parameters.{key}" if key in own else key for key in findings.plan.keys]
    header = dict.fromkeys(["variant", *keys, *_SIZES])

    def add(quantity: Quantity, *suffix: str) -> None:
        name = "_".join(filter(None, [quantity.owner, quantity.name, *suffix]))
        while name in header:
            name = f"{quantity.kind}_{name}"
        header[name] = None

    for quantity in findings.quantities:
        for suffix in ("error", "rate") if quantity.kind == "error" else ("",):
            add(quantity, suffix)
    for quantity in findings.estimated:
        for suffix in _ESTIMATES:
            add(quantity, suffix)
    return [*header, "status"]


def as_csv(findings: Findings) -> str:
    lines = []
    for row in findings.rows:
        outcome = row.outcome
        line = [outcome.combination.variant, *outcome.combination.values.values(), *_sizes(row)]
        for quantity in findings.quantities:
            line.append(outcome.values.get(quantity))
            line += [row.rates.get(quantity)] * (quantity.kind == "error")
        for quantity in findings.estimated:
            estimate = row.estimates.get(quantity, Estimate(""))
            line += [estimate.order, estimate.extrapolated, estimate.error, estimate.trend]
        lines.append([*line, f"failed: {outcome.failure}" if outcome.failure else "ok"])
    return csv_text(_header(findings), lines)


@dataclass(frozen=True)
class _Table:
    title: str
    header: list[str]
    rows: list[list[Any]]
    notes: tuple[str, ...] = ()
    detail: bool = False  # left off the terminal


def _text(number: float | None, form: str) -> str | None:
    return None if number is None else format(number, form)


def _value(row: Row, quantity: Quantity) -> float | None:
    value = row.outcome.values.get(quantity)
    # The noise is a generous bound, and a real value must never show as 0.
    return 0.0 if value and abs(value) <= 0.01 * row.outcome.noise[quantity] else value


def _names(findings: Findings, row: Row) -> list[Any]:
    combination = row.outcome.combination
    return [combination.variant] * findings.plan.has_variants + list(combination.values.values())


def _listing(findings: Findings, title: str, quantities: list[Quantity], detail: bool) -> _Table:
    """A line for each solve."""
    plan, rated = findings.plan, findings.plan.levels > 1
    start = 0 if plan.kind == "convergence" else 2  # a sweep has no use for the level and h
    header = ["variant"] * plan.has_variants + plan.keys + list(_SIZES[start:])
    for quantity in quantities:
        header += [quantity.name] + ["order"] * (rated and quantity.kind == "error")
    failures, lines = any(row.outcome.failure for row in findings.rows), []
    for row in findings.rows:
        level, h, *counts = _sizes(row)
        line = _names(findings, row) + [level, _text(h, ".4g"), *counts][start:]
        for quantity in quantities:
            if quantity.kind == "error":
                line.append(_text(row.outcome.values.get(quantity), ".3e"))
                line += [_text(row.rates.get(quantity), ".2f")] * rated
            else:
                line.append(_value(row, quantity))
        lines.append(line + ["failed" if row.outcome.failure else "ok"] * failures)
    return _Table(title, header + ["status"] * failures, lines, detail=detail)


def _estimates(findings: Findings, title: str, quantities: list[Quantity], detail: bool) -> _Table:
    """The verdict on each quantity, from the finest level of each combination."""
    plan, lines, trends = findings.plan, [], {}
    for combination in plan.combinations:
        solved = findings.solved(combination)
        for quantity in (q for q in quantities if solved and q in solved[-1].estimates):
            estimate, finest = solved[-1].estimates[quantity], _value(solved[-1], quantity)
            before = _value(solved[-2], quantity) if len(solved) > 1 else None
            change = None if finest is None or before is None else finest - before
            trends[estimate.trend] = ADVICE.get(estimate.trend)
            lines.append(
                [
                    *_names(findings, solved[-1]),
                    quantity.name,
                    finest,
                    _text(change, ".2g"),
                    _text(estimate.order, ".2f"),
                    finest and estimate.extrapolated if estimate.error is not None else None,
                    _text(estimate.error, ".2g"),
                    estimate.trend,
                ]
            )
    header = ["variant"] * plan.has_variants + plan.keys + ["quantity", "finest", "last change"]
    header += [name.replace("_", " ") for name in _ESTIMATES]
    notes = tuple(filter(None, trends.values()))
    return _Table(title, header, [] if list(trends) == [FEW] else lines, notes, detail)


def _tables(findings: Findings) -> Iterator[_Table]:
    errors, probes = findings.of_kind("error"), findings.of_kind("probe")
    for owner, quantities in errors.items():
        if not owner or list(errors) != ["", owner]:  # a single domain is the whole body
            shown = [quantity for quantity in quantities if not findings.repeats(quantity)]
            title = f"L2 errors in domain {owner}" if owner else "L2 errors"
            yield _listing(findings, title, shown, False)
    for kind, heading in _HEADINGS.items():
        detail = kind == "boundary" and bool(errors or probes) and findings.plan.kind != "sweep"
        for owner, quantities in findings.of_kind(kind).items():
            title = f"{heading} {owner}".strip()
            shown = [q for q in quantities if q.group not in ("pressure", "coupling")]
            if kind in ("boundary", "rigid", "point"):  # most of these are held at 0, or unloaded
                shown = [q for q in shown if any(_value(row, q) for row in findings.rows)] or shown
            main = [quantity for quantity in shown if quantity.group not in ("stress", "flux")]
            yield _listing(findings, title, main, detail)
            if watched := [quantity for quantity in shown if quantity in findings.estimated]:
                yield _estimates(findings, f"{title}: extrapolation", watched, detail)
    if not findings.quantities:
        yield _listing(findings, "Solves", [], False)
    failed = [row.outcome for row in findings.rows if row.outcome.failure]
    if notes := [f"{findings.plan.label(f.combination, f.level)}: {f.failure}" for f in failed]:
        yield _Table("Failed solves", [], [], tuple(notes), detail=True)


def _remarks(findings: Findings) -> list[str]:
    plan, remarks = findings.plan, []
    if len(findings.rows) < (total := len(plan.combinations) * plan.levels):
        remarks.append(f"This study is unfinished: it has {len(findings.rows)} of {total} solves.")
    if any(not row.outcome.failure for row in findings.rows) and not findings.quantities:
        remarks.append("There is nothing to compare. Add `probes`, or an `exact` solution.")
    later = [row for each in plan.combinations for row in findings.solved(each)[1:]]
    if any(None in row.rates.values() for row in later):
        remarks.append("No order is given where the error is down to the solver's round-off.")
    return remarks


def as_markdown(findings: Findings) -> str:
    plan, warnings = findings.plan, findings.warnings
    parts = [f"# {markdown_escape(plan.title)}: {plan.kind}\n", f"<!-- {SIGNATURE} -->\n"]
    parts += [remark + "\n" for remark in _remarks(findings)]
    for table in (
        *_tables(findings),
        *[_Table("Warnings", [], [], tuple(warnings))] * bool(warnings),
    ):
        parts.append(f"## {markdown_escape(table.title)}\n")
        parts += [markdown_text(table.header, table.rows)] if table.rows else []
        if table.notes:
            parts.append("".join(f"- {markdown_escape(note)}\n" for note in table.notes))
    return "\n".join(parts)


def as_text(findings: Findings) -> str:
    tables = [table for table in _tables(findings) if not table.detail]
    parts = [printable(findings.plan.title) + "\n"]
    parts += [f"{printable(t.title)}\n{aligned_text(t.header, t.rows)}" for t in tables if t.rows]
    notes = dict.fromkeys([note for table in tables for note in table.notes] + _remarks(findings))
    return "\n".join(filter(None, [*parts, "".join(note + "\n" for note in notes)]))
