"""The coupled matrix, and the automatic choices of method, τ and γ."""

import numpy as np
import problems
import pytest
from meshes import awkward_mesh, dimension, patch_case, wavy
from pytest import approx

from cghdg_cli import load_case, solve
from cghdg_cli.binding.building import prepare
from cghdg_cli.methods.discretise import discretise
from cghdg_cli.runtime.progress import Progress


def dense_matrix(case):
    """Both triangles, each summed from the elements, and scaled to a unit diagonal."""
    system = discretise(prepare(load_case(case), Progress()).problem)
    m = system.constraints.components
    matrix = np.zeros((system.space.count * m,) * 2)
    for term in system.terms:
        local = system.constraints.apply(term.nodes, term.compute(np.arange(len(term.nodes))))
        unknowns = (term.nodes[..., None] * m + np.arange(m)).reshape(len(local), -1)
        np.add.at(matrix, (unknowns[:, :, None], unknowns[:, None]), local)
    scale = np.abs(np.diag(matrix)) ** -0.5
    return matrix * scale * scale[:, None]


@pytest.mark.parametrize("jump", ["projected", "full"])
@pytest.mark.parametrize(
    ("types", "left", "right"),
    [
        ("triangle", "cg1", "hdg1"),
        ("triangle", "cg4", "hdg3"),
        ("triangle", "cg2", "hdg+1"),
        ("quad", "cg3", "cg2"),
        ("quad9+triangle6", "cg3", "hdg2"),
        ("tetra", "cg2", "hdg1"),
        ("hexahedron+wedge", "cg2", "hdg1"),
    ],
)
def test_the_matrix_is_symmetric_and_definite(tmp_path, types, left, right, jump):
    dim = dimension(types)
    mesh = awkward_mesh(tmp_path / "mesh.msh", types, 4 if dim == 2 else 2, wavy)
    case = patch_case(mesh, dim, "elasticity", left, right, 1) | {"coupling": {"jump": jump}}
    # A soft neighbour lends the CG side no stability.
    case["materials"]["soft"] = {"E": 3e-4, "nu": 0.4999}
    case["domains"]["right"]["material"] = "soft"
    matrix = dense_matrix(case)
    assert np.abs(matrix - matrix.T).max() < 1e-10
    assert np.linalg.eigvalsh(matrix)[0] > 1e-10


@pytest.mark.parametrize(
    ("problem", "k", "threshold"),
    [
        *((problems.heat_square, k, g) for k, g in enumerate([0.62, 3.9, 9.4, 17, 27], 1)),
        *((problems.elastic_square, k, g) for k, g in enumerate([329, 1552, 3517], 1)),
    ],
)
def test_definiteness_is_lost_where_the_peer_loses_it(problem, k, threshold):
    def least(gamma):
        case = problem("coupled", k, 4) | {"coupling": {"gamma": gamma}}
        return np.linalg.eigvalsh(dense_matrix(case))[0]

    assert least(0.97 * threshold) < 0 < least(1.03 * threshold)


def test_a_small_gamma_is_warned_of_and_still_solved(tmp_path):
    case = patch_case(
        awkward_mesh(tmp_path / "mesh.msh", "triangle", 4), 2, "heat", "cg3", "hdg3", 3
    )
    summary = solve(case | {"coupling": {"gamma": 1}}).summary
    assert max(summary["errors"].values()) < 1e-9
    # Twice k (k + 1) times the conductivity, with one interface face to a cell.
    assert "A safe value is 60," in summary["warnings"][0]


@pytest.mark.parametrize(
    ("method", "k", "factor"), [("hdg", 1, 3), ("hdg", 3, 20), ("hdg+", 2, 30)]
)
def test_automatic_tau(method, k, factor):
    case = problems.automatic(problems.heat_square("coupled", k, 4))
    case["materials"]["soft"]["conductivity"] = 7
    case["domains"]["soft"]["method"] = method
    length = 1 if method == "hdg+" else 2 * 2 * 2 / 6  # the half square is 1 by 2
    assert solve(case).summary["domains"]["soft"]["tau"] == approx(factor * 7 / length)


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize(("metre", "pascal"), [(1e-3, 1e6), (1e4, 1e-9)])
def test_a_change_of_units_changes_nothing_else(shape, solver, metre, pascal):
    def result(length, stress):
        case = problems.automatic(problems.cook("coupled_plus", 1, 8, 0.4999))
        case["mesh"]["scale"], case["mesh"]["box"]["shape"] = length, shape
        for material in case["materials"].values():
            material["E"] *= stress
        case["boundaries"]["right"]["force"] = [0, 100 * stress * length]
        case["probes"]["tip"] = [48 * length, 60 * length]
        summary = solve(case | {"solver": {"name": solver}}).summary
        tip = summary["probes"]["tip"]
        return [
            *np.divide(tip["displacement"], length),
            tip["von_mises"] / stress,
            summary["solver"]["iterations"],
        ]

    assert result(metre, pascal) == approx(result(1, 1), rel=1e-7)


def test_auto_puts_hdg_where_the_material_would_lock():
    case = problems.cook("cg", 1, 8, 0.4999)
    (warning,) = [text for text in solve(case).summary["warnings"] if "lock" in text]
    assert "'soft'" in warning
    case["domains"] = {
        "stiff": {"material": "stiff"},
        "soft": {"where": "rest", "material": "soft"},
    }
    summary = solve(case).summary
    assert [(d["method"], d["degree"]) for d in summary["domains"].values()] == [
        ("cg", 2),
        ("hdg", 2),
    ]
    assert summary["warnings"] == []
    # Nothing locks in plane stress, where even ν = 0.5 is regular.
    case["materials"]["soft"]["nu"] = 0.5
    assert solve(case | {"model": "plane_stress"}).summary["domains"]["soft"]["method"] == "cg"
