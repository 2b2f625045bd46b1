"""The tables that the terminal prints, read back as a user would copy them."""

import numpy as np
from pytest import approx

from cghdg_cli import solve
from cghdg_cli.cli.terminal import summary_text
from cghdg_cli.output.digest import accuracy_table

# With no Poisson effect, a stiffness E A / L = 3 along x, and a mass of 2.
BAR = {
    "physics": "elasticity",
    "model": "plane_stress",
    "mesh": {"box": {"x": [0, 2], "y": [0, 1], "cells": [4, 2]}},
    "materials": {"m": {"E": 6, "nu": 0, "density": 1, "conductivity": 1}},
    "domains": {"bar": {"where": "all", "material": "m"}},
}


def printed(**changes):
    solution = solve(BAR | changes)
    return summary_text(solution.summary, solution.physics, "bar"), solution.summary


def rows(text, name):
    table = next(part for part in text.split("\n\n") if part.startswith(name))
    return [line.split() for line in table.splitlines()[1:]]


def test_a_stiffness_matrix_can_be_copied():
    plate = {"rigid": {"force": [6, 0], "stiffness": True}}
    text, summary = printed(boundaries={"xmin": {"displacement": [0, 0]}, "xmax": plate})
    table = np.array(rows(text, "Stiffness of xmax, at (2, 0.5)"))
    assert table[:, 0].tolist() == ["x", "y", "rz"]
    assert table[0, 1] == "3"
    matrix = np.array(summary["boundaries"]["xmax"]["rigid"]["stiffness"])
    assert table[:, 1:].astype(float) == approx(matrix, rel=1e-5, abs=1e-8)
    assert rows(text, "Rigid xmax")[0] == ["displacement", "2", "0"]
    assert "strain energy 6." in text


def test_a_body_at_rest_shows_its_modes_alone():
    held = {
        "xmin": {"displacement": [0, 0]},
        "ymin": {"symmetry": True},
        "ymax": {"symmetry": True},
    }
    text, _ = printed(boundaries=held, modes=1)
    ((number, *values),) = rows(text, "Mode")
    assert number == "1"
    assert list(map(float, values)) == approx([6**0.5 / 8, 2 * 8 / np.pi**2, 0], rel=1e-3, abs=1e-6)
    assert "Mass 2, with its centre at (1, 0.5)." in text
    assert "Boundary" not in text


def test_thermoelasticity_shows_both_physics_and_points():
    text, _ = printed(
        physics="thermoelasticity",
        boundaries={
            "xmin": {"temperature": 1, "symmetry": True},
            "xmax": {"temperature": 5, "force": [3, 0]},
        },
        points={"pin": {"at": [2, 0], "displacement": {"y": 0}}},
    )
    heat, stress = text.split("2D elasticity")
    assert "Peak temperature 5 at (2, " in heat and "lowest temperature 1 at (0, " in heat
    assert rows(stress, "Point") == [["pin", "(1,", "0)", "(0,", "0)"]]


def test_a_long_list_of_accurate_quantities_shows_those_that_say_something():
    def entry(i, j, value, status="reached"):
        path = f"boundaries.top.rigid.stiffness.{i}.{j}"
        return {"path": path, "value": value, "error": 0.1, "scale": 10, "status": status}

    matrix = [entry(i, j, 5.0 * (i == j or {i, j} == {0, 3})) for i in range(4) for j in range(4)]
    matrix[4] = entry(1, 0, 0.0, "not reached")
    _, rows = accuracy_table({"quantities": matrix, "steps": [1, 2], "tolerance": 0.01})
    assert [row[0][-3:] for row in rows[:-1]] == ["0.0", "0.3", "1.0", "1.1", "2.2", "3.3"]
    assert "10 more" in rows[-1][0]
    assert len(accuracy_table({"quantities": matrix[:3], "steps": [1], "tolerance": 0.01})[1]) == 3
