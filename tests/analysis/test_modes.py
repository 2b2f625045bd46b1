"""Natural frequencies, against closed forms and published values."""

import numpy as np
import pytest
from blocks import METHODS, SOLVERS, block, summary, warned
from pytest import approx

from cghdg_cli import InputError, load_case, read_solution, solve, write_results

STOKES = np.sqrt([52.344691, 92.124394, 92.124394]) / (2 * np.pi)  # of the unit square


def frequencies(result):
    return np.array([mode["frequency"] for mode in result["modes"]])


def rod(method, cells, degree=2, dim=2):
    """Held at one end, and guided so that it only stretches: f = (2 n - 1) c / 4 L."""
    sizes, model = [1, 0.1, 0.1][:dim], "plane_stress" if dim == 2 else None
    case = block(sizes, [cells, 1, 1][:dim], method, model, degree, E=16, nu=0, density=1)
    sides = {"group": ["xmin", "ymin", "ymax", "zmin", "zmax"][: 2 * dim - 1], "symmetry": True}
    return case | {"boundaries": {"guides": sides}, "modes": 3}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_rod(dim, method, solver):
    result = summary(rod(method, 10, dim=dim), solver)
    assert frequencies(result) == approx([1, 3, 5], rel=2e-3)
    shares = [mode["effective_mass"][0] / result["mass"] for mode in result["modes"]]
    assert shares == approx(8 / (np.pi * np.array([1, 3, 5])) ** 2, rel=2e-3)
    assert not result["warnings"]


@pytest.mark.parametrize("method", ["cg", "hdg", "coupled"])
@pytest.mark.parametrize("degree", [1, 2])
def test_frequencies_converge_at_twice_the_degree(method, degree):
    def error(n):
        case = rod(method, n, degree)
        case["mesh"]["box"].update(y=[0, 0.25], cells=[n, n // 4])
        return abs(frequencies(summary(case))[1] - 3)

    assert np.log2(error(16) / error(32)) > 2 * degree - 0.2


def test_nafems_fv32():
    case = block([1, 1], [16, 8], "cg", "plane_stress", shape="quad", E=2e11, nu=0.3, density=8000)
    case["mesh"]["box"]["map"] = ["10*x", "(y - 0.5)*(5 - 4*x)"]
    result = summary(case, boundaries={"xmin": {"displacement": [0, 0]}}, modes=6, thickness=0.05)
    known = [44.61715, 130.0099, 162.6889, 245.9863, 379.7174, 391.4046]
    assert frequencies(result) == approx(known, rel=3e-3)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("shape", ["triangle", "quad"])
def test_an_incompressible_square_has_the_stokes_modes(shape, solver):
    case = block([1, 1], [8, 8], "hdg", "plane_strain", shape=shape, E=3, nu=0.5, density=1)
    walls = {"all": {"where": "all", "displacement": [0, 0]}}
    assert frequencies(summary(case, solver, boundaries=walls, modes=3)) == approx(STOKES, rel=2e-3)


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_a_free_cube_has_six_zeros_and_no_repeated_mode_is_missed(method):
    case = block([1, 1, 1], [2, 2, 2], method, shape="hex", E=2.6, nu=0.3, density=1)
    result = summary(case, modes=11)
    found = frequencies(result)
    assert list(found[:6]) == [0] * 6
    assert np.diag([mode["effective_mass"] for mode in result["modes"][:3]]) == approx(1)
    # Demarest's cube: two modes of torsion, then three of bending, in units of c_s / 2 L.
    assert 2 * found[6:] == approx([0.908, 0.908, 1.224, 1.224, 1.224], rel=0.03)
    assert found[8] == approx(found[10], rel=1e-7)
    assert not result["warnings"]


def test_a_thin_ring_breathes():
    case = block([[0.99, 1.01], 0.02], [1, 1], "hdg", "axisymmetric", E=4, nu=0.3, density=1)
    case["boundaries"] = {"ymin": {"symmetry": True}}
    assert frequencies(summary(case, modes=1)) == approx([2 / (2 * np.pi)], rel=1e-3)


def test_a_mass_and_its_inertia_on_a_weightless_bar():
    case = block([4, 1], [4, 2], "coupled", "plane_stress", E=12, nu=0, density=0)
    end = {"rigid": {"mass": 3, "inertia": 2, "stiffness": True}}
    result = summary(case, boundaries={"xmin": {"displacement": [0, 0]}, "xmax": end}, modes=5)
    K = np.array(result["boundaries"]["xmax"]["rigid"]["stiffness"])
    squares = np.sort(np.linalg.eigvals(K / [3, 3, 2]).real)
    assert 2 * np.pi * frequencies(result) == approx(np.sqrt(squares))
    assert 2 * np.pi * frequencies(result)[2] == approx(1)  # √(E A / L m)
    assert np.sum([mode["effective_mass"] for mode in result["modes"]], 0) == approx([3, 3])
    assert warned(result, "only 3 of the 5")


def test_a_mass_on_a_weightless_mount_agrees_with_the_peer():
    case = block(
        [20, [0, 4, 16, 20]], [16, [2, 12, 2]], "cg", "axisymmetric", E=21e4, nu=0.3, density=0
    )
    case["materials"]["rubber"] = {"shear_modulus": 1, "bulk_modulus": 2000, "density": 0}
    case["domains"]["body"]["where"] = "rest"
    case["domains"]["rubber"] = {"where": "y > 4 and y < 16", "material": "rubber"}
    ends = {"ymin": {"displacement": [0, 0]}, "ymax": {"rigid": {"mass": 0.001}}}
    (mode,) = summary(case, boundaries=ends, modes=1)["modes"]
    assert mode["frequency"] == approx(137.3334, rel=5e-3)
    assert mode["effective_mass"] == approx([0, 0.001])


@pytest.mark.parametrize("method", ["cg", "hdg"])
def test_shapes_have_unit_mass_and_are_stored(tmp_path, method):
    case = load_case(rod(method, 10) | {"output": {"plot": False}})
    write_results(case, solve(case), tmp_path)
    first = read_solution(tmp_path / "solution.h5").modes[0].evaluate([[1, 0.05], [0.35, 0.05]])
    amplitude = np.sqrt(2 / 0.1)
    assert first["displacement"][:, 0] == approx(
        amplitude * np.sin([np.pi / 2, 0.175 * np.pi]), rel=1e-3
    )
    assert first["stress"][1, 0] == approx(8 * np.pi * amplitude * np.cos(0.175 * np.pi), rel=3e-3)


def test_modes_that_the_mesh_cannot_hold_are_warned_of():
    case = block([1, 1], [1, 1], "hdg", "plane_strain", degree=1, E=3, nu=0.49, density=1)
    assert warned(
        summary(case, boundaries={"xmin": {"displacement": [0, 0]}}, modes=6), "too coarse"
    )


def test_a_free_body_needs_mass_and_no_load():
    case = block([1, 1], [2, 2], "cg", "plane_stress", E=1, nu=0.3, density=0) | {"modes": 4}
    with pytest.raises(InputError, match="nothing has any mass"):
        summary(case)
    with pytest.raises(InputError, match="neither a support nor any mass"):
        summary(case, boundaries={"xmax": {"rigid": {"mass": 1}}})
    case["materials"]["m"]["density"] = 1
    with pytest.raises(InputError, match="Nothing holds"):
        summary(case, gravity=[0, -1])
