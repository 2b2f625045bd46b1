"""The same method on the same mesh must give what an implementation in NGSolve gave."""

import json
from pathlib import Path

import problems
import pytest
from pytest import approx

from cghdg_cli import solve

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def rows(name):
    def label(row):
        return "-".join(
            str(row[key]) for key in ("strategy", "method", "jump", "k", "n", "nu") if key in row
        )

    return pytest.mark.parametrize("row", REFERENCE[name], ids=label)


def check_errors(case, row):
    errors = solve(case).summary["errors"]
    assert len(errors) == 3
    assert errors == approx({name: row[name] for name in errors}, rel=1e-3, abs=0)


@rows("heat_square")
def test_heat_square(row):
    check_errors(problems.heat_square(row["strategy"], row["k"], row["n"]), row)


@rows("elastic_square")
@pytest.mark.slow
def test_elastic_square(row):
    check_errors(problems.elastic_square(row["strategy"], row["k"], row["n"]), row)


@rows("general_square")
@pytest.mark.slow
def test_general_square(row):
    check_errors(
        problems.general_square(*(row[key] for key in ("method", "jump", "tau", "k", "n"))), row
    )


@rows("cook")
def test_cook(row):
    summary = solve(problems.cook(row["strategy"], row["k"], row["n"], row["nu"])).summary
    assert summary["boundaries"]["right"]["mean"] == approx(row["right_mean"], rel=1e-5)


@rows("beam")
@pytest.mark.slow
def test_beam(row):
    summary = solve(problems.beam(row["strategy"], row["k"], row["cells"])).summary
    assert summary["unknowns"] == row["unknowns"]
    assert summary["probes"]["inside"]["point"] == row["probe"]
    assert summary["probes"]["inside"]["displacement"][1] == approx(row["uy"], rel=1e-5)
