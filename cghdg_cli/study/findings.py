"""A study's outcomes side by side, with the orders that follow from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from cghdg_cli.study.orders import Estimate, extrapolate, rates
from cghdg_cli.study.outcome import Outcome, Quantity
from cghdg_cli.study.plan import Combination, Plan

_KINDS = ("error", "probe", "boundary", "rigid", "point", "section", "modes")
_FLUXES = ("stress", "von_mises", "pressure", "flux", "flux_magnitude")


@dataclass(frozen=True)
class Row:
    outcome: Outcome
    rates: dict[Quantity, float | None] = field(default_factory=dict)
    estimates: dict[Quantity, Estimate] = field(
        default_factory=dict
    )  # from this and coarser levels


def _watched(outcome: Outcome) -> list[Quantity]:
    """What is extrapolated if no exact solution is known. Probes displace boundaries and cuts."""
    if any(quantity.kind == "error" and not quantity.owner for quantity in outcome.values):
        return []
    probed = any(quantity.kind == "probe" for quantity in outcome.values)
    left_out = ("error", "boundary", "section") if probed else ("error",)
    return [q for q in outcome.values if q.kind not in left_out and q.group != "coupling"]


def _sequence(outcomes: list[Outcome], estimating: bool) -> list[Row]:
    """The rows of one combination. Orders reach across a level that failed."""
    rows = [Row(outcome) for outcome in outcomes]
    for quantity in dict.fromkeys(q for outcome in outcomes for q in outcome.values):
        if quantity.kind == "error":
            known = [row for row in rows if quantity in row.outcome.values]
            data = [
                (r.outcome.h, r.outcome.values[quantity], r.outcome.noise[quantity]) for r in known
            ]
            for row, rate in zip(known, rates(*zip(*data))):
                row.rates[quantity] = rate
    for index, row in enumerate(rows if estimating else []):
        for quantity in _watched(row.outcome):
            so_far = [outcome for outcome in outcomes[: index + 1] if quantity in outcome.values]
            row.estimates[quantity] = extrapolate(
                [outcome.h for outcome in so_far],
                [outcome.values[quantity] for outcome in so_far],
                row.outcome.noise[quantity],
                quantity.group in _FLUXES,
                math.hypot(*(v for q, v in row.outcome.values.items() if q[:3] == quantity[:3])),
            )
    return rows


class Findings:
    def __init__(self, plan: Plan, outcomes: Iterable[Outcome]) -> None:
        grouped: dict[Combination, list[Outcome]] = {each: [] for each in plan.combinations}
        for outcome in sorted(outcomes, key=lambda outcome: outcome.level):
            grouped[outcome.combination].append(outcome)
        self.plan = plan
        self.sequences = {
            combination: _sequence(own, plan.kind == "convergence")
            for combination, own in grouped.items()
        }
        self.rows = [row for rows in self.sequences.values() for row in rows]
        found = dict.fromkeys(quantity for row in self.rows for quantity in row.outcome.values)
        self.quantities = sorted(found, key=lambda q: (_KINDS.index(q.kind), bool(q.owner)))
        estimated = {quantity for row in self.rows for quantity in row.estimates}
        self.estimated = [quantity for quantity in self.quantities if quantity in estimated]

    def solved(self, combination: Combination) -> list[Row]:
        return [row for row in self.sequences[combination] if not row.outcome.failure]

    @property
    def warnings(self) -> list[str]:
        """Each once. Those of a coarser level say nothing of the answer that a study gives."""
        finest = [row for each in self.plan.combinations for row in self.solved(each)[-1:]]
        return list(dict.fromkeys(text for row in finest for text in row.outcome.warnings))

    def of_kind(self, kind: str) -> dict[str, list[Quantity]]:
        """The quantities of each owner."""
        owners: dict[str, list[Quantity]] = {}
        for quantity in self.quantities:
            if quantity.kind == kind:
                owners.setdefault(quantity.owner, []).append(quantity)
        return owners

    def size(self, quantity: Quantity) -> float:
        """Its greatest size in any row, with round-off counted as nothing."""
        known = (row.outcome for row in self.rows if quantity in row.outcome.values)
        sizes = ((abs(outcome.values[quantity]), outcome.noise[quantity]) for outcome in known)
        return max((size for size, noise in sizes if size > noise), default=0.0)

    def varies(self, quantity: Quantity) -> bool:
        """Whether it changes from row to row by more than round-off."""
        known = [row.outcome for row in self.rows if quantity in row.outcome.values]
        values = [outcome.values[quantity] for outcome in known]
        return max(values) - min(values) > max(outcome.noise[quantity] for outcome in known)

    def repeats(self, quantity: Quantity) -> bool:
        """Whether this is an error after a post-process that no domain has."""
        raw = quantity.group.removesuffix("_post")
        twin = quantity._replace(group=raw, name=raw)
        return raw != quantity.group and all(
            row.outcome.values.get(quantity) == row.outcome.values.get(twin) for row in self.rows
        )
