"""Heat, then the stress that it causes. The temperature passes as the finite element field."""

from dataclasses import replace
from typing import Any

import numpy as np

from cghdg_cli.engine.piecewise import field_of
from cghdg_cli.fem.sample import Sample
from cghdg_cli.problem.problem import CellField, Problem
from cghdg_cli.results.solution import Solution


def heated(problem: Problem, heat: Solution, reference: float) -> Problem:
    """The problem with the strain of this temperature, beside any that it states itself."""

    def change(index: int) -> CellField:
        solved, stated = field_of(heat, index, reference), problem.domains[index].temperature_change

        def total(cells: np.ndarray, sample: Sample) -> np.ndarray:
            return solved(cells, sample) + (stated(cells, sample) if stated else 0)

        return total

    return problem.with_fields(temperature_change=list(map(change, range(len(problem.domains)))))


def joined(elastic: Solution, heat: Solution) -> Solution:
    """One solution, whose summary is the elastic one with that of the heat inside.

    Its probes and lines have the fields of both.
    """
    warnings = list(dict.fromkeys([*heat.summary["warnings"], *elastic.summary["warnings"]]))
    summary: dict[str, Any] = elastic.summary | {
        "physics": "thermoelasticity",
        "heat": heat.summary,
    }
    for kind in ("probes", "lines"):
        summary[kind] = {
            name: own | heat.summary[kind][name] for name, own in summary[kind].items()
        }
    return replace(elastic, summary=summary | {"warnings": warnings}, heat=heat)
