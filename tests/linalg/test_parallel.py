"""Runs on several ranks with PETSc give what a serial run gives."""

import csv
import json
import os
import shutil
import subprocess
from importlib.util import find_spec

import numpy as np
import problems
import pytest
from blocks import block
from meshes import awkward_mesh, smooth_case, wavy
from pytest import approx
from support import COMMAND, cghdg, read_grid, write_case

from cghdg_cli import read_solution, solve

MISSING = [name for name in ("mpi4py", "petsc4py", "pymetis") if not find_spec(name)]
MISSING += [] if shutil.which("mpirun") else ["mpirun"]
NEEDS_PETSC = pytest.mark.skipif(
    bool(MISSING) and not os.environ.get("CGHDG_REQUIRE_MPI"),
    reason=f"the mpi extra is not installed: there is no {', '.join(MISSING)}",
)
OPEN_MPI = {  # any user, any number of cores, and this machine alone
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # the names since version 5
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


def mpirun(ranks, *arguments, status=0, env=None, last=None):
    """`last` is a setting in the environment of one more rank."""
    command = [*COMMAND, *map(str, arguments)]
    process = subprocess.run(
        [
            "mpirun",
            "-n",
            str(ranks),
            *command,
            *[":", "-n", "1", "env", last, *command] * bool(last),
        ],
        env={**os.environ, **OPEN_MPI, **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert process.returncode == status, process.stderr
    assert "Traceback" not in process.stderr
    return process


def beam(strategy, cells=(2, 4, 6)):
    case = problems.automatic(problems.beam(strategy, 1, list(cells)))
    case["materials"]["soft"]["nu"] = 0.3 if strategy == "cg" else 0.499
    for domain in case["domains"].values() if strategy == "cg" else ():
        domain["degree"] = 2
    case["lines"] = {"axis": {"from": [0.1, 0.1, 0], "to": [0.1, 0.1, 10], "points": 7}}
    return case | {"sections": {"middle": {"point": [0, 0, 5], "normal": [0, 0, 1]}}}


def tied(_):
    def part(x, n):
        return {"box": {"x": x, "y": [0, 1], "z": [0, 1], "cells": [2, n, n]}}

    mesh = {"parts": {"left": part([0, 0.5], 3), "right": part([0.5, 1], 2)}}
    case = smooth_case(mesh, 3, "elasticity", "cg2", "hdg1")
    return case | {"interfaces": [{"between": ["left", "right"]}]}


def revolved(folder):
    mesh = awkward_mesh(folder / "mesh.msh", "quad+triangle", 6)
    case = smooth_case(mesh, 2, "heat", "hdg2", "cg3") | {"model": "axisymmetric"}
    return case | {"exact": "cos(x) * exp(y)", "probes": {"axis": [0, 0.5]}}


CASES = {
    "cg": lambda _: beam("cg"),
    "hdg": lambda _: beam("hdg"),
    "coupled": lambda _: beam("coupled_plus"),
    "tied": tied,
    "revolved": revolved,
}


def rubber_block():
    case = block([2, 1], [4, 2], "coupled", "plane_strain", E=30, nu=0.3, alpha=0.01, density=2)
    case["materials"]["m"]["conductivity"] = 3
    case["materials"]["rubber"] = case["materials"]["m"] | {"E": 3, "nu": 0.5, "conductivity": 1}
    case["domains"]["other"]["material"] = "rubber"
    return case | {"probes": {"inside": [1.3, 0.4]}, "output": {"plot": False}}


ANALYSES = {
    "mounted": {
        "boundaries": {
            "xmin": {"displacement": [0, 0]},
            "xmax": {"rigid": {"force": [1, 2], "mass": 1, "stiffness": True}},
        },
        "points": {
            "p": {"at": [1, 1], "displacement": {"y": 0}},
            "q": {"at": [1, 0], "force": [1, 0]},
        },
        "gravity": [0, -1],
        "modes": 2,
    },
    "heated": {
        "physics": "thermoelasticity",
        "floating": True,
        "boundaries": {"xmin": {"temperature": 9}, "ymax": {"heat_flow": 5}},
    },
}


def numbers(value, path=()):
    """The leaves of a summary. The place of a peak is left out: symmetry can give two."""
    if isinstance(value, dict):
        for key, item in value.items():
            if key not in ("seconds", "solver", "at"):
                yield from numbers(item, (*path, key))
    elif isinstance(value, list) and any(isinstance(item, list) for item in value):
        yield from numbers(dict(enumerate(value)), path)
    else:
        yield path, value


def check_same(summary, serial):
    found, expected = dict(numbers(summary)), dict(numbers(serial))
    assert found.keys() == expected.keys()
    for path, value in expected.items():
        numeric = np.asarray(value).dtype == float
        assert found[path] == (approx(value, rel=1e-5, abs=1e-7) if numeric else value), path


@NEEDS_PETSC
@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "coupled")) for name in CASES]
)
def test_any_number_of_ranks_gives_the_serial_answer(tmp_path, name, solver):
    case = CASES[name](tmp_path) | {"output": {"plot": False}}
    serial, counts = solve(case).summary, []
    path = write_case(tmp_path, case | {"solver": {"name": solver}})
    for ranks in (1, 2, 3):
        process = mpirun(ranks, "run", path, "-o", tmp_path / "out")
        assert process.stdout.count("Results in") == 1
        assert "***" not in process.stdout  # as METIS complains
        summary = json.loads((tmp_path / "out" / "summary.json").read_text())
        check_same(summary, serial)
        assert summary["solver"]["name"] == solver
        assert summary["solver"]["backend"].startswith("petsc")
        counts.append(summary["solver"]["iterations"])
    assert max(counts) - min(counts) <= 1


def cube(n):
    case = block([1, 1, 1], [n, n, n], degree=1, E=2, nu=0.3)
    rollers = {side: {"symmetry": True} for side in ("xmin", "ymin", "zmin")}
    return case | {"boundaries": rollers | {"zmax": {"traction": [0, 0, 1]}}}


@NEEDS_PETSC
@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "backend"), [(problems.laminate(120, "auto"), "two-level"), (cube(28), "three-level")]
)
def test_the_preconditioner_is_the_serial_one(tmp_path, case, backend):
    case = case | {"solver": {"name": "iterative"}, "output": {"plot": False}}
    serial, counts = solve(case).summary, set()
    assert serial["solver"]["backend"] == backend
    for ranks, threads in ((1, 1), (2, 2), (3, 1)):
        mpirun(ranks, "run", write_case(tmp_path, case), "-o", tmp_path, "--threads", threads)
        summary = json.loads((tmp_path / "summary.json").read_text())
        assert summary["solver"]["backend"] == f"petsc {backend}"
        force = serial["boundaries"]["zmin"]["force"]
        assert summary["boundaries"]["zmin"]["force"] == approx(force, abs=1e-6 * abs(force[2]))
        counts.add(summary["solver"]["iterations"])
    assert max(counts) - min(counts) <= 1
    assert max(counts) <= 1.15 * serial["solver"]["iterations"] + 2


@NEEDS_PETSC
@pytest.mark.slow
def test_what_one_rank_lacks_all_do_without(tmp_path):
    case = beam("hdg") | {"solver": {"name": "iterative"}, "output": {"plot": False}}
    run = "run", write_case(tmp_path, case), "-o", tmp_path / "out"
    (tmp_path / "llvmlite.py").write_text("raise ImportError('no such processor')")
    assert mpirun(1, *run, last=f"PYTHONPATH={tmp_path}").stderr.count("no such processor") == 1
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["solver"]["backend"] == "petsc pcmg"
    assert summary["boundaries"]["end"]["mean"] == approx(
        solve(case).summary["boundaries"]["end"]["mean"], rel=1e-5
    )
    assert mpirun(1, *run, last="CGHDG_MEMORY_GB=0.01", status=2).stderr.count("error:") == 1


@NEEDS_PETSC
@pytest.mark.slow
def test_a_large_job_is_not_left_to_mumps(tmp_path):
    """Neither for want of kernels, nor when even the iterative solver does not fit."""
    run = "run", write_case(tmp_path, cube(38) | {"output": {"plot": False}}), "-o", tmp_path
    refused = mpirun(2, *run, env={"CGHDG_MEMORY_GB": "0.6"}, status=2)
    assert "The direct solver needs about" in refused.stderr
    run = "run", write_case(tmp_path, beam("hdg", [8, 8, 24])), "-o", tmp_path
    (tmp_path / "llvmlite.py").write_text("raise ImportError('no such processor')")
    mpirun(2, *run, "--set=output.plot=false", env={"PYTHONPATH": str(tmp_path)})
    assert json.loads((tmp_path / "summary.json").read_text())["solver"]["backend"] == "petsc pcmg"


@NEEDS_PETSC
@pytest.mark.slow
def test_the_pieces_open_as_one(tmp_path):
    case = smooth_case(
        awkward_mesh(tmp_path / "mesh.msh", "quad9+triangle6", 4, wavy),
        2,
        "elasticity",
        "cg2",
        "hdg2",
    )
    path, out = write_case(tmp_path, case), tmp_path / "out"
    mpirun(3, "run", path, "-o", out)
    assert read_grid(out / "solution.pvtu").GetNumberOfCells() == 24
    assert (out / "solution.png").stat().st_size > 10_000
    points = np.random.default_rng(0).uniform(0.1, 0.9, (50, 2))
    found, expected = (
        read_solution(out / "solution.h5").evaluate(points),
        solve(case).evaluate(points),
    )
    assert found["stress"] == approx(expected["stress"], abs=1e-9)
    assert found["displacement"] == approx(expected["displacement"], abs=1e-9)
    cghdg("run", path, "-o", out, "--set", "output.plot=false")
    names = ["case.resolved.yaml", "solution.h5", "solution.vtu", "summary.json"]
    assert sorted(file.name for file in out.iterdir()) == names


@NEEDS_PETSC
@pytest.mark.slow
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_more_ranks_than_cells(tmp_path, solver):
    case = problems.heat_square("coupled", 2, 1) | {"exact": "x^2 - y", "solver": {"name": solver}}
    case["boundaries"]["all"]["where"] = "y == -1"
    case["boundaries"]["rest"] = {"where": "rest", "heat_flux": "exact"}
    mpirun(3, "run", write_case(tmp_path, case), "-o", tmp_path)
    assert max(json.loads((tmp_path / "summary.json").read_text())["errors"].values()) < 1e-8


@NEEDS_PETSC
@pytest.mark.slow
@pytest.mark.parametrize("command", ["convergence", "sweep"])
def test_studies(tmp_path, command):
    case = problems.heat_square("coupled", 1, 4)
    case["study"] = {"levels": 2, "vary": {"coupling.gamma": [0.3, 100]}}
    path = write_case(tmp_path, case)
    cghdg(command, path, "-o", tmp_path / "one")
    mpirun(2, command, path, "-o", tmp_path / "two")
    one, two = (
        [
            float(row["flux_error"])
            for row in csv.DictReader((tmp_path / name / f"{command}.csv").open())
        ]
        for name in ("one", "two")
    )
    assert len(one) >= 2
    assert two == approx(one, rel=1e-8)


@NEEDS_PETSC
@pytest.mark.slow
def test_ranks_agree_on_a_failed_solve_and_go_on(tmp_path):
    case = {
        "physics": "heat",
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [4, 4]}},
        "materials": {"steel": {"conductivity": 2}},
        "domains": {"rod": {"where": "rest", "material": "steel"}},
        "boundaries": {"xmin": {"temperature": 0}, "xmax": {"heat_flux": 3}},
        "probes": {"end": [1, 0.5]},
        "study": {
            "levels": 2,
            "variants": {"loose": {"boundaries.xmin": {"heat_flux": 0}}, "held": {}},
        },
    }
    process = mpirun(2, "convergence", write_case(tmp_path, case), "-o", tmp_path, status=1)
    assert process.stderr.count("2 of 4 solves failed") == 1
    rows = csv.DictReader((tmp_path / "convergence.csv").read_text().splitlines())
    found = [row["end_temperature"] for row in rows]
    assert found[:2] == ["", ""]
    assert list(map(float, found[2:])) == approx([1.5, 1.5])


@NEEDS_PETSC
@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [
        ("domains.stiff.source=sqrt(1.8 - x - y)", 2, "not finite"),  # in a corner, so on one rank
        ("materials.soft.conductivity=-1", 2, "above 0"),
        ("solver.petsc_options=-ksp_type nonsense", 1, "nonsense"),
    ],
)
def test_an_error_ends_every_rank_with_one_message(tmp_path, setting, status, words):
    path = write_case(tmp_path, problems.heat_square("coupled", 1, 8))
    process = mpirun(3, "run", path, "-o", tmp_path / "out", "--set", setting, status=status)
    (message,) = [line for line in process.stderr.splitlines() if line.startswith("error:")]
    assert words in message
    assert not (tmp_path / "out").exists()


@NEEDS_PETSC
@pytest.mark.slow
def test_petsc_options_pass_through(tmp_path):
    path = write_case(
        tmp_path, beam("hdg") | {"solver": {"name": "iterative"}, "output": {"plot": False}}
    )
    shown = mpirun(2, "run", path, "-o", tmp_path, env={"PETSC_OPTIONS": "-ksp_view"}).stdout
    assert all(f"type: {part}" in shown for part in ("cg", "mg", "vpbjacobi", "mumps"))
    cut_short = mpirun(
        2, "run", path, "-o", tmp_path, "--set", "solver.petsc_options=-ksp_max_it 2"
    )
    assert "DIVERGED_" in cut_short.stderr
    assert "direct solver was used instead" in cut_short.stderr


@pytest.mark.parametrize("rank", [0, 1])
def test_without_the_extra_one_rank_says_how_to_install_it(tmp_path, rank):
    (tmp_path / "petsc4py.py").write_text("raise ImportError('No module named petsc4py')")
    path = write_case(tmp_path, problems.heat_square("coupled", 1, 2))
    launched = {
        "OMPI_COMM_WORLD_RANK": str(rank),
        "OMPI_COMM_WORLD_SIZE": "2",
        "PYTHONPATH": str(tmp_path),
    }
    process = cghdg("run", path, "-o", tmp_path / "out", env=launched, status=0 if rank else 2)
    assert ('pip install ".[mpi]"' in process.stderr) == (rank == 0)
    assert not (tmp_path / "out").exists()


@NEEDS_PETSC
@pytest.mark.slow
@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_gives_the_serial_answer(tmp_path, name, solver):
    case = rubber_block() | ANALYSES[name]
    mpirun(2, "run", write_case(tmp_path, case | {"solver": {"name": solver}}), "-o", tmp_path)
    stored, serial = read_solution(tmp_path / "solution.h5"), solve(case)
    modes = [
        [[m["frequency"], *m["effective_mass"]] for m in each.summary.pop("modes", [])]
        for each in (stored, serial)
    ]
    assert np.array(modes[0]) == approx(np.array(modes[1]), rel=1e-3)
    check_same(stored.summary, serial.summary)
