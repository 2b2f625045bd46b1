"""What a study keeps of one solve: its numbers, by name, and how far each can be trusted."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cghdg_cli.output.writing import flatten
from cghdg_cli.results.solution import Solution
from cghdg_cli.study.plan import Combination

_EPSILON = float(np.finfo(float).eps)


class Quantity(NamedTuple):
    kind: str  # "error", "probe", "boundary" or "section"
    owner: str  # the user's name for the domain, the probe and so on; empty for the whole body
    group: str  # such as "displacement"
    name: str  # such as "displacement_y"


@dataclass(frozen=True)
class Outcome:
    combination: Combination
    level: int
    failure: str | None = None
    h: float = np.nan
    cells: int | None = None
    unknowns: int | None = None
    values: dict[Quantity, float] = field(default_factory=dict)
    noise: dict[Quantity, float] = field(default_factory=dict)  # what round-off could explain
    lines: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)


def _precision(solution: Solution, tolerance: float) -> float:
    """A bound on the relative round-off in u. Patch tests measure about a tenth of it."""
    summary = solution.summary
    contrast = max(np.linalg.cond(region.material.D) for region in solution.domains)
    lost = _EPSILON * contrast * (50 + 0.5 * summary["unknowns"] ** (2 / summary["dim"]))
    return float(min(1e-5, max(lost, tolerance if summary["solver"]["iterations"] else 0)))


def _noise(solution: Solution, tolerance: float) -> tuple[float, float]:
    """In a value of u, and in one of σ."""
    physics, domains = solution.physics, solution.summary["domains"].values()
    own = max((float(np.abs(piece.best.values).max()) for piece in solution.pieces), default=0.0)
    size = max(solution.team.gather(own))
    peak = max(domain["peak_" + physics.intensity]["value"] or 0 for domain in domains)
    # A constant or rigid u has no σ, but its round-off does.
    length = solution.summary["h"] * solution.summary["cells"] ** (1 / physics.dim)
    implied = min(region.material.modulus for region in solution.domains) * size / length
    precision = _precision(solution, tolerance)
    return precision * size, 10 * precision * max(peak, implied)


def _line(solution: Solution, line: dict[str, Any]) -> dict[str, np.ndarray]:
    """The distance, the components of u, and the intensity. A point outside the body has NaN."""
    physics = solution.physics
    u = np.array(line[physics.field], dtype=float)
    return {
        "distance": np.array(line["distance"]),
        **flatten(physics.field, list(u.T) if u.ndim > 1 else u),
        physics.intensity: np.array(line[physics.intensity], dtype=float),
    }


def record(combination: Combination, level: int, solution: Solution) -> Outcome:
    """All members of the solution's team must call this together."""
    summary, physics = solution.summary, solution.physics
    in_field, in_flux = _noise(solution, combination.case.model.solver.tolerance)
    values: dict[Quantity, float] = {}
    noise: dict[Quantity, float] = {}

    def keep(kind: str, owner: str, group: str, value: Any, scale: float = 1.0) -> None:
        like_u = group in (physics.field, physics.field + "_post", "mean")
        for name, number in flatten(group, value).items():
            if number is not None:
                values[quantity := Quantity(kind, owner, group, name)] = number
                noise[quantity] = (in_field if like_u else in_flux) * scale

    measure = sum(domain["measure"] for domain in summary["domains"].values())
    whole = {"errors": summary.get("errors", {}), "measure": measure}
    for owner, entry in (("", whole), *summary["domains"].items()):
        for group, error in entry.get("errors", {}).items():
            keep("error", owner, group, error, entry["measure"] ** 0.5)
    for owner, entry in summary["probes"].items():
        for group in (physics.field, physics.flux, physics.intensity, "pressure"):
            keep("probe", owner, group, entry.get(group))
    for owner, entry in summary["boundaries"].items():
        keep("boundary", owner, "mean", entry["mean"])
        keep("boundary", owner, physics.load, entry[physics.load], entry["measure"])
    for owner, entry in summary["sections"].items():
        arm = summary["h"] * summary["cells"] ** (1 / physics.dim)
        keep("section", owner, physics.load, entry[physics.load], entry["measure"])
        keep("section", owner, "moment", entry.get("moment"), entry["measure"] * arm)
    lines = {name: _line(solution, line) for name, line in summary["lines"].items()}
    sizes = summary["h"], summary["cells"], summary["unknowns"]
    return Outcome(combination, level, None, *sizes, values, noise, lines)
