"""`cghdg convergence` and `cghdg sweep`, through the real command."""

import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import problems
import pytest
from PIL import Image
from pytest import approx
from support import COMMAND, cghdg, write_case

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a terminal")


def rod(**more):
    """The temperature is sin(x), but the case does not say so."""
    return {
        "physics": "heat",
        "parameters": {"k": 1, "c": 1},
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 2], "shape": "quadrilateral"}},
        "materials": {"m": {"conductivity": "c"}},
        "domains": {"rod": {"where": "all", "material": "m", "degree": "k", "source": "sin(x)"}},
        "boundaries": {"xmin": {"temperature": 0}, "xmax": {"heat_flux": "cos(1)"}},
        "probes": {"end": [1, 0.5], "start": [0, 0.5]},
        "output": {"plot": False},
        **more,
    }


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def study(command, case, folder, *options, status=0, env=None):
    """The process, and the rows that are on disk afterwards."""
    out = folder / "out"
    process = cghdg(command, write_case(folder, case), "-o", out, *options, status=status, env=env)
    return process, table(out / f"{command}.csv") if out.exists() else None


def column(rows, name):
    return [float(row[name]) if row[name] else None for row in rows]


@pytest.mark.slow
def test_convergence_reports_errors_and_orders(tmp_path):
    case = problems.heat_square("coupled", 1, 4) | {"probes": {"mid": [0.5, 0]}}
    case["study"] = {
        "vary": {"coupling.gamma": [100, 1000]},
        "variants": {"linear": {}, "square": {"domains.stiff.degree": 2, "domains.soft.degree": 2}},
    }
    process, rows = study("convergence", case, tmp_path, "--levels", 3)
    errors = [
        f"{domain}{name}_{what}"
        for domain in ("", "stiff_", "soft_")
        for name in ("temperature", "temperature_post", "flux")
        for what in ("error", "rate")
    ]
    start = ["variant", "coupling.gamma", "level", "h", "cells", "unknowns"]
    assert list(rows[0])[:25] == [*start, *errors, "mid_temperature"]
    assert [row["variant"] for row in rows] == ["linear"] * 6 + ["square"] * 6
    assert column(rows, "cells") == [32, 128, 512] * 4
    assert {row["status"] for row in rows} == {"ok"}
    assert column(rows[::3], "temperature_rate") == [None] * 4
    for name in ("temperature_rate", "stiff_temperature_rate", "soft_temperature_rate"):
        assert column(rows[2::3], name) == approx([2, 2, 3, 3], abs=0.2)
    assert float(rows[-1]["mid_temperature"]) == approx(0.5**0.5, rel=1e-3)
    order = f"{float(rows[-1]['soft_temperature_rate']):.2f}"
    assert order in process.stdout
    assert f"| {order} |" in (tmp_path / "out/convergence.md").read_text("utf-8")
    assert not process.stderr
    assert Image.open(tmp_path / "out/convergence.png").info["Software"] == "written by cghdg"


def test_an_exact_answer_has_no_order(tmp_path):
    case = problems.heat_square("coupled", 2, 2) | {"exact": "1 + x*y", "output": {"plot": False}}
    process, rows = study("convergence", case, tmp_path, "--levels", 3)
    assert {row[name] for row in rows for name in row if name.endswith("_rate")} == {""}
    assert "round-off" in process.stdout


@pytest.mark.slow
def test_probes_are_extrapolated_without_an_exact_solution(tmp_path):
    process, rows = study("convergence", rod(output={}), tmp_path)
    last = rows[-1]
    # The flux -cos(x) is averaged over the first cell, which misses by h²/6.
    assert float(last["start_flux_x_order"]) == approx(2, abs=0.01)
    assert float(last["start_flux_x_extrapolated"]) == approx(-1, abs=1e-5)
    assert float(last["start_flux_x_estimated_error"]) == approx(1 / 16**2 / 6, rel=0.01)
    assert last["start_flux_x_trend"] == "converging"
    assert last["start_temperature_trend"] == "converged to round-off"
    assert rows[1]["start_flux_x_trend"] == "too few levels"
    for text in (process.stdout, (tmp_path / "out/convergence.md").read_text("utf-8")):
        assert "extrapolated" in text and "estimated error" in text
    assert (tmp_path / "out/convergence.png").exists()
    assert "at least three levels" in study("convergence", rod(), tmp_path, "--levels", 2)[0].stdout
    assert not (tmp_path / "out/convergence.png").exists()


def test_a_singular_flux_is_not_extrapolated(tmp_path):
    # Where a fixed temperature meets an insulated wall, the flux grows as h^(-1/2).
    held = {"half": {"where": "y <= 0 and x <= 0.5", "temperature": 0}}
    process, rows = study("convergence", rod(boundaries=held, probes={"edge": [0.5, 0]}), tmp_path)
    assert "singular" in rows[-1]["edge_flux_magnitude_trend"]
    assert rows[-1]["edge_flux_magnitude_extrapolated"] == ""
    assert "not converging" in process.stdout and "sharp corner" in process.stdout


@pytest.mark.slow
def test_a_sweep_has_boundaries_and_sections_and_draws_lines(tmp_path):
    case = rod(
        study={
            "vary": {"c": [0.1, 1, 10]},
            "variants": {"cg": {}, "hdg": {"domains.rod.method": "hdg"}},
        },
        lines={"along": {"from": [0, 0.3], "to": [1.5, 0.3]}},
        sections={"cut": {"point": [0.4, 0], "normal": [1, 0]}},
        output={},
    )
    _, rows = study("sweep", case, tmp_path, "--set", "k=4")
    assert column(rows, "end_temperature") == approx([8.41471, 0.841471, 0.0841471] * 2, rel=1e-4)
    assert column(rows, "xmax_mean") == approx(column(rows, "end_temperature"), rel=1e-4)
    assert column(rows, "xmin_heat_flow") == approx([-1] * 6)
    assert [abs(flow) for flow in column(rows, "cut_heat_flow")] == approx([0.921061] * 6, rel=1e-4)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "sweep.csv",
        "sweep.md",
        "sweep.png",
    }


def test_set_and_variants_pin_what_is_varied(tmp_path):
    plan = {"vary": {"k": [1, 2], "c": [1, 2]}, "variants": {"a": {"k": 2}, "b": {"c": 5}}}
    _, rows = study("sweep", rod(study=plan), tmp_path, "--set", "parameters.k=3")
    assert [(r["variant"], r["k"], r["c"]) for r in rows] == [
        ("a", "3", "1"),
        ("a", "3", "2"),
        ("b", "3", "5"),
    ]
    assert column(rows, "unknowns") == [42] * 3


def test_a_failed_solve_marks_its_row_and_the_rest_go_on(tmp_path):
    variants = {"loose": {"boundaries.xmin": {"heat_flux": 0}}, "held": {}}
    case = rod(study={"variants": variants})
    process, rows = study("convergence", case, tmp_path, "--levels", 2, status=1)
    assert [row["status"][:7] for row in rows] == ["failed:", "failed:", "ok", "ok"]
    assert rows[0]["end_temperature"] == ""
    assert "2 of 4 solves failed" in process.stderr and "loose, level 0" in process.stderr


def test_a_case_that_is_bad_in_every_row_leaves_earlier_results(tmp_path):
    case = rod(study={"vary": {"k": [1, 2]}})
    _, before = study("sweep", case, tmp_path)
    process, after = study("sweep", case, tmp_path, "--set", "probes.end=[9, 9]", status=2)
    assert after == before
    assert process.stderr.count("outside") == 1


def test_each_warning_is_given_once(tmp_path):
    case = problems.heat_square("coupled", 1, 2) | {"output": {"plot": False}}
    process, _ = study("convergence", case, tmp_path, "--set", "coupling.gamma=0.1", "-q")
    assert process.stderr.count("stability bound") == 1
    assert not process.stdout


@pytest.mark.parametrize(
    ("plan", "options", "words"),
    [
        ({"vary": {"k": [1, 2, 0]}}, [], "k = 0"),
        ({"vary": {"kk": [1]}}, [], "Did you mean 'k'?"),
        ({"vary": {"k": []}}, [], "study.vary.k"),
        ({"variants": {"a": {"study.levels": 9}}}, [], "study.variants.a"),
        ({"vary": {"k": [1] * 30, "c": [1] * 30}}, [], "3,600 solves"),
        ({}, ["--levels", 0], "from 1 to 12"),
        ({}, ["--levels", 12, "--set", "mesh.refine=6"], "finest of 12 levels"),
    ],
)
def test_a_bad_study_is_refused_before_any_solve(tmp_path, plan, options, words):
    process, rows = study("convergence", rod(study=plan), tmp_path, *options, status=2)
    assert words in process.stderr
    assert rows is None


def test_a_folder_that_cannot_be_written_is_refused(tmp_path):
    case = write_case(tmp_path, rod())
    assert "not a folder" in cghdg("sweep", case, "-o", case / "out", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("command", ["sweep", "convergence"])
@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({}, 0),
        ({"exact": 0, "domains": {"rod": {"where": "all", "material": "m"}}}, 0),
        ({"probes": {}, "study": {"vary": {"coupling.gamma": ["auto", 10], "k": [1, 2]}}}, 0),
        ({"study": {"vary": {"mesh.box.cells": [[1, 2], [2, 1]], "c": list(range(1, 17))}}}, 0),
        ({"study": {"vary": {"probes.end.0": [0.01, 0.1, 9], "k": [1, 2]}}}, 1),
        ({"study": {"variants": {"in": {}, "out": {"probes.end": [9, 9]}}}}, 1),
    ],
    ids=["one case", "zero", "words", "many", "failed value", "failed variant"],
)
def test_odd_studies_are_plotted_without_complaint(tmp_path, command, changes, status):
    case = rod(output={}, **changes)
    if "exact" in changes:
        case["boundaries"].pop("xmax")
    process, _ = study(command, case, tmp_path, "--set", "study.levels=2", status=status)
    assert "Warning" not in process.stderr and "unexpectedly" not in process.stderr
    assert (tmp_path / f"out/{command}.png").exists()


def test_names_stay_text(tmp_path):
    names = ["=1+1", "_a|b <i>*c*</i>", r"$\nosuch{$ 熱 [red]", "bell\x1b[2J"]
    case = rod(title=names[2], probes={"@$^$": ["h/h", 1]}, output={})
    case["parameters"]["h"] = 1
    case["lines"] = {names[2]: {"from": [0, 0], "to": [1, 1]}}
    case["study"] = {"vary": {"h": [7]}, "variants": {name: {} for name in names}}
    process, rows = study("sweep", case, tmp_path, env={"PYTHONUTF8": "1"})
    assert [row["variant"] for row in rows] == ["'=1+1", *names[1:3], r"bell\x1b[2J"]
    assert "'@$^$_temperature" in rows[0]
    assert (rows[0]["parameters.h"], float(rows[0]["h"])) == ("7", approx(0.5))
    assert r"\_a\|b \<i\>\*c\*\</i\>" in (tmp_path / "out/sweep.md").read_text("utf-8")
    assert names[2] in process.stdout and "\x1b" not in process.stdout
    assert not process.stderr


@pytest.mark.parametrize("command", ["sweep", pytest.param("convergence", marks=pytest.mark.slow)])
def test_a_file_of_the_users_is_kept_and_our_own_is_replaced(tmp_path, command):
    out, mine = tmp_path / "out", "variant,price\n# Notes: sweep\n"
    out.mkdir()
    for suffix in ("csv", "md", "png"):
        (out / f"{command}.{suffix}").write_text(mine)
    for values in ([1, 2], [3]):
        _, rows = study(command, rod(study={"levels": 1, "vary": {"c": values}}), tmp_path)
    assert column(rows, "c") == [3]
    kept = {path.name for path in out.iterdir() if path.read_text("utf-8") == mine}
    assert kept == {f"{command}.{end}" for end in ("csv.backup", "md.backup", "png")}
    assert len(list(out.iterdir())) == 5


def test_a_sweep_shows_what_the_supports_take(tmp_path):
    process, _ = study(
        "sweep", rod(study={"vary": {"boundaries.xmax.heat_flux": [2, 7]}}), tmp_path
    )
    shown = process.stdout.split("Boundary xmin")[1].split()
    # The source makes 1 - cos(1) = 0.4597.
    assert "heat_flow" in shown and {"-2.4597", "-7.4597"} <= set(shown)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"vary": {"probes.end.0": [0.5, 1, 9]}}, ["1 of the study's 3", "= 9: ", "outside"]),
        ({"variants": {"a": {}, "b": {"boundaries.xmin": {"heat_flux": 0}}}}, [" b: ", "holds"]),
        ({"vary": {"domains.rod.source": [1, "log(x - 0.5)"]}}, ["source = log(x - 0.5): "]),
    ],
    ids=["probe", "not held", "expression"],
)
def test_check_tries_every_combination(tmp_path, plan, words):
    errors = cghdg("check", write_case(tmp_path, rod(study=plan)), status=2).stderr
    assert all(word in errors for word in words), errors


@pytest.mark.slow
def test_check_warns_of_a_finest_level_that_would_not_fit(tmp_path):
    case = write_case(tmp_path, rod(study={"levels": 12}))
    assert "finest of 12 levels" in cghdg("check", case, "--set", "mesh.refine=6").stderr


def test_check_names_the_combination_that_warns(tmp_path):
    case = problems.heat_square("coupled", 1, 2) | {"study": {"vary": {"coupling.gamma": [9, 1]}}}
    process = cghdg("check", write_case(tmp_path, case))
    assert "1 will warn; the first is coupling.gamma = 1." in process.stdout


@pytest.mark.slow
def test_a_smooth_stress_is_not_called_singular(tmp_path):
    turn = ["x*cos(y*pi/180)", "x*sin(y*pi/180)"]
    case = {
        "physics": "elasticity",
        "model": "plane_strain",
        "mesh": {"box": {"x": [10, 20], "y": [0, 90], "cells": [2, 4], "order": 2, "map": turn}},
        "materials": {"m": {"E": 210000, "nu": 0.3}},
        "domains": {"pipe": {"where": "all", "material": "m"}},
        "boundaries": {"xmin": {"pressure": 30}, "ymin": {"symmetry": True}},
        "probes": {"p": ["14*cos(0.5)", "14*sin(0.5)"]},
        "output": {"plot": False},
    }
    case["boundaries"]["ymax"] = {"symmetry": True}
    process, rows = study("convergence", case, tmp_path)
    assert "not converging" not in process.stdout
    value, error = (
        float(rows[-1][f"p_stress_yy_{e}"]) for e in ("extrapolated", "estimated_error")
    )
    assert abs(value - 21.027) < error < 0.1  # Lamé


@posix
def test_finished_rows_are_on_disk_after_an_interrupt(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "sweep.csv").write_text("variant,level,h,cells,unknowns\nearlier\n")
    (out / "sweep.png").write_text("written by cghdg")
    case = write_case(tmp_path, rod(output={}, study={"vary": {"c": list(range(1, 401))}}))
    command = [*COMMAND, "sweep", case, "-o", out, "--set", "mesh.refine=4"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while len(table(out / "sweep.csv")) < 2 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert process.returncode == 130 and "Traceback" not in errors
    rows = table(out / "sweep.csv")
    assert 2 <= len(rows) < 400 and {row["status"] for row in rows} == {"ok"}
    assert f"{len(rows)} of 400" in (out / "sweep.md").read_text("utf-8")
    assert {path.name for path in out.iterdir()} == {"sweep.csv", "sweep.md"}


@posix
@pytest.mark.slow
def test_a_terminal_shows_progress(tmp_path):
    screen, terminal = os.openpty()
    command = [*COMMAND, "convergence", write_case(tmp_path, rod()), "-o", tmp_path]
    environment = {**os.environ, "TERM": "xterm"}
    shown = b""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment):
        os.close(terminal)
        with os.fdopen(screen, "rb", buffering=0) as file, suppress(OSError):
            while text := file.read(4096):
                shown += text
    assert b"%" in shown or b"Drawing" in shown
