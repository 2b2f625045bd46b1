"""A polynomial that every space holds must come out to round-off, on any mesh."""

import pytest
from meshes import awkward_mesh, dimension, patch_case, wavy

from cghdg_cli import solve

PHYSICS = pytest.mark.parametrize("physics", ["heat", "elasticity"])
PAIRINGS = [
    "cg1-cg1", "hdg1-hdg1", "cg1-hdg1", "cg2-hdg1", "cg1-hdg2", "cg1-cg2", "hdg1-hdg2",
    "cg3-cg3", "hdg3-hdg3", "cg3-hdg3", "hdg3-cg4", "cg4-cg3",
]  # fmt: skip
PLUS = ["hdg+1-hdg+1", "cg2-hdg+1", "hdg2-hdg+1", "hdg+3-cg3"]


def check(tmp_path, types, physics, pairing, degree=None, jump="projected", **options):
    left, right = pairing.split("-")
    dim = dimension(types)
    mesh = awkward_mesh(tmp_path / "mesh.msh", types, 4 if dim == 2 else 2, **options)
    case = patch_case(mesh, dim, physics, left, right, degree or int(min(left[-1], right[-1])))
    summary = solve(case | {"coupling": {"jump": jump}}).summary
    assert max(summary["errors"].values()) < 2e-10
    assert summary["balance"]["relative"] < 1e-11
    assert summary["warnings"] == []
    return summary


@PHYSICS
@pytest.mark.parametrize("pairing", PAIRINGS + PLUS)
@pytest.mark.parametrize("types", ["triangle", "tetra"])
def test_simplices(tmp_path, types, pairing, physics):
    check(tmp_path, types, physics, pairing)


@PHYSICS
@pytest.mark.parametrize("pairing", ["cg1-hdg1", "hdg1-cg2", "cg2-cg3", "hdg2-hdg1", "cg3-hdg3"])
@pytest.mark.parametrize(
    "types", ["quad", "quad+triangle", "hexahedron", "wedge", "hexahedron+wedge", "wedge+tetra"]
)
@pytest.mark.slow
def test_other_cells(tmp_path, types, pairing, physics):
    check(tmp_path, types, physics, pairing)


@pytest.mark.parametrize("pairing", ["cg1-hdg1", "cg3-hdg3", "cg4-hdg3"])
def test_plane_stress(tmp_path, pairing):
    check(tmp_path, "quad+triangle", "plane_stress", pairing)


@pytest.mark.parametrize("pairing", ["cg2-hdg1", "hdg3-cg4"])
@pytest.mark.parametrize("types", ["triangle", "quad", "tetra", "wedge"])
def test_full_jump(tmp_path, types, pairing):
    check(tmp_path, types, "elasticity", pairing, jump="full")


@pytest.mark.parametrize(
    ("types", "physics", "pairing"),
    [
        ("triangle", "elasticity", "cg6-hdg6"),
        ("quad", "elasticity", "cg6-hdg6"),
        ("triangle", "heat", "hdg8-cg9"),
        ("tetra", "heat", "cg6-hdg6"),
        pytest.param("tetra", "elasticity", "cg6-hdg6", marks=pytest.mark.slow),
        pytest.param("hexahedron+wedge", "heat", "cg6-hdg6", marks=pytest.mark.slow),
    ],
)
def test_high_degree(tmp_path, types, physics, pairing):
    check(tmp_path, types, physics, pairing)


@PHYSICS
@pytest.mark.parametrize(
    "types",
    [
        "triangle6", "quad8", "quad9+triangle6", "triangle10", "tetra10", "tetra20",
        "hexahedron20", "hexahedron27+wedge18", "wedge15+tetra10",
    ],
)  # fmt: skip
def test_curved_cells_hold_a_linear_field(tmp_path, types, physics):
    k = 3 if types in ("triangle10", "tetra20") else 2
    check(tmp_path, types, physics, f"cg{k}-hdg{k}", degree=1, move=wavy, jitter=0.1)


@pytest.mark.parametrize("types", ["quad9+triangle6", "tetra10"])
def test_the_projected_jump_is_consistent_on_curved_faces(tmp_path, types):
    check(tmp_path, types, "elasticity", "cg3-hdg2", degree=1, move=wavy, jitter=0.1)


@pytest.mark.parametrize("types", ["triangle", "hexahedron"])
def test_one_degree_more_is_not_held(tmp_path, types):
    with pytest.raises(AssertionError):
        check(tmp_path, types, "heat", "cg2-hdg2", degree=3)


def test_a_low_degree_straightens_the_mesh_and_says_so(tmp_path):
    mesh = awkward_mesh(tmp_path / "mesh.msh", "triangle6", 4, wavy)
    summary = solve(patch_case(mesh, 2, "elasticity", "cg2", "hdg1", 1)).summary
    assert max(summary["errors"].values()) < 1e-11
    (warning,) = summary["warnings"]
    assert "straightened to order 1" in warning
    assert "'right'" in warning
