"""A run's pictures, and the views of the body from which they are painted."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from drawn_cases import bar, grid, heat, hostile, sandwich
from PIL import Image
from pytest import approx

from cghdg_cli import load_case, solve, write_results
from cghdg_cli.mesh.box import box
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.output.pictures.curves import line_charts
from cghdg_cli.output.pictures.picture import Painter, Subject, subjects
from cghdg_cli.output.viewing.cutting import CUT, KEPT, REMOVED
from cghdg_cli.output.viewing.lattice import lattice
from cghdg_cli.output.viewing.raster import Raster
from cghdg_cli.output.viewing.scales import ABOVE, DIVERGING, make_scale
from cghdg_cli.output.viewing.scene import SHIFT, Scene
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import HEXAHEDRON, QUAD, TETRA, TRIANGLE, WEDGE
from cghdg_cli.results.solution import Piece, Polynomials
from cghdg_cli.runtime.team import Team

pytestmark = pytest.mark.filterwarnings("error")


def painter_of(source):
    case = load_case(source)
    return Painter(Scene(solve(case), case.model))


def draw(solution, path):
    scene = Scene(solution)
    if not solution.team.rank:
        Painter(scene).draw(list(subjects(scene)), path, solution.summary["title"] or "")


def centres(frame):
    """x and y of each pixel."""
    (left, bottom), (right, top) = frame.box()
    x, y = np.meshgrid(*((np.arange(count) + 0.5) / count for count in frame.size))
    return left + x * (right - left), bottom + y * (top - bottom)


def area(painter, mask):
    return mask.sum() * painter.frame.pixel**2


def triangle_areas(skin):
    a, b, c = np.moveaxis(skin["x"][skin.simplices], 1, 0)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def test_the_nearest_triangle_is_seen_whatever_the_order():
    near = np.array([[-1, -1, 2], [9, -1, 2], [-1, 9, 2]], dtype=float)
    far = near * [3, 3, 0]
    for corners, far_one in (([near, far], 1), ([far, near], 0)):
        raster = Raster(np.array([8, 8]), 1)
        raster.draw(np.array(corners))
        assert ((raster.labels.reshape(8, 8) == far_one) == (np.indices((8, 8)).sum(0) >= 8)).all()


@pytest.mark.parametrize(
    ("shape", "measure"),
    [(TRIANGLE, 1 / 2), (QUAD, 1), (TETRA, 1 / 6), (WEDGE, 1 / 2), (HEXAHEDRON, 1)],
)
def test_a_lattice_fills_its_cell(shape, measure):
    xi, simplices = lattice(shape, 3)
    sizes = Cells(TRIANGLE if shape.dim == 2 else TETRA, 1, xi[simplices]).measures()
    assert (shape.outside(xi) < 1e-12).all()
    assert sizes == approx(measure / len(sizes))


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_a_cubic_shows_on_a_mesh_of_one_square(shape):
    painter = painter_of(heat(grid(1, 1, shape=shape), "x^3 - y^2"))
    view, skin, (x, y) = painter.view(), painter.scene.skin, centres(painter.frame)
    inside = (x > 0) & (x < 1) & (y > 0) & (y < 1)
    assert (view.body == inside).all()
    assert np.abs(view.at(skin["temperature"]) - (x**3 - y**2)[inside]).max() < 0.003
    flux = 2 * np.hypot(3 * x**2, 2 * y)[inside]
    assert np.abs(view.at(skin["flux_magnitude"]) - flux).max() < 0.03


def test_curved_cells_are_drawn_curved():
    ring = grid(1, 2, x=(1, 2), order=3, map=["x*cos(pi/2*y)", "x*sin(pi/2*y)"])
    painter = painter_of(heat(ring, "x"))
    assert area(painter, painter.view().body) == approx(0.75 * np.pi, rel=3e-3)


@pytest.mark.parametrize("shape", ["tetrahedron", "hexahedron", "wedge"])
def test_a_solid_is_seen_from_its_near_side_and_cut_through_its_middle(shape):
    painter = painter_of(heat(grid(2, 1, 2, shape=shape), "x - y + z"))
    scene, view = painter.scene, painter.view()
    # A cube's shadow is the sum of those of three faces, on which x - y + z has the mean 1.
    assert area(painter, view.body) == approx(np.abs(scene.camera.axes[:, 2]).sum(), rel=5e-3)
    assert view.at(scene.skin["temperature"]).mean() == approx(1, abs=0.01)
    areas = np.bincount(scene.sides, triangle_areas(scene.skin))
    assert areas[[KEPT, REMOVED, CUT]] == approx([3, 3, 1], rel=1e-3)
    points = scene.skin.simplices[scene.sides == CUT]
    x, y, z = np.moveaxis(scene.skin["x"][points], -1, 0)
    assert np.abs(y - 0.5).max() < 1e-4
    assert np.abs(scene.skin["temperature"][points] - (x - y + z)).max() < 1e-9


def test_the_cut_follows_a_section_or_else_crosses_the_layers():
    layered = heat(grid(1, 4, 1), "x")
    layered["domains"] = {"a": {"where": "y < 0.25"}, "b": {"where": "rest"}}
    layered["domains"] = {n: d | {"material": "m"} for n, d in layered["domains"].items()}
    assert painter_of(layered).scene.plane.normal[1] == 0
    sections = {
        "end": {"point": [0, 0, 0], "normal": [1, 0, 0]},  # it would leave nothing to see
        "neck": {"point": [0, 0, 0.7], "normal": [0, 0, -2]},
    }
    painter = painter_of(layered | {"sections": sections})
    kept = painter.scene.part(cut=True)
    assert kept["x"][kept.simplices][..., 2].max() == approx(0.7, abs=1e-4)
    assert "section neck" in painter.caption()


def test_the_shape_is_deformed_by_the_stated_factor():
    painter = painter_of(bar(grid(3, 3), pull=0.9))
    assert "× 100" in painter.caption()
    assert area(painter, painter.view().body) == approx(1.09, rel=5e-3)


@pytest.mark.parametrize("cells", [(3, 3), (2, 1, 1)], ids=["2D", "3D"])
def test_hdg_does_not_tear_the_deformed_shape(cells):
    dim = len(cells)
    case = bar(grid(*cells), model="plane_stress" if dim == 2 else None)
    case["domains"]["body"]["degree"] = 1
    case["boundaries"] = {"xmin": {"displacement": [0] * dim}, "xmax": {"force": [1] * dim}}
    skin = painter_of(case).scene.part(cut=dim == 3)
    points = np.unique(skin.simplices)
    place = np.unique(skin["x"][points].round(9), axis=0, return_inverse=True)[1]

    def jump(values):
        one = np.empty((place.max() + 1, *values.shape[1:]))
        one[place] = values[points]
        return np.abs(one[place] - values[points]).max() / np.abs(values).max()

    assert jump(skin["displacement"]) > 1e-3
    assert jump(skin[SHIFT]) < 1e-9


def test_each_material_has_its_own_scale_and_rubber_its_strain_and_pressure():
    """In uniaxial strain both carry σ_yy = -1, and their von Mises stresses differ widely."""
    case = sandwich(2)
    case["boundaries"] |= {"top": {"group": "ymax", "pressure": 1}}
    case["boundaries"] |= {side: {"symmetry": True} for side in ("xmin", "xmax")}
    scene = painter_of(case).scene
    gum, steel = scene.materials
    assert steel.domains == (0, 2)
    assert list(subjects(scene))[1:] == [
        Subject("principal_strain", gum),
        Subject("pressure", gum),
        Subject("von_mises", steel),
    ]
    for stuff, nu in ((gum, 0.4995), (steel, 0.3)):
        assert scene.scale("von_mises", stuff).limits == approx([1 - nu / (1 - nu)] * 2, rel=1e-4)
    assert scene.scale("pressure", gum).limits == approx([1.4995 / 0.5005 / 3] * 2, rel=1e-4)


def test_a_singular_peak_is_clipped_and_said_to_be():
    r = np.linspace(1e-4, 1, 10_000)
    scale = make_scale(np.array([1, 100]), 0, "plasma", (r**-0.5, r))  # over a disc
    assert 3 <= scale.edges[-1] <= 3.5  # 1 % of the area has more than √10
    assert scale.words() == f"1 to 100; clipped above {scale.edges[-1]:g}"
    assert tuple(scale.colours[scale.bands(np.array(50.0))]) == ABOVE
    smooth = make_scale(np.array([0, 1]), 0, "plasma", (r, r))
    assert smooth.words() == "0 to 1"
    assert tuple(smooth.colours[-1]) != ABOVE


def test_tension_and_compression_differ_in_colour_however_little_there_is_of_one():
    scale = make_scale(np.array([-0.1, 10]), 0, DIVERGING)
    pulled, pressed = scale.colours[scale.bands(np.array([-0.05, 0.05]))].astype(int)
    assert pulled[2] > pulled[0] and pressed[0] > pressed[2]


def test_a_face_at_the_edge_of_two_bands_has_one_colour():
    scale = make_scale(np.array([0, 1.4]), 0, "viridis")
    assert len(set(scale.bands(1 + np.array([-1e-9, 0, 1e-9])))) == 1


def test_a_tie_is_drawn_as_a_black_line():
    mesh = {"parts": {"a": grid(2, 2), "b": grid(3, 3, x=(1, 2))}}
    domains = {"a": {"material": "m"}, "b": {"material": "m", "method": "hdg"}}
    painter = painter_of(heat(mesh, "x", domains=domains, interfaces=[{"between": ["a", "b"]}]))
    x, _ = centres(painter.frame)
    black = x[painter.view().brightness == 0]
    assert len(black) > 1000
    assert np.abs(black - 1).max() < 0.01


def test_a_line_breaks_where_it_leaves_a_domain():
    case = sandwich(2, lines={"up": {"from": [1, 0], "to": [1, 2], "points": 40}})
    charts = line_charts("up", solve(case).summary["lines"]["up"])
    assert [chart.y_label for chart in charts] == ["displacement", "stress", "principal strain"]
    assert charts[1].borders == approx([0.5, 1.5], abs=0.03)
    assert np.isnan(charts[1].curves[0].y).sum() == 2


@pytest.mark.slow
def test_a_run_draws_what_it_has_and_removes_what_it_has_no_more(tmp_path):
    lines = {"a": {"from": [0, 1], "to": [8, 1]}}  # half of it is outside
    for more in ({"lines": lines, "modes": 2}, {}):
        case, names = load_case(hostile(1, **more)), more.keys()
        write_results(case, solve(case), tmp_path)
        assert {path.stem for path in tmp_path.glob("*.png")} == {"solution", "error", *names}


@pytest.mark.parametrize(
    "case",
    [
        heat(grid(2, 2) | {"scale": 1e-20}, "300", title=r"$\nosuch{$ 熱 _x"),
        heat(grid(2, 2) | {"scale": 1e12, "translate": [1e18, 0]}, "y"),
        bar(grid(2, 2), pull=0),
        bar(grid(20, 1, x=(0, 1e4))),
        pytest.param(bar(grid(1, 4, x=(0, 0.1)), model="axisymmetric"), marks=pytest.mark.slow),
        pytest.param(bar(grid(4, 1, 1, x=(0, 100)), model=None), marks=pytest.mark.slow),
    ],
    ids=["tiny and constant", "huge and far", "unloaded", "thin", "axisymmetric", "rod"],
)
def test_awkward_bodies_get_a_signed_picture_of_a_usual_size(case, tmp_path):
    draw(solve(case), tmp_path / "a.png")
    assert b"written by cghdg" in (tmp_path / "a.png").read_bytes()[:1024]
    image = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"))
    assert 300 < min(image.shape[:2]) <= max(image.shape[:2]) < 1500
    assert (np.ptp(image, axis=2) > 30).mean() > 0.03


class Member(Team):
    """One of three threads that stand in for ranks."""

    size = 3

    def __init__(self, rank, board, barrier):
        self.rank, self.board, self.barrier = rank, board, barrier

    def gather(self, value):
        self.board[self.rank] = value
        self.barrier.wait()
        values = list(self.board)
        self.barrier.wait()
        return values


@pytest.mark.parametrize(
    "case", [bar(grid(4, 4)), bar(grid(2, 2, 1), model=None)], ids=["2D", "3D"]
)
def test_a_team_draws_what_one_process_would(case, tmp_path):
    whole = solve(case)
    (piece,) = whole.pieces
    whole = replace(whole, pieces=[replace(piece, indicator=None)])

    def part(rows):
        fields = (
            replace(f, values=f.values[rows]) for f in (piece.field, piece.post, piece.stress)
        )
        return Piece(0, piece.cells[rows], piece.vertices[rows], piece.geometry[rows], *fields)

    shares = [[part(slice(0, 11))], [], [part(slice(11, None))]]
    board, barrier = [None] * 3, threading.Barrier(3, timeout=60)

    def work(rank):
        own = replace(whole, pieces=shares[rank], team=Member(rank, board, barrier))
        draw(own, tmp_path / f"{rank}.png")

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    draw(whole, tmp_path / "alone.png")
    shared, alone = (np.asarray(Image.open(tmp_path / f"{n}.png")) for n in ("0", "alone"))
    assert (shared != alone).mean() < 1e-3


def large(shape, cells):
    """A mesh of the unit square or cube with u = x, without the cost of a solve."""
    mesh = box([np.linspace(0, 1, cells + 1)] * shape.dim, shape)
    numbers = np.arange(mesh.cell_count)
    geometry = mesh.geometry(numbers)
    field = Polynomials(lagrange(shape, 1), geometry.coords[..., :1])
    piece = Piece(0, numbers, mesh.vertices_of(numbers), geometry, field)
    solution = solve(heat(grid(*[1] * shape.dim), "x"))
    return replace(solution, pieces=[piece])


@pytest.mark.slow
def test_a_thinned_mesh_has_no_holes():
    painter = Painter(Scene(large(TRIANGLE, 450)))
    skin, view, (x, y) = painter.scene.skin, painter.view(), centres(painter.frame)
    assert len(skin.simplices) < 450**2
    depth = np.minimum(np.minimum(x, 1 - x), np.minimum(y, 1 - y))
    assert view.body[depth > 0.002].all() and not view.body[depth < 0].any()
    assert np.abs(view.at(skin["temperature"]) - x[view.body]).max() < 0.005


def test_a_compliant_joint_is_seen_to_open():
    case = bar(grid(2, 1), pull=1)
    halves = {"a": "x < 0.5", "b": "rest"}
    case["domains"] = {name: {"where": where, "material": "m"} for name, where in halves.items()}
    skin = painter_of(case | {"interfaces": [{"between": ["a", "b"], "stiffness": 100}]}).scene.skin
    joint = np.abs(skin["x"][:, 0] - 0.5) < 1e-9
    assert np.ptp(skin[SHIFT][joint, 0]) == approx(1 / 100)


def test_a_small_material_is_seen_from_close_by():
    case = heat(grid(4, 4), "x")
    case["materials"]["chip"] = {"conductivity": 2}
    chip = {"where": "x > 0.75 and y < 0.25", "material": "chip"}
    case["domains"] = {"chip": chip, "board": {"where": "rest", "material": "m"}}
    painter = painter_of(case)
    view = painter.view(painter.scene.materials[0])
    x, y = centres(view.frame)
    assert (view.body == ((x > 0.75) & (x < 1) & (y > 0) & (y < 0.25))).all()
    assert view.body.mean() > 0.6
