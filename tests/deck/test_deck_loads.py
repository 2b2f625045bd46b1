"""Each load of a deck against a closed form. Unless said otherwise, E = 1000 and nu = 0.25."""

import numpy as np
import pytest
from deck_writing import BRICK, Grid, material, moved, solved, step, write
from pytest import approx

from cghdg_cli import load_case

RUBBER = "*Elastic\n3., 0.4999\n"
HEAT = "*Heat transfer, steady state\n"


def end(x, *_):
    return x == 4


def bar(type="C3D8"):
    return Grid(type, (4, 2, 1), (2, 2, 1)) if "3D" in type else Grid(type, (4, 2), (2, 2))


@pytest.mark.parametrize("type", ["C3D4", "C3D10", "C3D8", "C3D20R", "CPS3", "CPS6", "CPS8"])
def test_shares_of_a_face_force_become_the_force(tmp_path, type):
    grid = bar(type)
    text = (
        grid.mesh() + grid.rollers() + material(RUBBER) + step("*Cload\n" + grid.cload(end, 1, 0.3))
    )
    case = load_case(write(tmp_path, text))
    assert not case.model.points
    assert case.model.boundaries["force"].force == approx([0.6, 0, 0][: grid.dim])
    if type in ("C3D4", "CPS8"):  # at another degree or in HDG, only a traction is exact
        solution = solved(tmp_path, text)
        assert moved(solution, *[4, 2, 1][: grid.dim])[:2] == approx([0.4, -0.2 * 0.4999])


@pytest.mark.parametrize("type", ["C3D4", "C3D10", "C3D20"])
@pytest.mark.parametrize("between", ["", "** the next\n"])
def test_forces_that_meet_at_an_edge_are_told_apart(tmp_path, type, between):
    grid = Grid(type, (4, 2, 1), (3, 2, 2))
    loads = grid.cload(end, 1, 5) + between + grid.cload(lambda x, y, z: z == 1, 1, 2)
    model = load_case(write(tmp_path, grid.mesh() + material() + step("*Cload\n" + loads))).model
    assert sorted(each.force[0] for each in model.boundaries.values()) == approx([10, 16])
    assert not model.points


def test_what_is_no_face_load_stays_at_its_nodes(tmp_path):
    grid = Grid("C3D10", (4, 2, 1), (2, 3, 3))
    loads = grid.cload(end, 1, 5) + f"{grid.node(4, 0, 0)}, 2, 7.\nedge, 3, 2.\n"
    text = grid.mesh() + grid.nset("edge", lambda x, y, z: x == z == 0) + material()
    model = load_case(write(tmp_path, text + step("*Cload\n" + loads))).model
    assert [each.force for each in model.boundaries.values()] == [approx([10, 0, 0])]
    assert model.points["edge"].force == [0, 0, 14]
    assert sorted(each.force for each in model.points.values()) == [[0, 0, 14], approx([0, 7, 0])]


@pytest.mark.parametrize("refine", [0, 1])
def test_a_force_that_varies_over_a_face_keeps_its_shape(tmp_path, refine):
    """Pure bending by the traction 3 y: on a 3-node edge of length 2, the shares 0, 4 and 2."""
    grid = Grid("CPS8", (4, 2), (2, 1))
    loads = f"*Cload\n{grid.node(4, 1)}, 1, 4.\n{grid.node(4, 2)}, 1, 2.\n"
    loads += f"{grid.node(4, 0)}, 1, 1e-12\n"
    held = grid.nset("root", lambda x, y: x == 0) + f"*Boundary\nroot, 1\n{grid.node(0, 0)}, 2\n"
    text = grid.mesh() + held + material() + step(loads)
    solution = solved(tmp_path, text, {"mesh.refine": refine})
    assert moved(solution, 4, 2) == approx([0.024, -0.003 * (16 + 0.25 * 4) / 2])


@pytest.mark.parametrize("overrides", [{}, {"mesh.refine": 1}])
def test_loads_with_many_values_go_into_tables(tmp_path, overrides):
    """The support bears 1 + ... + 16 along x, and as much along y on edges of length 1 / 4."""
    grid = Grid("CPE4", (4, 2), (16, 2))
    top = enumerate(grid.faces(lambda x, y: y == 2), 1)
    loads = "*Dload\n" + "".join(f"{e}, P{side}, {value}\n" for value, (e, side, _, _) in top)
    loads += "*Cload\n" + "".join(f"{grid.node(n / 4, 1)}, 1, {n}\n" for n in range(1, 17))
    held = grid.nset("root", lambda x, y: x == 0) + "*Boundary\nroot, 1, 2\n"
    summary = solved(tmp_path, grid.mesh() + held + material() + step(loads), overrides).summary
    assert (len(summary["boundaries"]), len(summary["points"])) == (2, 1)
    root = summary["boundaries"]["root"]
    assert root["force"] == approx([-136, 34])
    assert root["moment"] == approx(sum(n / 4 * (n - 0.5) / 4 for n in range(1, 17)))


def test_a_node_that_a_set_lists_twice_is_loaded_twice(tmp_path):
    grid = bar()
    text = grid.mesh() + "*Nset, nset=p\n1\n*Nset, nset=p\n1\n" + material()
    case = load_case(write(tmp_path, text + step("*Cload\np, 2, 1.5\n1, 2, 1.d0\n")))
    assert case.model.points["p"].force == [0, 4, 0]


@pytest.mark.parametrize(
    "cards",
    [
        lambda g: "*Dload\n" + g.by_face(end, "P", -4) + g.by_face(end, "P", -6),
        lambda g: "*Dsload\ntip, P, -10.\n",
        lambda g: "*Dsload, follower=NO\ntip, TRVEC, 10., 3., 0., 0.\n",
    ],
)
def test_pressure_and_traction(tmp_path, cards):
    grid = bar()
    text = grid.mesh() + grid.surface("tip", end) + grid.rollers() + material() + step(cards(grid))
    assert moved(solved(tmp_path, text, as_meshed=True), 4, 2, 1) == approx([0.04, -0.005, -0.0025])


@pytest.mark.parametrize(
    ("elements", "loads"),
    [
        (
            "C3D8\n1, 1, 2, 3, 3, 5, 6, 7, 7\n2, 1, 3, 4, 4, 5, 7, 8, 8",
            "*Dload\nbody, P2, -6.\n",
        ),
        (
            "C3D5\n1, 1, 2, 3, 4, 7\n2, 1, 5, 6, 2, 7\n3, 1, 4, 8, 5, 7",
            "*Cload\n5, 3, 2.\n6, 3, 1.\n7, 3, 2.\n8, 3, 1.\n",
        ),
    ],
)
def test_loads_on_collapsed_elements_and_pyramids(tmp_path, elements, loads):
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(BRICK, 1))
    text = (
        f"*Node\n{nodes}*Element, elset=body, type={elements}\n*Nset, nset=foot, generate\n1, 4\n"
    )
    text += "*Boundary\nfoot, 1, 3\n" + material("*Elastic\n1000., 0.\n") + step(loads)
    assert moved(solved(tmp_path, text), 0.3, 0.6, 1) == approx([0, 0, 0.006], abs=1e-12)


def test_a_pressure_on_a_held_face_goes_into_the_support(tmp_path):
    grid = bar()
    loads = "*Dload\n" + grid.by_face(end, "P", 10) + grid.by_face(lambda x, y, z: x == 0, "P", 10)
    solution = solved(tmp_path, grid.mesh() + grid.rollers() + material() + step(loads))
    assert moved(solution, 4, 0, 0)[0] == approx(-0.04)


def test_gravity_on_some_elements_and_a_thickness(tmp_path):
    """The outer half weighs 3 per volume, so the inner one has the stress 6, and it the mean 3."""
    grid = bar("CPS4")
    text = grid.mesh() + grid.elset("outer", lambda x, y: x > 2) + grid.rollers()
    text += material("*Elastic\n1000., 0.\n*Density\n2.\n", section="\n0.1")
    solution = solved(tmp_path, text + step("*Dload\nouter, GRAV, 1.5, 7., 0., 0.\n"))
    assert moved(solution, 4, 2) == approx([0.018, 0], abs=1e-12)
    assert solution.summary["boundaries"]["x0"]["force"][0] == approx(-1.2)


@pytest.mark.parametrize("type", ["CPS8", "C3D20"])
def test_a_spinning_bar(tmp_path, type):
    """With nu = 0 its tip moves by rho omega^2 L^3 / 3E."""
    grid = bar(type)
    text = grid.mesh() + grid.rollers() + material("*Elastic\n1000., 0.\n*Density\n2.\n")
    solution = solved(tmp_path, text + step("*Dload\nbody, CENTRIF, 9., 0, 5, 0, 0, 2, 0\n"))
    assert moved(solution, *[4, 1, 0][: grid.dim])[0] == approx(18 * 64 / 3000, rel=1e-6)


def test_nodal_forces_in_axisymmetry_are_for_the_whole_circle(tmp_path):
    """A tension of 10 on a disc of radius 2: each linear edge gives 2 pi L (2 r + r') / 6."""
    grid = Grid("CAX4", (2, 1), (2, 1))
    shares = {grid.node(r, 1): 20 * np.pi * share for r, share in enumerate([1 / 6, 1, 5 / 6])}
    loads = "*Cload\n" + "".join(f"{node}, 2, {force}\n" for node, force in shares.items())
    solution = solved(tmp_path, grid.mesh() + grid.rollers() + material() + step(loads))
    assert moved(solution, 2, 1) == approx([-0.005, 0.01])


def test_shares_that_leave_out_the_radius_are_warned_of(tmp_path):
    grid = Grid("CAX8", (2, 1), (2, 1))
    loads = "*Cload\n" + grid.cload(lambda r, z: z == 1, 2, 5)
    summary = solved(tmp_path, grid.mesh() + grid.rollers() + material() + step(loads)).summary
    assert summary["boundaries"]["y0"]["force"][1] == approx(-10)
    assert "by length, not by area" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        (lambda g: "*Dflux\n" + g.by_face(end, "S", 3), 16),
        (lambda g: "*Dflux\ntip, S, 3.\n", 16),
        (lambda g: "*Dsflux\ntip, S, 3.\n", 16),
        (lambda g: "*Cflux\n" + g.cload(end, 11, 3), 16),
        (lambda g: "*Dflux\nbody, BF, 3.\n", 22),
        (lambda g: "*Film\n" + g.by_face(end, "F", "0, 9") + g.by_face(end, "F", "50, 1.5"), 40),
        (lambda g: "*Sfilm\ntip, F, 50., 1.5\n", 40),
    ],
)
def test_heat_loads(tmp_path, cards, expected):
    """A bar of length 4 and conductivity 2, with its root at 10."""
    grid = bar("DC3D8")
    text = grid.mesh() + grid.surface("tip", end) + grid.nset("root", lambda x, y, z: x == 0)
    text += material("*Conductivity\n2.\n") + step(
        "*Boundary\nroot, 11, 11, 10.\n" + cards(grid), HEAT
    )
    assert moved(solved(tmp_path, text), 4, 2, 1) == approx(expected)


WARM = "*Elastic\n1000., 0.25\n*Expansion, zero=77.\n1e-3\n*Conductivity\n2.\n"
START = "*Initial conditions, type=temperature\nnodes, 20.\n"


@pytest.mark.parametrize("overrides", [{}, {"mesh.refine": 1, "domains.body.method": "hdg"}])
def test_temperatures_by_node(tmp_path, overrides):
    """A free body with the change 5 x moves by 5 alpha ((x^2 - y^2) / 2, x y)."""
    grid = bar("CPS8")
    held = grid.nset("y0", lambda x, y: y == 0) + f"*Boundary\ny0, 2\n{grid.node(0, 0)}, 1\n"
    rows = "".join(f"{node}, {20 + 5 * x}\n" for node, (x, _) in grid.points.items() if x)
    text = grid.mesh() + held + material(WARM) + START + step("*Temperature\n" + rows)
    assert moved(solved(tmp_path, text, overrides), 4, 2) == approx([0.03, 0.04])


def test_tables_of_constants_are_read_at_a_uniform_temperature(tmp_path):
    """At 60, E is 800, and the strain is 3e-3 (60 - 10) - 1e-3 (20 - 10)."""
    grid = bar()
    tables = "*Elastic\n1000., 0., 20.\n600., 0., 100.\n*Expansion, zero=10\n1e-3, 20\n3e-3, 60\n"
    loads = "*Temperature\nnodes, 60.\n*Dload\n" + grid.by_face(end, "P", -8)
    text = grid.mesh() + grid.rollers() + material(tables) + START + step(loads)
    assert moved(solved(tmp_path, text), 4, 2, 1) == approx([0.6, 0.28, 0.14])


@pytest.mark.parametrize(
    "steps",
    [
        lambda hot: step(hot, HEAT) + step("*Boundary, op=new\nx0, 1\ny0, 2\nz0, 3\n"),
        lambda hot: step(hot, "*Coupled temperature-displacement, steady state\n"),
    ],
)
def test_heat_then_stress(tmp_path, steps):
    grid = bar()
    text = grid.mesh() + grid.rollers() + material(WARM) + START
    solution = solved(tmp_path, text + steps("*Boundary\nx0, 11, 11, 70.\n"))
    assert moved(solution, 4, 2, 1) == approx([0.2, 0.1, 0.05])


def test_frequencies_within_a_range(tmp_path):
    """A rod's are (2 n - 1) c / 4 L, with c = 10."""
    grid = Grid("CPS8", (4, 0.1), (12, 1))
    text = grid.mesh() + grid.rollers() + material("*Elastic\n1000., 0.\n*Density\n10.\n")
    solution = solved(tmp_path, text + step(procedure="*Frequency\n4, 1., 4.\n"))
    found = [mode["frequency"] for mode in solution.summary["modes"]]
    assert found == approx([1.875, 3.125], rel=1e-3)
    assert len(solution.modes) == 2
