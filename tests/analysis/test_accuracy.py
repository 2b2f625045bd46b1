"""`accuracy`: true bars on problems with known answers, singular values, and limits."""

import json
import math

import pytest
import yaml
from pytest import approx
from support import ROOT, cghdg, write_case

from cghdg_cli import InputError, load_case, solve
from cghdg_cli.binding.solving import solve_case
from cghdg_cli.errors import Interrupted
from cghdg_cli.runtime.progress import Progress

PROBLEMS = yaml.safe_load((ROOT / "benchmarks" / "error_bars.yaml").read_text("utf-8"))


def known(name, tolerance, **goal):
    goal = {"tolerance": tolerance, "of": list(PROBLEMS[name]["right"])} | goal
    whole = {"domains": {"body": {"where": "all", "material": "m"}}}
    return whole | PROBLEMS[name]["case"] | {"accuracy": goal}


def bar(**keys):
    return {
        "physics": "elasticity",
        "model": "plane_stress",
        "mesh": {"box": {"x": [0, 10], "y": [0, 4], "cells": [4, 2]}},
        "materials": {"m": {"E": 1000, "nu": 0, "density": 1e-3, "alpha": 1e-5}},
        "domains": {"d": {"where": "all", "material": "m"}},
        "boundaries": {"xmin": {"displacement": [0, 0]}},
        "accuracy": 1e-4,
    } | keys


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("checkerboard, 100 to 1", 1e-2),
        ("electrodes on corners", 1e-4),
        ("bulging block", 1e-3),
        ("round mount", 2e-4),
        ("bend, tied", 1e-4),
        ("rubber tube, curved cells", 1e-3),
        ("cantilever, tetrahedra", 1e-2),
        pytest.param("bonded block, an eighth", 2e-3, marks=pytest.mark.slow),
    ],
)
def test_the_right_value_is_within_the_bar(name, tolerance):
    accuracy, problem = solve(known(name, tolerance)).summary["accuracy"], PROBLEMS[name]
    assert accuracy["reached"]
    for quantity in accuracy["quantities"]:
        right = float(problem["right"][quantity["path"]])
        slack = float(problem.get("within", 0)) * abs(right)
        assert abs(quantity["value"] - right) <= quantity["error"] + slack
        assert quantity["error"] <= tolerance * abs(quantity["value"])


def test_frequencies_are_among_the_usual_quantities():
    """With ν = 0 the third mode is that of a rod, c / 4L."""
    found = {q["path"]: q for q in solve(bar(modes=3)).summary["accuracy"]["quantities"]}
    assert min(abs(found[f"modes.{i}.frequency"]["value"] - 25) for i in range(3)) < 25e-4


def test_what_is_zero_by_symmetry_ends_the_loop():
    paths = ["boundaries.ymin.force.x", "boundaries.ymin.moment"]
    accuracy = solve(known("bulging block", 1e-3, of=paths)).summary["accuracy"]
    assert accuracy["reached"]
    assert all(abs(q["value"]) <= q["error"] for q in accuracy["quantities"])


def test_free_expansion_has_no_error():
    held = {side: {"symmetry": True} for side in ("xmin", "ymin")}
    warm = {"d": {"where": "all", "material": "m", "temperature_change": 50}}
    summary = solve(bar(boundaries=held, domains=warm)).summary
    assert summary["energy_error"] == 0
    assert summary["accuracy"]["reached"]


def test_a_singular_stress_is_named_soon():
    summary = solve(known("round mount", 0.01, of="domains.rubber.peak_von_mises.value")).summary
    assert [q["status"] for q in summary["accuracy"]["quantities"]] == ["singular"]
    assert len(summary["accuracy"]["steps"]) <= 4
    assert "singular at (20, " in summary["warnings"][-1]


def test_a_point_force_spoils_only_its_own_displacement():
    goal = {"tolerance": 1e-3, "of": ["points.p.displacement.y", "probes.q.displacement.y"]}
    case = bar(points={"p": {"at": [10, 4], "force": [0, 1]}}, probes={"q": [5, 0]}, accuracy=goal)
    quantities = solve(case).summary["accuracy"]["quantities"]
    assert [q["status"] for q in quantities] == ["singular", "reached"]


@pytest.mark.parametrize("order", [1, 3])
def test_a_polygon_is_said_to_limit_the_answer(order):
    case = load_case(known("rubber tube, curved cells", 0.005, of="strain_energy"))
    summary = solve(case.changed({"mesh.box.order": order})).summary
    assert any("geometry may limit" in text for text in summary["warnings"]) == (order == 1)
    area = 2 * math.pi if order > 1 else 24 * math.sin(math.pi / 12)
    assert summary["domains"]["body"]["measure"] == approx(area, rel=1e-4)


def test_a_condition_keeps_the_cells_that_it_chose_at_first():
    halves = {"a": {"where": "x < 3", "material": "m"}, "b": {"where": "rest", "material": "m"}}
    summary = solve(bar(domains=halves, gravity=[0, -1])).summary
    assert summary["domains"]["a"]["measure"] == approx(10)


def test_a_limit_leaves_a_true_bar_and_a_mesh_to_use(tmp_path):
    case = known("round mount", 1e-7, max_unknowns=3000) | {"output": {"plot": False}}
    process = cghdg("run", write_case(tmp_path, case), "-o", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    (quantity,) = summary["accuracy"]["quantities"]
    assert not summary["accuracy"]["reached"]
    assert summary["unknowns"] <= 3000
    assert abs(quantity["value"] - 744.5812) < quantity["error"] < 7
    assert "max_unknowns" in process.stderr
    assert "±" in process.stdout
    del case["accuracy"]
    again = solve(case | {"mesh": {"file": str(tmp_path / "refined.msh")}})
    assert again.summary["cells"] == summary["cells"]
    assert again.summary["boundaries"]["ymin"]["force"][1] == approx(744.5812, rel=2e-3)


def test_an_interruption_keeps_the_last_whole_step():
    def listener(activity, share):
        if activity.startswith("Step 3 (so far ±"):
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        solve_case(load_case(known("round mount", 1e-6)), Progress(listener))
    summary = caught.value.solution.summary
    assert len(summary["accuracy"]["steps"]) == 2
    assert "interrupted" in summary["warnings"][-1]


@pytest.mark.parametrize(
    ("path", "words"),
    [("boundaries.xmin.forse.y", "Did you mean 'force'"), ("unknowns", "no right value")],
)
def test_a_wrong_path_is_refused(path, words):
    with pytest.raises(InputError, match=words):
        solve(bar(accuracy={"tolerance": 0.01, "of": path}))
