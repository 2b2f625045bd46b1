"""Every shipped case runs through the real command, and gives a number that is known."""

from functools import reduce

import pytest
from pytest import approx
from support import CASES, run
from test_engineering import COVERED

# Settings, a place in the summary, and its value in reference.json, the paper or a closed form.
SMOKE = {
    "heat_square": (
        ["n=8", "domains.cg.method=hdg", "domains.cg.tau=10"],
        ("errors", "temperature"),
        approx(0.00040120228, rel=1e-3),
    ),
    "gamma_sweep": (
        ["n=8", "domains.cg.method=hdg", "domains.cg.tau=10"],
        ("errors", "flux"),
        approx(0.0038155144, rel=1e-3),
    ),
    "elastic_square": (["n=16"], ("errors", "stress"), approx(0.23796905, rel=1e-3)),
    "general_square": (["n=32"], ("errors", "stress"), approx(1.8460744, rel=1e-3)),
    "cook": ([], ("boundaries", "right", "mean", 1), approx(19.992724, rel=1e-5)),
    "cook_gmsh": ([], ("probes", "tip", "displacement", 1), approx(20.91, rel=0.01)),
    "beam": ([], ("probes", "midspan", "displacement", 1), approx(-0.2044, abs=5e-5)),
    "bushing": ([], ("boundaries", "bolt", "rigid", "stiffness", 5, 5), approx(50265, rel=5e-3)),
    "mount": ([], ("boundaries", "top", "rigid", "stiffness", 5, 5), approx(11778.3, rel=1e-3)),
    "hot_pipe": ([], ("probes", "outside", "stress", "zz"), approx(110.8612, rel=2e-3)),
    "mount_modes": ([], ("modes", 0, "frequency"), approx(134.3, rel=0.01)),
    "rubber_sphere": ([], ("probes", "bore", "displacement", 0), approx(2 / 7, rel=1e-3)),
    "beam_reference": (["n=4"], ("boundaries", "end", "mean", 1), approx(-0.564819, rel=0.03)),
}


def test_no_case_is_left_out():
    assert sorted([*SMOKE, *COVERED]) == sorted(path.stem for path in CASES.glob("*.yaml"))


@pytest.mark.parametrize("name", SMOKE)
@pytest.mark.slow
def test_case(tmp_path, name):
    if name == "mount":
        pytest.importorskip("netgen.occ")
    settings, place, expected = SMOKE[name]
    summary = run(CASES / f"{name}.yaml", tmp_path, *(f"--set={each}" for each in settings))
    assert reduce(lambda node, key: node[key], place, summary) == expected
    assert (tmp_path / "solution.png").is_file()
