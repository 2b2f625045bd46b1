"""Bodies that share only a node or an edge."""

import numpy as np
import pytest
from bodies import block, summary
from pytest import approx
from tied import saved

from cghdg_cli.mesh.box import box
from cghdg_cli.reference.shapes import TETRA, TRIANGLE


def cubes(folder, corners, method, physics):
    """Unit squares or cubes out of a grid, with `a` in x < 1, each held on its far side."""
    dim = len(corners[0])
    grid = box([np.arange(4.0)] * dim, TRIANGLE if dim == 2 else TETRA)
    kept = (np.floor(grid.centres)[:, None] == corners).all(2).any(1)
    case = block("triangle" if dim == 2 else "tetrahedron", method, physics, degree=2)
    case["mesh"] = saved(folder / "cubes.vtu", grid.points, grid.blocks[0].vertices[kept])
    case["domains"]["a"]["where"] = "x < 1"
    for name, x, value in (("left", 0, 1), ("right", max(c[0] for c in corners) + 1, 0)):
        held = {"temperature": value} if physics == "heat" else {"displacement": [value] * dim}
        case["boundaries"][name] = {"where": f"x == {x}", **held}
    return case


@pytest.mark.parametrize("physics", ["heat", "elasticity"])
@pytest.mark.parametrize(
    ("corners", "words"),
    [
        ([(0, 0), (1, 1)], "a single node, (1, 1)"),
        ([(0, 0, 0), (1, 1, 1)], "a single node, (1, 1, 1)"),
        ([(0, 0, 0), (1, 1, 0)], "along edges, such as (1, 1, 0)"),
    ],
)
def test_cg_warns_and_hdg_passes_nothing(tmp_path, corners, words, physics):
    (warning,) = summary(cubes(tmp_path, corners, "cg", physics))["warnings"]
    assert "'a' and 'b' meet only at" in warning and words in warning and "its own nodes" in warning
    result = summary(cubes(tmp_path, corners, "coupled", physics))
    passed = result["boundaries"]["left"]["heat_flow" if physics == "heat" else "force"]
    assert np.abs(passed).max() == approx(0, abs=1e-9) and result["warnings"] == []


def test_one_body_that_touches_itself(tmp_path):
    hook = [(0, 0), (0, 1), (0, 2), (1, 2), (2, 2), (2, 1), (1, 0)]
    (warning,) = summary(cubes(tmp_path, hook, "cg", "heat"))["warnings"]
    assert "Two parts of domain 'b' meet only at a single node, (2, 1)" in warning


def test_a_checkerboard_has_no_such_contact():
    case = block("triangle", "coupled", "heat", groups={"a": "(x - 1) * (y - 0.5) > 0"})
    assert summary(case, boundaries={"xmin": {"temperature": 1}})["warnings"] == []
