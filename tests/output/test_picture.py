"""`solution.png`, and the view of the body from which it is drawn."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from cghdg_cli import solve
from cghdg_cli.mesh.box import box
from cghdg_cli.output.pictures import skin
from cghdg_cli.output.pictures.picture import draw_solution
from cghdg_cli.output.pictures.raster import Raster
from cghdg_cli.output.pictures.view import look_at
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import TETRA, TRIANGLE
from cghdg_cli.results.solution import Piece, Polynomials
from cghdg_cli.runtime.team import Team

pytestmark = pytest.mark.filterwarnings("error")


def grid(*cells, x=(0, 1), **more):
    axes = dict(zip("xyz", [list(x), [0, 1], [0, 1]][: len(cells)]))
    return {"box": {**axes, "cells": list(cells), **more}}


def heat(mesh, exact, **more):
    return {
        "physics": "heat",
        "mesh": mesh,
        "materials": {"m": {"conductivity": 2}},
        "domains": {"body": {"where": "all", "material": "m", "degree": 3}},
        "exact": exact,
        "boundaries": {"outside": {"where": "all", "temperature": "exact"}},
        **more,
    }


def bar(mesh, pull=1.0, model="plane_stress"):
    """Without contraction, u = (pull · x / 1000, 0)."""
    return {
        "physics": "elasticity",
        **({"model": model} if model else {}),
        "mesh": mesh,
        "materials": {"m": {"E": 1000, "nu": 0}},
        "domains": {"body": {"where": "all", "material": "m", "method": "hdg"}},
        "boundaries": {"ymin": {"symmetry": True}, "xmax": {"pressure": -pull}}
        | ({} if model == "axisymmetric" else {"xmin": {"displacement": [0] * (2 + (not model))}}),
    }


def centres(view):
    """x and y of each pixel."""
    (left, bottom), (right, top) = view.box
    rows, columns = view.cells.shape
    x, y = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
    return left + x * (right - left), bottom + y * (top - bottom)


def area(view, mask):
    return mask.mean() * np.ptp(view.box, axis=0).prod()


def test_the_nearest_triangle_is_seen_whatever_the_order():
    near = np.array([[-1, -1, 2], [9, -1, 2], [-1, 9, 2]], dtype=float)
    far = near * [3, 3, 0]
    for corners, labels in (([near, far], [0, 1]), ([far, near], [1, 0])):
        raster = Raster(8, 8, 1)
        raster.draw(np.array(corners), np.array(labels))
        assert (raster.labels.reshape(8, 8) == (np.indices((8, 8)).sum(0) >= 8)).all()


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_a_cubic_shows_on_a_mesh_of_one_square(shape):
    view = look_at(solve(heat(grid(1, 1, shape=shape), "x^3 - y^2")))
    x, y = centres(view)
    inside = (x > 0) & (x < 1) & (y > 0) & (y < 1)
    assert ((view.cells >= 0) == inside).all()
    exact = np.stack([x**3 - y**2, 2 * np.hypot(3 * x**2, 2 * y)], -1)
    assert np.abs(view.fields - exact)[inside].max() < 0.03


def test_curved_cells_are_drawn_curved():
    ring = grid(1, 2, x=(1, 2), order=3, map=["x*cos(pi/2*y)", "x*sin(pi/2*y)"])
    view = look_at(solve(heat(ring, "x")))
    assert area(view, view.cells >= 0) == approx(0.75 * np.pi, rel=3e-3)


@pytest.mark.parametrize("shape", ["tetrahedron", "hexahedron", "wedge"])
def test_the_near_side_of_a_solid_is_seen(shape):
    view = look_at(solve(heat(grid(2, 2, 2, shape=shape), "x - y + z")))
    body = view.cells >= 0
    # A cube's shadow is the sum of those of three faces, on which x - y + z has the mean 1.
    assert area(view, body) == approx(np.abs(view.camera[:, 2]).sum(), rel=5e-3)
    assert view.fields[body, 0].mean() == approx(1, abs=0.01)


def test_the_shape_is_deformed_by_the_stated_factor():
    view = look_at(solve(bar(grid(3, 3), pull=0.9)))
    assert view.magnification == 100
    assert area(view, view.cells >= 0) == approx(1.09, rel=5e-3)
    assert area(view, view.undeformed) == approx(1, rel=5e-3)


def test_hdg_does_not_tear_the_deformed_shape():
    case = bar(grid(3, 3))
    case["boundaries"] = {"xmin": {"displacement": [0, 0]}, "xmax": {"force": [0, 1]}}
    body = look_at(solve(case)).cells >= 0
    assert np.count_nonzero(np.diff(body[len(body) // 2 - 100 : len(body) // 2 + 100])) == 400


def test_a_tie_is_drawn_as_a_black_line(tmp_path):
    mesh = {"parts": {"a": grid(2, 2), "b": grid(3, 3, x=(1, 2))}}
    domains = {"a": {"material": "m"}, "b": {"material": "m", "method": "hdg"}}
    case = heat(mesh, "x", domains=domains, interfaces=[{"between": ["a", "b"]}])
    draw_solution(solve(case), tmp_path / "a.png")
    image = np.asarray(Image.open(tmp_path / "a.png").convert("RGB")).astype(int)
    coloured = (np.ptp(image, axis=2) > 50).sum(0) > 100
    lines = np.flatnonzero((image.max(2) < 60).sum(0) > 200)
    assert sum(coloured[column - 5] and coloured[column + 5] for column in lines) >= 2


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
    draw_solution(solve(case), tmp_path / "a.png")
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

    def part(rows):
        fields = (
            replace(f, values=f.values[rows]) for f in (piece.field, piece.post, piece.stress)
        )
        return Piece(0, piece.cells[rows], piece.vertices[rows], piece.geometry[rows], *fields)

    shares = [[part(slice(0, 11))], [], [part(slice(11, None))]]
    board, barrier = [None] * 3, threading.Barrier(3, timeout=60)

    def draw(rank):
        own = replace(whole, pieces=shares[rank], team=Member(rank, board, barrier))
        draw_solution(own, tmp_path / f"{rank}.png")

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(draw, range(3)))
    assert [path.name for path in tmp_path.iterdir()] == ["0.png"]
    draw_solution(whole, tmp_path / "alone.png")
    shared, alone = (np.asarray(Image.open(tmp_path / f"{n}.png")) for n in ("0", "alone"))
    assert (shared != alone).mean() < 1e-3


def large(shape, cells):
    """A mesh of the unit square or cube with u = x, without the cost of a solve."""
    mesh = box([np.linspace(0, 1, cells + 1)] * shape.dim, shape)
    numbers = np.arange(mesh.cell_count)
    geometry = mesh.geometry(numbers)
    field = Polynomials(lagrange(shape, 1), geometry.coords[..., :1])
    piece = Piece(0, numbers, mesh.vertices_of(numbers), geometry, field)
    return replace(solve(heat(grid(*[1] * shape.dim), "x")), pieces=[piece])


def test_a_thinned_mesh_has_no_holes_and_keeps_its_range():
    solution = large(TRIANGLE, 450)
    assert sum(len(each.cells) for each in skin.skins(solution)) < 450**2
    view = look_at(solution)
    x, y = centres(view)
    inside = (x > 0) & (x < 1) & (y > 0) & (y < 1)
    assert ((view.cells >= 0) == inside).all()
    assert np.abs(view.fields[..., 0] - x)[inside].max() < 0.005
    assert view.limits[:, 0] == approx([0, 1])


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "cells"), [(TRIANGLE, 708), (TETRA, 41)])
def test_a_large_mesh_takes_seconds(shape, cells, tmp_path):
    solution, start = large(shape, cells), time.process_time()
    draw_solution(solution, tmp_path / "a.png")
    assert time.process_time() - start < 10
