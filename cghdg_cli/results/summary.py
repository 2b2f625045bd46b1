"""The numbers that a run reports, as the plain data of `summary.json`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cghdg_cli.fem.sample import FLAT
from cghdg_cli.physics.physics import Physics
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.results.at_points import singular_points
from cghdg_cli.results.balance import balance
from cghdg_cli.results.interfaces import interface_report
from cghdg_cli.results.norms import Peak, Totals, domain_totals, field_peaks
from cghdg_cli.results.reactions import Reactions
from cghdg_cli.results.sections import Section, cut
from cghdg_cli.results.solution import Solution


@dataclass(frozen=True)
class Probe:
    points: np.ndarray  # (p, d): one for a probe, several for a line
    domain: str | None = None


@dataclass(frozen=True)
class Requests:
    probes: dict[str, Probe] = field(default_factory=dict)
    lines: dict[str, Probe] = field(default_factory=dict)
    sections: dict[str, Section] = field(default_factory=dict)
    motions: bool = False  # the fields of the unit motions behind a stiffness matrix
    estimate: bool = True  # of the error


def plain(value: Any) -> Any:
    """Lists, dictionaries and Python's own numbers, with None for NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Peak):
        value = vars(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if np.isfinite(value) else None
    return value


def _vector(values: np.ndarray) -> np.ndarray:
    """In heat, and for a moment in 2D, a plain number."""
    return values[0] if len(values) == 1 else values


def _errors(physics: Physics, totals: list[Totals]) -> dict[str, float]:
    names = physics.field, physics.field + "_post", physics.flux
    return dict(zip(names, np.sqrt(sum(total.squared_errors for total in totals))))


def _centre(problem: Problem, first_moment: np.ndarray, amount: float) -> np.ndarray | None:
    """That of a body of revolution is on its axis."""
    return first_moment * ([0, 1] if problem.depth.axisymmetric else 1) / amount if amount else None


def _stored(problem: Problem, domains: list[Domain], totals: list[Totals]) -> dict[str, Any]:
    """The energy in some domains, and their mass if each has a density."""
    report: dict[str, Any] = {}
    if problem.physics.components > 1:
        report["strain_energy"] = sum(total.energy for total in totals)
    densities = np.array([domain.material.density for domain in domains], dtype=float)
    if not np.isnan(densities).any():
        mass = report["mass"] = densities @ [total.measure for total in totals]
        first_moment = densities @ [total.first_moment for total in totals]
        report["centre_of_mass"] = _centre(problem, first_moment, mass)
    return report


def _domains(problem: Problem, totals: list[Totals]) -> dict[str, Any]:
    report: dict[str, Any] = {}
    for domain, total in zip(problem.domains, totals):
        report[domain.name] = {
            "cells": len(domain.cells),
            "measure": total.measure,
            "method": domain.method,
            "degree": domain.degree,
            "tau": domain.tau,
            **total.peaks,
            **_stored(problem, [domain], [total]),
        }
        if domain.exact:
            report[domain.name]["errors"] = _errors(problem.physics, [total])
    return report


def _boundary(reactions: Reactions, faces: np.ndarray) -> dict[str, Any]:
    problem = reactions.problem
    # The axis has no measure, so a mean on it alone is taken along its length.
    weightless = np.isin(faces, problem.axis_faces).all()
    total, integral, first_moment = 0.0, np.zeros(reactions.m), np.zeros(problem.mesh.dim)
    for surface in reactions.space.surfaces(faces):
        depth = FLAT if weightless else problem.depth
        eta, sample = surface.sides.rule(surface.basis.degree + 2, depth)
        u = surface.basis.values(eta) @ reactions.values[surface.nodes]
        total += sample.weights.sum()
        integral += np.tensordot(sample.weights, u, 2)
        first_moment += np.tensordot(sample.weights, sample.x, 2)
    force = reactions.through[faces].sum(0)
    report = {
        "measure": 0.0 if weightless else total,
        "centroid": _centre(problem, first_moment, total),
        "mean": _vector(integral / total),
        problem.physics.load: _vector(force),
    }
    if reactions.m > 1 and not problem.depth.axisymmetric:
        lever = problem.physics.rigid_motions(first_moment / total)[:, reactions.m :]
        report["moment"] = _vector(reactions.moments[faces].sum(0) - force @ lever)
    return report


def _sampled(solution: Solution, probe: Probe, line: bool) -> dict[str, Any]:
    physics = solution.physics
    values = solution.evaluate(probe.points, probe.domain, allow_outside=line)
    values = {name: column for name, column in values.items() if not name.endswith("_raw")}
    report: dict[str, Any] = {"points" if line else "point": probe.points, **values}
    if not line:
        report = {name: column[0] for name, column in report.items()}
    else:
        report["distance"] = np.linalg.norm(probe.points - probe.points[0], axis=1)
    for tensor in ("stress", "strain") if physics.components > 1 else ():
        report[tensor] = dict(zip(physics.flux_components, report[tensor].T))
    return report


def _section(reactions: Reactions, section: Section) -> dict[str, Any]:
    result, solution = cut(reactions, section), reactions.solution
    report = {"measure": result.measure, solution.physics.load: _vector(result.force)}
    if len(result.moment) and not solution.depth.axisymmetric:
        report["moment"] = _vector(result.moment)
    return report


def measure(reactions: Reactions, requests: Requests) -> tuple[dict[str, Any], list[str]]:
    """The numbers, and any doubts that they raise."""
    problem, solution = reactions.problem, reactions.solution
    totals, physics = domain_totals(problem, solution), problem.physics
    report: dict[str, Any] = {}
    if all(domain.exact for domain in problem.domains):
        report["errors"] = _errors(problem.physics, totals)
    whole = sum(totals[1:], totals[0])
    report |= {name: whole.peaks[name] for name in field_peaks(problem.physics)}
    report |= _stored(problem, problem.domains, totals)
    report["domains"] = _domains(problem, totals)
    report["boundaries"] = {n: _boundary(reactions, f) for n, f in problem.boundaries.items()}
    report["points"] = {
        name: {physics.field: _vector(each.mean), physics.load: _vector(each.forces.sum(0))}
        for name, each in reactions.points.items()
    }
    sums = balance(reactions, totals)
    report["balance"] = {
        "boundaries": _vector(sums.boundaries),
        "sources": _vector(sums.sources),
        "residual": _vector(sums.residual),
        "relative": sums.relative,
    }
    if len(sums.moment_residual):
        report["balance"]["moment_residual"] = _vector(sums.moment_residual)
    report["interfaces"] = {}
    for pair, entry in interface_report(reactions).items():
        names = [problem.domains[index].name for index in pair]
        entry[problem.physics.load] = _vector(entry.pop("force"))
        report["interfaces"]["|".join(names)] = {"between": names, **entry}
    report["probes"] = {n: _sampled(solution, p, False) for n, p in requests.probes.items()}
    report["lines"] = {n: _sampled(solution, p, True) for n, p in requests.lines.items()}
    report["sections"] = {n: _section(reactions, s) for n, s in requests.sections.items()}
    others = np.linalg.norm(reactions.through, axis=1).sum() + sum(t.source_size for t in totals)
    if report["points"]:  # where nothing else acts, a pin's force may be all round-off
        stiffest = max(domain.material.D.max() for domain in problem.domains)
        others += (
            1e-7 * stiffest * np.abs(reactions.values).max() * whole.measure / problem.mesh.size**2
        )
    return plain(report), sums.warnings() + singular_points(reactions.points, others, physics.flux)
