"""Materials, supports, joints and steps of decks, against closed forms. E = 1000 and nu = 0.25."""

import numpy as np
import pytest
from deck_writing import Grid, material, moved, solved, step, write
from pytest import approx

from cghdg_cli import InputError, load_case
from cghdg_cli.binding.solving import CaseSolver
from cghdg_cli.runtime.progress import Progress

GRID = Grid("C3D8", (4, 2, 1), (2, 2, 1))
PLAIN = "*Elastic\n1000., 0.\n"


def end(x, *_):
    return x == 4


BAR = GRID.mesh() + GRID.surface("tip", end) + GRID.nset("end", end) + GRID.rollers()
CLAMPED = GRID.mesh() + GRID.surface("tip", end) + GRID.nset("end", end)
CLAMPED += GRID.nset("root", lambda x, y, z: x == 0) + "*Boundary\nroot, 1, 6\n" + material(PLAIN)
PULL = step("*Dsload\ntip, P, -10.\n")


@pytest.mark.parametrize(
    "elastic",
    [
        "ENGINEERING CONSTANTS\n100., 200., 400., 0., 0., 0., 50., 50.\n50., 20.",
        "ORTHO\n100., 0., 200., 0., 0., 400., 50., 50.\n50.",
        "ANISO\n100., 0., 200., 0., 0., 400., 0., 0.\n0., 50., 0., 0., 0., 0., 50., 0.\n,,,,50.",
    ],
)
@pytest.mark.parametrize(
    ("axes", "modulus"), [("0, 1, 0, 0, 5, 1", 400), ("1, 0, 0, 0, 1, 0\n3, 90.", 200)]
)
def test_orthotropic_materials_and_their_axes(tmp_path, elastic, axes, modulus):
    cards = material(f"*Elastic, type={elastic}\n", section=", orientation=Grain")
    text = BAR + f"*Orientation, name=grain\n{axes}\n" + cards + PULL
    assert moved(solved(tmp_path, text, as_meshed=True), 4, 2, 1)[0] == approx(40 / modulus)


@pytest.mark.parametrize(
    "form",
    [
        "neo hooke\n0.5, 0.01",
        "mooney-rivlin\n0.4, 0.1, 0.01",
        "n=2\n0.4, 0.1, 9, 9, 9, 0.01, 9",
        "yeoh\n0.5, 9, 9, 0.01, 9, 9",
        "n=2, ogden\n0.7, 2., 0.3, -2., 0.01, 9",
        "arruda-boyce\n1., 1e9, 0.01",
    ],
)
def test_a_hyperelastic_material_has_its_moduli_at_no_strain(tmp_path, form):
    case = load_case(write(tmp_path, BAR + material(f"*Hyperelastic, {form}\n") + PULL))
    rubber = case.model.materials["stuff"]
    assert (rubber.shear_modulus, rubber.bulk_modulus) == approx((1, 200))


def test_an_incompressible_one_warns_of_its_largest_strain(tmp_path):
    text = BAR + material("*Hyperelastic, neo hooke\n0.5, 0.\n") + step("*Dsload\ntip, P, 0.36\n")
    solution = solved(tmp_path, text)
    assert moved(solution, 4, 2, 1) == approx([-0.48, 0.12, 0.06], rel=1e-5)
    assert any("small-strain" in text and "12 %" in text for text in solution.summary["warnings"])


def test_the_last_section_counts(tmp_path):
    text = BAR + GRID.elset("soft", lambda x, y, z: x > 2) + material(PLAIN)
    text += material("*Elastic\n100., 0.\n", "soft", "foam")
    assert moved(solved(tmp_path, text + PULL), 4, 2, 1)[0] == approx(0.22)


def test_sections_of_two_thicknesses(tmp_path):
    """Side by side, with the shares of one traction: 10 on the thicknesses 1 and 3."""
    grid = Grid("CPS4", (4, 2), (2, 2))
    text = grid.mesh() + grid.elset("upper", lambda x, y: y > 1) + grid.rollers() + material()
    text += "*Solid section, elset=upper, material=stuff\n3.\n"
    loads = "".join(f"{grid.node(4, y)}, 1, {force}\n" for y, force in enumerate([5, 20, 15]))
    assert moved(solved(tmp_path, text + step("*Cload\n" + loads)), 4, 2) == approx([0.04, -0.005])


def test_displacements_node_by_node(tmp_path):
    """A linear field on the whole surface, of which one node is first given another value."""
    grid, slope = Grid("CPE8", (2, 2), (2, 2)), np.array([[0.1, 0.2], [-0.3, 0.4]])
    rim = grid.nodes(lambda x, y: x in (0, 2) or y in (0, 2))
    rows = [f"{n}, {i + 1}, {i + 1}, {(slope @ grid.points[n])[i]}\n" for n in rim for i in (0, 1)]
    text = grid.mesh() + material() + step("*Boundary\n1, 1, 2, 9.\n" + "".join(rows))
    solution = solved(tmp_path, text, {"mesh.refine": 1})
    assert moved(solution, 0.7, 1.2) == approx(slope @ [0.7, 1.2])


def test_rectangular_local_axes(tmp_path):
    """A bar turned by 30 degrees slides on its sides, and is pulled along its own axis."""
    grid = Grid("CPS4", (4, 2), (2, 2))
    held, loads = grid.rollers(), "*Cload\n" + grid.cload(end, 1, 10)
    turn = np.array([[3**0.5, -1], [1, 3**0.5]]) / 2
    grid.points = {node: turn @ x for node, x in grid.points.items()}
    axes = f"*Transform, nset=nodes, type=R\n{3**0.5}, 1., 0., 0., 1., 0.\n"
    solution = solved(tmp_path, grid.mesh() + axes + held + material() + step(loads))
    assert moved(solution, *turn @ [4, 2]) == approx(turn @ [0.04, -0.005])


def test_cylindrical_local_axes(tmp_path):
    """A ring from 1 to 2 whose bore is widened by 0.01. With nu = 0, u = 0.002 (r + 4 / r)."""
    grid = Grid("CPS8", (1, 1), (4, 4), origin=np.array([1, 0]))
    sets = grid.nset("bore", lambda r, t: r == 1) + grid.nset("cuts", lambda r, t: t in (0, 1))
    grid.points = {n: r * np.array([np.cos(t), np.sin(t)]) for n, (r, t) in grid.points.items()}
    text = grid.mesh() + sets + "*Transform, nset=nodes, type=C\n0, 0, 0, 0, 0, 1\n"
    text += material(PLAIN) + step("*Boundary\nbore, 1, 1, 0.01\ncuts, 2\n")
    outward = np.array([np.cos(0.5), np.sin(0.5)])
    assert moved(solved(tmp_path, text), *2 * outward) == approx(0.008 * outward, rel=1e-3)


REFERENCES = "*Node\n901, 4., 1., 0.5\n902, 4., 1., 0.5\n*Nset, nset=rp\n901\n"
COUPLING = "*Coupling, constraint name=c, ref node=rp, surface=tip\n"


@pytest.mark.parametrize(
    ("joint", "moment"),
    [
        ("*Rigid body, nset=end, ref node=901, rot node=902\n", "902, 3"),
        (COUPLING + "*Kinematic\n1, 3\n", "rp, 6"),
        (COUPLING + "*Distributing\n1, 6\n", "rp, 6"),
    ],
)
def test_a_force_and_a_moment_on_a_reference_node(tmp_path, joint, moment):
    """With nu = 0 a beam bends exactly: by M L^2 / 2EI, where I = 2/3."""
    text = CLAMPED + REFERENCES + joint + step(f"*Cload\n901, 1, 20.\n{moment}, 5.\n")
    assert moved(solved(tmp_path, text), 4, 1, 0.5) == approx([0.04, 0.06, 0], abs=1e-9)


def test_a_distributed_force_keeps_its_moment_about_the_faces(tmp_path):
    text = CLAMPED + "*Node, nset=rp\n901, 4., 0.75, 0.5\n" + COUPLING + "*Distributing\n1, 3\n"
    solution = solved(tmp_path, text + step("*Cload\nrp, 1, 20.\n"))
    assert moved(solution, 4, 1, 0.5) == approx([0.04, 0.06, 0], abs=1e-9)


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_a_coupling_in_one_direction_lets_its_faces_slide(tmp_path, method):
    text = BAR + material() + REFERENCES + COUPLING + "*Kinematic\n1, 1\n*Boundary\nrp, 2, 4\n"
    solution = solved(
        tmp_path, text + step("*Cload\nrp, 1, 20.\n"), {"domains.body.method": method}
    )
    assert moved(solution, 4, 2, 1) == approx([0.04, -0.005, -0.0025])
    assert solution.summary["boundaries"]["tip"]["rigid"]["displacement"] == approx([0.04, 0, 0])


def test_it_holds_the_body_in_that_direction_alone(tmp_path):
    text = GRID.mesh() + GRID.surface("tip", end) + material() + REFERENCES + COUPLING
    with pytest.raises(InputError, match="free to move along y and z, and to rotate about x"):
        solved(tmp_path, text + "*Kinematic\n1\n" + step("*Boundary\nrp, 1, 6\n"))


def test_a_rigid_body_that_is_turned(tmp_path):
    text = CLAMPED + REFERENCES + "*Rigid body, nset=end, ref node=901, rot node=902\n"
    solution = solved(tmp_path, text + step("*Boundary\n902, 3, 3, 0.03\n"))
    assert solution.summary["boundaries"]["end"]["rigid"]["moment"][2] == approx(5)


def test_a_mass_on_a_rigid_body(tmp_path):
    """It weighs 20 on the stiffness EA / L = 500, and the bar itself has next to no mass."""
    text = BAR + material(PLAIN + "*Density\n1e-9\n") + REFERENCES + COUPLING + "*Kinematic\n1, 3\n"
    text += "*Element, type=MASS, elset=lump\n99, 901\n*Mass, elset=lump\n5.\n*Boundary\nrp, 2, 6\n"
    text += step("*Dload\n, GRAV, 4., 1., 0., 0.\n") + step(procedure="*Frequency\n1\n")
    assert moved(solved(tmp_path, text, step=1), 4, 1, 1)[0] == approx(0.04)
    assert solved(tmp_path, text).summary["modes"][0]["frequency"] == approx(10 / (2 * np.pi))


@pytest.mark.parametrize("slave", ["near", "loose"])
def test_a_tie_within_one_section(tmp_path, slave):
    far = Grid("C3D4", (4, 2, 1), (1, 3, 2), origin=np.array([4, 0, 0]), first=501)
    text = GRID.mesh() + far.mesh() + GRID.rollers() + GRID.surface("tip", end)
    text += (
        far.surface("near", end) + far.nset("some", end) + "*Surface, name=loose, type=node\nsome\n"
    )
    text += f"*Tie, name=glue\n{slave}, tip\n" + material()
    solution = solved(
        tmp_path, text + step("*Dload\n" + far.by_face(lambda x, y, z: x == 8, "P", -10))
    )
    assert moved(solution, 8, 2, 1) == approx([0.08, -0.005, -0.0025])
    assert not solution.summary["warnings"]


def springs(stiffnesses, dof):
    return "".join(
        f"*Element, type=SPRING1, elset=s{n}\n{500 + n}, {n}\n*Spring, elset=s{n}\n{dof}\n{k:.9E}\n"
        for n, k in stiffnesses.items()
    )


def test_a_bed_of_springs(tmp_path):
    """Its 750 per area and the bar's 250 share the pull."""
    grid = Grid("C3D20", (4, 2, 1), (1, 2, 1))
    bed = springs({node: 750 * share for node, share in grid.shares(end).items()}, 1)
    text = grid.mesh() + grid.surface("tip", end) + grid.rollers() + bed + material() + PULL
    solution = solved(tmp_path, text)
    assert moved(solution, 4, 2, 1)[0] == approx(0.01)
    assert not solution.summary["warnings"]


@pytest.mark.parametrize("axial", [False, True])
def test_a_single_spring(tmp_path, axial):
    """It alone bears the force 6 at its node, so that moves by 6 / 20."""
    grid = Grid("CPS4", (4, 2), (2, 2))
    spring = springs({1: 20}, 1)
    if axial:
        spring = "*Node\n77, -1., 0.\n*Element, type=SPRINGA, elset=s\n50, 77, 1\n"
        spring += "*Spring, elset=s\n\n20.\n*Boundary\n77, 1, 3\n"
    text = grid.mesh() + grid.nset("y0", lambda x, y: y == 0) + spring + material()
    solution = solved(tmp_path, text + step("*Boundary\ny0, 2\n*Cload\n1, 1, 6.\n"))
    assert moved(solution, 4, 2) == approx([0.3, 0], abs=1e-9)


def test_loads_last_from_step_to_step(tmp_path):
    ramp = (
        "*Amplitude, name=ramp\n0., 0., 4., 8.\n*Amplitude, name=all, time=total time\n0, 0, 9, 9\n"
    )
    steps = [
        (step("*Dsload\ntip, P, -10.\n"), 10),
        (step("*Cload\n" + GRID.cload(end, 1, 5)), 15),
        (step("*Dload\n" + GRID.by_face(end, "P", -1)), 6),
        (step("*Cload, op=NEW\n"), 1),
        (step("*Dsload, amplitude=ramp\ntip, P, -2.\n", "*Static\n1., 1.5\n"), 6),
        (step(), 6),
        (step("*Dload, op=new\n*Dsload, amplitude=all\ntip, P, -2.\n"), 15),
        (step(), 17),
    ]
    path = write(tmp_path, BAR + material() + ramp + "".join(text for text, _ in steps))
    cases = [load_case(path, step=number + 1) for number in range(len(steps))]
    assert len({CaseSolver.key(case) for case in cases}) == 1
    for case, (_, stress) in zip(cases, steps):
        entries = case.model.boundaries.values()
        assert sum((e.force or [0])[0] / 2 - (e.pressure or 0) for e in entries) == approx(stress)


def test_new_supports_replace_those_from_before_the_steps(tmp_path):
    steps = step("*Boundary\nend, 1, 1, 0.1\n") + step("*Boundary\nend, 1, 1, 0.2\n")
    steps += step("*Boundary, op=new\nend, 1, 3, 0.3\n") + step("*Boundary, fixed\nend, 1, 6\n")
    tips = [moved(solved(tmp_path, CLAMPED + steps, step=n), 2, 1, 1)[0] for n in (1, 2, 3, 4)]
    assert tips == approx([0.05, 0.1, 0.3, 0.3])


def test_a_perturbation_step_of_abaqus_has_its_own_loads_alone(tmp_path):
    extra = step("*Cload\n" + GRID.cload(end, 1, 1), options=", perturbation")
    text = "*Preprint, echo=NO\n" + CLAMPED + PULL + extra + step()
    tips = [moved(solved(tmp_path, text, step=n, as_meshed=True), 4, 1, 1)[0] for n in (2, 3)]
    assert tips == approx([0.004, 0.04])


def test_steps_that_add_weight_and_warmth_share_a_factorisation(tmp_path):
    text = BAR + material(PLAIN + "*Density\n5.\n*Expansion\n0.01\n") + PULL
    text += step("*Dload\nbody, GRAV, 1., 1., 0., 0.\n") + step("*Temperature\nnodes, 1.\n")
    cases = [load_case(write(tmp_path, text), step=number) for number in (1, 2, 3)]
    assert len({CaseSolver.key(case) for case in cases}) == 1
    solver = CaseSolver(thread_count=1)
    tips = [moved(solver.solve(case, Progress()), 4, 1, 1)[0] for case in cases]
    assert tips == approx([0.04, 0.08, 0.12])


def test_supports_that_disagree_on_an_edge_are_warned_of(tmp_path):
    text = CLAMPED + GRID.nset("lid", lambda x, y, z: z == 1) + step("*Boundary\nlid, 1, 1, 0.1\n")
    solution = solved(tmp_path, text)
    assert moved(solution, 0, 1, 1)[0] == approx(0.1)
    assert "gives some nodes of 'root' another value" in solution.summary["warnings"][0]


@pytest.mark.parametrize(("heading", "circle"), [("", 180), ("*Preprint\n", 1)])
def test_a_spring_in_axisymmetry(tmp_path, heading, circle):
    """It alone bears the force on its ring."""
    text = heading + Grid("CAX4", (1, 1), (1, 1)).mesh() + springs({2: 20}, 2) + material()
    assert moved(solved(tmp_path, text + step("*Cload\n2, 2, 6.\n")), 1, 1)[1] == approx(
        0.3 / circle
    )
