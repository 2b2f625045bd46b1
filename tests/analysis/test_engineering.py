"""The engineering cases, through the real command, against published values and closed forms."""

import math

import pytest
import support
import yaml
from pytest import approx

from cghdg_cli import load_case, solve

COVERED = [
    "bearing",
    "bonded_disc",
    "bonded_strip",
    "cook_one_material",
    "nafems_le1",
    "nafems_le11",
    "nafems_t4",
    "rubber_in_steel",
    "tied_blocks",
]


@pytest.fixture
def run(tmp_path):
    def summary(stem, *changes):
        assert stem in COVERED
        options = [word for each in ("output.plot=false", *changes) for word in ("--set", each)]
        result = support.run(support.CASES / f"{stem}.yaml", tmp_path, *options)
        assert result["warnings"] == []
        return result

    return summary


@pytest.mark.parametrize("stem", COVERED)
def test_tau_and_gamma_are_automatic(stem):
    case = yaml.safe_load((support.CASES / f"{stem}.yaml").read_text(encoding="utf-8"))
    assert "coupling" not in case and not any("tau" in d for d in case["domains"].values())


def test_nafems_le1(run):
    assert run("nafems_le1")["probes"]["D"]["stress"]["yy"] == approx(92.7, rel=5e-3)


def test_nafems_t4(run):
    assert run("nafems_t4")["probes"]["E"]["temperature"] == approx(18.2538, rel=5e-4)


def test_nafems_le11(run):
    assert run("nafems_le11")["probes"]["A"]["stress"]["yy"] == approx(-105e6, rel=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stem", "domain", "target", "tolerance"),
    [
        ("nafems_le1", "plate", 92.7, 5e-3),
        ("nafems_t4", "plate", 18.2538, 5e-4),
        ("nafems_le11", "wall", -105e6, 1e-2),
    ],
)
def test_nafems_with_hdg(stem, domain, target, tolerance):
    case = load_case(support.CASES / f"{stem}.yaml", {f"domains.{domain}.method": "hdg"})
    (probe,) = solve(case).summary["probes"].values()
    value = probe["stress"]["yy"] if "stress" in probe else probe["temperature"]
    assert value == approx(target, rel=tolerance)


def test_cook_one_material(run):
    assert run("cook_one_material")["probes"]["tip"]["displacement"][1] == approx(7.77, abs=0.02)


def test_rubber_in_steel(run):
    result = run("rubber_in_steel")
    assert [domain["method"] for domain in result["domains"].values()] == ["hdg", "cg"]
    assert result["probes"]["bore"]["displacement"][0] == approx(6.219906e-3, rel=1e-3)
    assert result["probes"]["bond"]["stress"]["yy"] == approx(2.920927, rel=1e-3)


@pytest.mark.parametrize(("stem", "modulus"), [("bonded_strip", 322.3), ("bonded_disc", 429.1)])
def test_the_compression_modulus_of_a_bonded_layer(run, stem, modulus):
    plate = run(stem)["boundaries"]["plate"]
    assert -plate["force"][1] / plate["measure"] / 0.01 == approx(modulus, rel=5e-3)


def test_tied_blocks(run):
    tie = run("tied_blocks")["interfaces"]["pad|block"]
    assert tie["tied_measure"] == approx(40) and tie["force"] == approx([4, -20])


# Thin-layer theory for the bearing: G = 1, K = 2000, five layers of 200 × 1000 × 10.
SLENDERNESS = math.sqrt(12 / 2000) * 100 / 10
VERTICAL = 2000 * (1 - math.tanh(SLENDERNESS) / SLENDERNESS) * 200e3 / 50
HORIZONTAL = 200e3 / 50
PRESSURE = 2000 * (1 - 1 / math.cosh(SLENDERNESS)) / 50


def test_bearing(run):
    """The theory has rigid shims and no free edges, so it is a little too stiff."""
    result = run("bearing", "probes.centre=[0, 46]", "probes.shim=[0, 39.5]")
    sideways, down = result["boundaries"]["top"]["force"]
    assert 0.985 * VERTICAL < -down < VERTICAL
    assert 0.97 * HORIZONTAL < sideways / 10 < HORIZONTAL
    assert result["probes"]["centre"]["pressure"] == approx(PRESSURE, rel=0.015)
    assert result["interfaces"]["steel|rubber"]["peak_normal"]["value"] == approx(-PRESSURE, 0.015)
    # From NGSolve, at degree 4 on a graded grid. The theory's PRESSURE × 10 / 3 is 1.6 % higher.
    assert result["probes"]["shim"]["stress"]["xx"] == approx(31.47, rel=2e-3)
    assert [sideways / 10, -down] == approx([3927.6, 1.2810e6], rel=2e-3)


def test_linear_cg_locks_in_the_bearing():
    path = support.CASES / "bearing.yaml"
    changes = yaml.safe_load(path.read_text(encoding="utf-8"))["study"]["variants"]["cg_linear"]
    result = solve(load_case(path, changes)).summary
    assert -result["boundaries"]["top"]["force"][1] > 2 * VERTICAL
    assert "It will lock" in result["warnings"][0]
