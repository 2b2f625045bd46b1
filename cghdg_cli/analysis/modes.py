"""Natural frequencies. To condense K - ω² M would make it nonlinear in ω, so we take the map from
an inertia force to its displacement instead: K⁻¹ M u = u / ω²."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cghdg_cli.engine.pressure import Pressures
from cghdg_cli.engine.recovery import recover
from cghdg_cli.engine.unknowns import Unknowns
from cghdg_cli.errors import InputError
from cghdg_cli.linalg.eigen import largest_eigenpairs
from cghdg_cli.methods.hdg import LocalProblems
from cghdg_cli.results.solution import Solution
from cghdg_cli.runtime.progress import Progress

_REDUCTION = 1e-4  # of the change of volume, which starts at 1e-4 of the strain
_UNRESOLVED = 0.2  # of a mode's energy


def _mass(unknowns: Unknowns) -> Callable[[np.ndarray], np.ndarray]:
    """The product with M, of the materials and the rigid bodies, on flattened fields."""
    problem = unknowns.problem
    of_materials = unknowns.gram([domain.material.density or 0.0 for domain in problem.domains])

    def product(rows: np.ndarray) -> np.ndarray:
        fields = rows.reshape(len(rows), unknowns.count, unknowns.m)
        forces = of_materials(fields)
        for bond, (_, rigid) in zip(unknowns.operator.bonds, problem.rigid):
            for force, field in zip(forces, fields):
                force[bond.nodes] += bond.forces(rigid.inertia @ bond.motion(field))
        return forces.reshape(rows.shape)

    return product


def _rigid_modes(unknowns: Unknowns, mass: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The free motions, with unit mass."""
    motions = unknowns.free_motions().reshape(-1, unknowns.count * unknowns.m)
    gram = motions @ mass(motions).T
    if len(motions) and np.linalg.eigvalsh(gram)[0] <= 1e-14 * gram.max():
        raise InputError(
            "the body has a motion that neither a support nor any mass resists, so it has no "
            "frequency. Hold the body, or give it a `density` or an `inertia`.",
            ("modes",),
        )
    return np.linalg.solve(np.linalg.cholesky(gram), motions)


def _stabilised_energy(unknowns: Unknowns, shapes: np.ndarray) -> np.ndarray:
    """(k,): <τ (u - û), u - û>, which is next to nothing in a mode that the mesh resolves."""

    def work(local: LocalProblems) -> tuple[np.ndarray]:
        z = shapes[:, np.hstack([unknowns.of(local.cells), local.nodes])]
        return ((z * (local.lifting.stabilisation @ z)).sum((1, 2, 3)),)

    return unknowns.team.sum(sum((e for (e,) in unknowns.in_cells(work)), np.zeros(len(shapes))))


def find_modes(pressures: Pressures, progress: Progress, warnings: list[str]) -> list[Solution]:
    """The lowest modes, as shapes of unit mass with their frequencies and effective masses."""
    unknowns = pressures.unknowns
    operator, problem = unknowns.operator, unknowns.problem.unloaded()
    mass, form, size = (
        _mass(unknowns),
        (-1, unknowns.count, unknowns.m),
        unknowns.count * unknowns.m,
    )

    def flexibility(forces: np.ndarray) -> np.ndarray:
        fields = unknowns.respond(forces.reshape(form), operator.options.tolerance, progress)
        fields, p = pressures.correct(fields, _REDUCTION, progress)
        return np.hstack([fields.reshape(forces.shape), p])

    free = _rigid_modes(unknowns, mass)
    shapes = free[: problem.modes]
    squares, inertia, p = (
        np.zeros(len(shapes)),
        0 * shapes,
        np.zeros((len(shapes), pressures.count)),
    )
    if (wanted := problem.modes - len(free)) > 0:
        report = partial(progress.report, "Finding the modes")
        theta, X, TX = largest_eigenpairs(flexibility, mass, wanted, free, report)
        elastic = TX[:, :size] / theta[:, None] if len(theta) else X
        elastic -= (elastic @ mass(free).T) @ free
        shapes, squares = np.vstack([shapes, elastic]), np.r_[squares, 1 / theta]
        inertia = np.vstack([inertia, X / theta[:, None]])
        p = np.vstack([p, TX[:, size:] / theta[:, None]]) if len(theta) else p
    if len(shapes) < problem.modes:
        warnings.append(
            f"The body has only {len(shapes)} of the {problem.modes} modes that were asked for: no "
            "other motion has any mass. For more, give the materials a `density`, or refine."
        )
    signs = np.sign(shapes[np.arange(len(shapes)), np.abs(shapes).argmax(1)])[:, None]
    shapes, inertia, p = (shapes * signs).reshape(form), (inertia * signs).reshape(form), p * signs
    doubtful = (squares > 0) & (_stabilised_energy(unknowns, shapes) > _UNRESOLVED * squares)
    if doubtful.any():
        warnings.append(
            f"The HDG cells are too coarse for mode {doubtful.argmax() + 1} and those above it, "
            "which may be far off or not real. Refine the mesh, or raise the degree."
        )
    moved = mass(shapes.reshape(len(shapes), size)).reshape(form).sum(1) ** 2  # (k, m)
    moved[:, : int(problem.physics.axisymmetric)] = 0  # a ring's radial momentum cancels
    modes = []
    for shape, square, force, pressure, masses in zip(shapes, squares, inertia, p, moved):
        sources = [unknowns.as_source(force, d.material.density or 0.0) for d in problem.domains]
        shaken = pressures.under(problem.with_fields(source=list(sources)), pressure)
        values = shape[: operator.space.count].copy()
        modes.append(recover(operator, shaken, values, progress, post=False))  # u* costs too much
        frequency = float(np.sqrt(square) / (2 * np.pi))
        modes[-1].summary.update(frequency=frequency, effective_mass=masses.tolist())
    return modes
