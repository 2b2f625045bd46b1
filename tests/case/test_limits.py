"""Past a limit, the refusal is short and comes before the work."""

from pathlib import Path

import pytest
from sample_case import BAR, TIP, edited, gmsh_bar, invoke, on_file, refusal, tip
from support import ROOT

from cghdg_cli.case import limits

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


DOUBLING = "x-0: &a0 [1, 1]\n" + "".join(
    f"x-{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60)
)
LONG_ALIASES = f"x-0: &a {'1+' * 4000}1\nx-1: [{'*a, ' * 1000}]\n"
PAST = {
    "file size": (BAR + "#" * 500_001, "500,000 bytes"),
    "nesting": (BAR + "x-a: " + "[" * 40 + "]" * 40, "over 32 deep"),
    "endless nesting": (BAR + "x-a: " + "[" * 100_000, "over 32 deep"),
    "aliases": (BAR + DOUBLING, "30,000 values"),
    "aliases of long text": (BAR + LONG_ALIASES, "30,000 values"),
    "an alias of itself": (BAR + "x-a: &a [*a]", "no finished anchor"),
    "power tower": (edited("2.1e11", "9**9**9**9"), "not finite"),
    "large number": (edited("210", "1e200"), "1e+100"),
    "long expression": (edited("2.1e11", "1+" * 5000 + "1"), "10,000 characters"),
    "deep expression": (edited("2.1e11", "(" * 61 + "1" + ")" * 61), "over 60 deep"),
    "many signs": (edited("2.1e11", "+" * 9000 + "1"), "over 60 deep"),
    "degree": (edited("degree: k", "degree: 11"), "from 1 to 10"),
    "refinements": (edited("mesh:", "mesh:\n  refine: 13"), "from 0 to 12"),
    "levels": (BAR + "study: {levels: 13}", "from 1 to 12"),
    "line": (BAR + "lines: {a: {from: [0, 0], to: [1, 1], points: 1e6}}", "100,000"),
    "cells": (edited("[2, 1]\nmat", "[1e6, 1e6]\nmat"), "2,000,000,000,000 cells"),
    "untold cells": (edited("[2, 1]\nmat", "[1e99, 1e99]\nmat"), "fewer cells"),
}


@pytest.mark.parametrize("limit", PAST)
def test_refusal(limit):
    case, words = PAST[limit]
    message = refusal(case)
    assert words in message
    assert len(message) < 400


def test_the_list_of_errors_is_cut_short():
    lines = refusal(BAR + "".join(f"key{n}: 1\n" for n in range(100))).splitlines()
    assert len(lines) == 41
    assert "60 more" in lines[-1]


def test_a_long_sum_is_within_the_limits():
    traction = "traction: [" + "+".join(["x/20"] * 1900) + " + 20, 0]"
    assert tip(edited("force: [210, 0]", traction)) == pytest.approx(TIP, rel=1e-9, abs=0)


def test_the_memory_cap_counts_the_cells_after_refinement(monkeypatch):
    Path("bar.msh").write_text(gmsh_bar())
    monkeypatch.setenv("CGHDG_MEMORY_GB", "2")
    message = refusal(on_file("bar.msh"), "--set", "mesh.refine=12")
    assert f"{2 * 4**12:,} cells" in message
    assert "CGHDG_MEMORY_GB" in message
    assert "less refinement" in message


def test_the_size_of_a_study():
    values = list(range(1, 51))
    Path("case.yaml").write_text(f"{BAR}study: {{vary: {{thickness: {values}, k: {values}}}}}")
    assert "2,000" in invoke("sweep", "case.yaml", status=2).stderr


@pytest.mark.parametrize("value", ["lots", "nan", "-1", "1,5"])
def test_the_memory_cap_must_be_a_number(monkeypatch, value):
    monkeypatch.setenv("CGHDG_MEMORY_GB", value)
    assert "a number above 0" in refusal(BAR)


def test_the_manual_states_every_limit():
    table = (ROOT / "docs/cases.md").read_text(encoding="utf-8").partition("## Limits")[2]
    for name, value in vars(limits).items():
        if name.isupper():
            assert f"{value:,}".replace("+", "") in table, name
