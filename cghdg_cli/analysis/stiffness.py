"""Rigid boundaries: their stiffness matrices, and what a run reports of them."""

from typing import Any

import numpy as np

from cghdg_cli.engine.pressure import Pressures
from cghdg_cli.engine.recovery import recover
from cghdg_cli.engine.rigid_bodies import Bond
from cghdg_cli.results.reactions import Reactions
from cghdg_cli.results.solution import Solution
from cghdg_cli.results.summary import Requests, plain
from cghdg_cli.runtime.progress import Progress


def stiffnesses(
    pressures: Pressures, requests: Requests, progress: Progress
) -> tuple[dict[str, np.ndarray], list[Solution]]:
    """Each matrix that is asked for, and if they are wanted the fields of its unit motions.

    Other rigid bodies move where they are free. A motion that a support blocks has NaN.
    """
    unknowns, matrices, shapes = pressures.unknowns, {}, []
    operator, problem = unknowns.operator, unknowns.problem.unloaded()
    for index, (_, rigid) in enumerate(problem.rigid):
        if rigid.stiffness:
            matrices[rigid.name] = np.full((len(rigid.free),) * 2, np.nan)
        if not rigid.probed.any():
            continue
        unit = operator.unit_motions(progress)
        own = np.flatnonzero(unit.body == index)
        q = np.eye(len(unit.body))[own] - unit.moved(unit.stiffness[own], held=index)
        K, values = q @ unit.stiffness @ q.T, np.tensordot(q, unit.fields, 1)
        p = np.empty((len(own), 0))
        if pressures.count:  # by reciprocity, each pressure's reactions are its work on the others
            fields = unknowns.complete(problem, values)
            corrected, p = pressures.correct(fields, pressures.reduction, progress, held=index)
            K, values = K - pressures.divergence(fields) @ p.T, corrected[:, : values.shape[1]]
        matrices[rigid.name][np.ix_(unit.motion[own], unit.motion[own])] = (K + K.T) / 2
        for field, pressure in zip(values, p) if requests.motions else ():
            moved = pressures.under(problem, pressure)
            shapes.append(recover(operator, moved, field, progress, post=False))
    return matrices, shapes


def add_rigid_bodies(
    summary: dict[str, Any],
    reactions: Reactions,
    bonds: list[Bond],
    matrices: dict[str, np.ndarray],
) -> None:
    physics, m = reactions.problem.physics, reactions.m
    for bond, (faces, rigid) in zip(bonds, reactions.problem.rigid):
        force = (reactions.through - reactions.loads)[faces].sum(0)
        moment = (reactions.moments - reactions.load_moments)[faces].sum(0)
        motion, report = bond.motion(reactions.values), {"at": rigid.at}
        if physics.axisymmetric:
            report |= {
                "displacement": np.r_[0, motion],
                "force": np.r_[0, force[1:] - rigid.weight],
            }
        else:
            load = np.r_[force, moment - force @ physics.rigid_motions(rigid.at)[:, m:]]
            load, turn = load - rigid.weight, np.s_[m:] if m == 3 else m
            report |= {"displacement": motion[:m], "rotation": motion[turn]}
            report |= {"force": load[:m], "moment": load[turn]}
        if rigid.stiffness:
            report["stiffness"] = matrices[rigid.name]
        summary["boundaries"][rigid.name]["rigid"] = plain(report)
        if (mass := rigid.inertia[0, 0]) and "mass" in summary:
            first = summary["mass"] * np.array(summary["centre_of_mass"] or 0.0) + mass * rigid.at
            summary["mass"] += float(mass)
            summary["centre_of_mass"] = plain(first / summary["mass"])
