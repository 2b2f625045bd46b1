"""A case's probes, lines and sections, checked against the mesh, and its other requests."""

from dataclasses import replace

import numpy as np

from cghdg_cli.case.schema import CaseModel
from cghdg_cli.errors import InputError, Key
from cghdg_cli.fem.search import locate
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.sections import Section
from cghdg_cli.results.solution import SLACK, Solution
from cghdg_cli.results.summary import Probe, Requests
from cghdg_cli.runtime.threads import chunks


def _point(given: list[float], mesh: Mesh, key: Key) -> np.ndarray:
    if len(given) != mesh.dim:
        raise InputError(
            f"the mesh is {mesh.dim}D, so give {mesh.dim} coordinates, not {len(given)}.", key
        )
    return np.clip(given, -1e100, 1e100)


def _inside(problem: Problem, probes: list[Probe]) -> list[np.ndarray]:
    """For each probe, which of its points lie in the mesh, or in its domain if it names one."""
    if not probes:
        return []
    points = np.vstack([probe.points for probe in probes])
    held = np.zeros((len(points), len(problem.domains)), dtype=bool)
    for cells, geometry in problem.mesh.batches():
        point, rows, _, _ = locate(geometry, points, SLACK)
        held[point, problem.domain_of[cells[rows]]] = True
    parts = np.split(held, np.cumsum([len(probe.points) for probe in probes])[:-1])
    return [
        part @ np.array([probe.domain in (None, domain.name) for domain in problem.domains])
        for probe, part in zip(probes, parts)
    ]


def _outside(mesh: Mesh, probe: Probe) -> str:
    if probe.domain is not None:
        return f"lies outside domain '{probe.domain}'. Move it, or name another domain."
    nearest = mesh.points[np.linalg.norm(mesh.points - probe.points[0], axis=1).argmin()]
    return (
        f"lies outside the mesh, which spans {place(mesh.points.min(0))} to "
        f"{place(mesh.points.max(0))}. Move it inside; the nearest vertex is {place(nearest)}."
    )


def build_requests(model: CaseModel, problem: Problem, warnings: list[str]) -> Requests:
    mesh, requests = problem.mesh, Requests(motions=bool(model.accuracy))
    for name, probe in model.probes.items():
        requests.probes[name] = Probe(_point(probe.at, mesh, ("probes", name))[None], probe.domain)
    for name, line in model.lines.items():
        start = _point(line.start, mesh, ("lines", name, "from"))
        end = _point(line.end, mesh, ("lines", name, "to"))
        requests.lines[name] = Probe(np.linspace(start, end, line.points), line.domain)
    listed = [(("probes", name), probe) for name, probe in requests.probes.items()]
    listed += [(("lines", name), probe) for name, probe in requests.lines.items()]
    for (key, sampled), inside in zip(listed, _inside(problem, [each for _, each in listed])):
        if not inside.any():
            what = "the line" if len(inside) > 1 else f"the point {place(sampled.points)}"
            raise InputError(f"{what} {_outside(mesh, sampled)}", key)
        if not inside.all() and sampled.domain is None:
            warnings.append(
                f"{(~inside).sum()} of the {len(inside)} points of line '{key[1]}' lie outside the "
                "mesh, and have no values."
            )
    for name, section in model.sections.items():
        key = ("sections", name)
        point = _point(section.point, mesh, (*key, "point"))
        normal = _point(section.normal, mesh, (*key, "normal"))
        if not np.linalg.norm(normal) > 0:
            raise InputError("the normal is zero. Give a direction.", (*key, "normal"))
        normal = normal / np.linalg.norm(normal)
        level = (mesh.points - point) @ normal
        if max(level.min(), -level.max()) > mesh.tolerance:
            raise InputError("the plane misses the mesh. Move its `point`.", key)
        requests.sections[name] = Section(point, normal)
    return requests


def _largest_strain(solution: Solution, domains: list[int]) -> float:
    """In size, at the cells' vertices."""
    sizes = [0.0]
    for piece in (piece for piece in solution.pieces if piece.domain in domains):
        for rows in chunks(len(piece.cells), 100 * len(piece.field.basis)):
            sample = solution.sample(piece, rows, piece.geometry.shape.vertices)
            sizes.append(np.abs(solution.own_fields(piece, rows, sample)["principal_strain"]).max())
    return float(max(solution.team.gather(max(sizes))))


def as_requested(model: CaseModel, solution: Solution) -> Solution:
    """With only the modes in `frequency_range`, and a warning for each `linearised` material."""
    summary = solution.summary
    for name, material in model.materials.items() if model.physics != "heat" else ():
        own = [index for index, d in enumerate(model.domains.values()) if d.material == name]
        if material.linearised and own:
            strain = _largest_strain(solution, own)
            found = f" The largest strain in it is {100 * strain:.3g} %." * (strain > 0)
            summary["warnings"].append(
                f"The hyperelastic material '{name}' is solved as a linear one, with its "
                f"small-strain moduli.{found} That is sound up to strains of about 10 %."
            )
    if not model.frequency_range:
        return solution
    low, high = model.frequency_range
    kept = [at for at, mode in enumerate(summary["modes"]) if low <= mode["frequency"] <= high]
    if outside := len(summary["modes"]) - len(kept):
        summary["warnings"].append(
            f"{outside} of the lowest {len(summary['modes'])} modes lie outside the range of "
            "frequencies, and are not listed. Ask for more modes to find higher ones."
        )
    summary["modes"] = [summary["modes"][at] for at in kept]
    return replace(solution, modes=[solution.modes[at] for at in kept])
