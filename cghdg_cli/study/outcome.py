"""What a study keeps of one solve: its numbers, by name, and how far each can be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from cghdg_cli.output.writing import flatten
from cghdg_cli.results.solution import Solution
from cghdg_cli.study.plan import Combination

_EPSILON = float(np.finfo(float).eps)
_MOTIONS = {1: ["y"], 3: ["x", "y", "rz"], 6: ["x", "y", "z", "rx", "ry", "rz"]}  # of a rigid body


class Quantity(NamedTuple):
    kind: str  # "error", "probe", "boundary", "rigid", "point", "section" or "modes"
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
    warnings: list[str] = field(default_factory=list)


def _precision(solution: Solution, tolerance: float) -> float:
    """A bound on the relative round-off in u. Patch tests measure about a tenth of it."""
    summary = solution.summary
    contrast = max(np.linalg.cond(region.material.D) for region in solution.domains)
    lost = _EPSILON * contrast * (50 + 0.5 * summary["unknowns"] ** (2 / summary["dim"]))
    return float(min(1e-5, max(lost, tolerance if summary["solver"]["iterations"] else 0)))


def _noise(solution: Solution, precision: float) -> tuple[float, float]:
    """In a value of u, and in one of σ."""
    physics, domains = solution.physics, solution.summary["domains"].values()
    own = max((float(np.abs(piece.best.values).max()) for piece in solution.pieces), default=0.0)
    size = max(solution.team.gather(own))
    peak = max(domain["peak_" + physics.intensity]["value"] or 0 for domain in domains)
    # A constant or rigid u has no σ, but its round-off does.
    length = solution.summary["h"] * solution.summary["cells"] ** (1 / physics.dim)
    implied = min(region.material.modulus for region in solution.domains) * size / length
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


Reading = tuple[Quantity, float, float]  # its value, and what round-off could explain


def _read(kind: str, owner: str, entry: dict[str, Any], noise: dict[str, float]) -> list[Reading]:
    """The components of each group that `noise` names and the summary's entry has."""
    return [
        (Quantity(kind, owner, group, name), number, noise[group])
        for group in noise
        for name, number in flatten(group, entry.get(group)).items()
        if number is not None
    ]


def _stiffnesses(owner: str, matrix: np.ndarray, precision: float) -> Iterator[Reading]:
    """The upper triangle. The diagonal's entries differ in kind, so each is a group of its own."""
    motions = _MOTIONS[len(matrix)]
    for i, j in combinations_with_replacement(range(len(matrix)), 2):
        name = "_".join(["stiffness", *dict.fromkeys([motions[i], motions[j]])])
        quantity = Quantity("rigid", owner, name if i == j else "coupling", name)
        yield quantity, float(matrix[i, j]), precision * abs(matrix[i, i] * matrix[j, j]) ** 0.5


def _readings(solution: Solution, tolerance: float) -> Iterator[Reading]:
    summary, physics = solution.summary, solution.physics
    precision = _precision(solution, tolerance)
    in_field, in_flux = _noise(solution, precision)
    arm = summary["h"] * summary["cells"] ** (1 / physics.dim)
    measure = sum(domain["measure"] for domain in summary["domains"].values())

    def loads(area: float) -> dict[str, float]:
        return {physics.load: in_flux * area, "moment": in_flux * area * arm}

    for owner, entry in (("", {**summary, "measure": measure}), *summary["domains"].items()):
        errors, root = entry.get("errors", {}), entry["measure"] ** 0.5
        noise = {e: root * (in_field if e.startswith(physics.field) else in_flux) for e in errors}
        yield from _read("error", owner, errors, noise)
    for owner, entry in summary["probes"].items():
        fluxes = dict.fromkeys([physics.flux, physics.intensity, "pressure"], in_flux)
        yield from _read("probe", owner, entry, {physics.field: in_field, **fluxes})
    for owner, entry in summary["boundaries"].items():
        yield from _read("boundary", owner, entry, {"mean": in_field, **loads(entry["measure"])})
        rigid = entry.get("rigid") or {}
        motion = {"displacement": in_field, "rotation": in_field / arm}
        yield from _read("rigid", owner, rigid, motion | loads(entry["measure"]))
        if rigid.get("stiffness") is not None:
            yield from _stiffnesses(owner, np.atleast_2d(rigid["stiffness"]), 10 * precision)
    for owner, entry in summary.get("points", {}).items():
        yield from _read("point", owner, entry, {physics.field: in_field, **loads(measure / arm)})
    for owner, entry in summary["sections"].items():
        yield from _read("section", owner, entry, loads(entry["measure"]))
    modes = {f"frequency_{n}": m["frequency"] for n, m in enumerate(summary.get("modes", []), 1)}
    in_frequency = 10 * precision * max(modes.values(), default=0.0)
    yield from _read("modes", "", modes, dict.fromkeys(modes, in_frequency))


def record(combination: Combination, level: int, solution: Solution) -> Outcome:
    """All members of the solution's team must call this together."""
    summary, tolerance = solution.summary, combination.case.model.solver.tolerance
    readings = list(_readings(solution, tolerance))
    lines = {name: _line(solution, line) for name, line in summary["lines"].items()}
    if heat := solution.heat:
        for quantity, value, bound in _readings(heat, tolerance):
            if quantity.group == "mean":
                quantity = quantity._replace(group="mean_temperature", name="mean_temperature")
            readings.append((quantity, value, bound))
        lines |= {
            f"{name}, heat": _line(heat, line) for name, line in heat.summary["lines"].items()
        }
    values = {quantity: value for quantity, value, _ in readings}
    noise = {quantity: bound for quantity, _, bound in readings}
    sizes = summary["h"], summary["cells"], summary["unknowns"]
    return Outcome(combination, level, None, *sizes, values, noise, lines, summary["warnings"])
