"""Ties on curved surfaces, where the two sides' faces leave gaps and overlaps."""

import numpy as np
import pytest
from bodies import linear, refusal, summary
from pytest import approx
from scipy.spatial import ConvexHull
from tied import assembly, part, saved

from cghdg_cli.mesh.box import box
from cghdg_cli.reference.shapes import TRIANGLE

SLOW = pytest.mark.slow
CG, HDG = ("cg", 2), ("hdg", 2)
RUBBER, STEEL = {"E": 3, "nu": 0.4999}, {"E": 210000, "nu": 0.3}
PAIRS = {"cg": (CG, CG), "coupled": (HDG, CG), "hdg": (HDG, HDG)}
EVERY_PAIR = pytest.mark.parametrize("methods", PAIRS)
ORDERS = pytest.mark.parametrize("order", [1, 2])


def rings(methods, order, counts=(7, 5), shape="triangle", model="plane_strain", layers=2):
    """Quarter rings that meet at the radius 70: of a tube, or in axisymmetry of a sphere."""
    solid = shape not in ("triangle", "quadrilateral")
    bent = ["x*cos(y*pi/2)", "x*sin(y*pi/2)"] + ["20*z"] * solid
    parts = {
        name: part(radii, [0, 1], [layers, n] + [along] * solid, shape, map=bent, order=order)
        for name, radii, n, along in zip("ab", ([50, 70], [70, 100]), counts, (2, 1))
    }
    case = assembly(parts, PAIRS[methods], ["ab"], model=model, dim=2 + solid)
    case["domains"]["b"]["material"] = "b"
    return case


def largest_stress(result):
    peaks = [domain["peak_von_mises"]["value"] for domain in result["domains"].values()]
    return max(*peaks, abs(result["interfaces"]["a|b"]["peak_normal"]["value"]))


SHAPES = [
    ("triangle", 1),
    ("quadrilateral", 2),
    ("tetrahedron", 1),
    pytest.param("tetrahedron", 2, marks=SLOW),
    pytest.param("hexahedron", 1, marks=SLOW),
]


@EVERY_PAIR
@pytest.mark.parametrize(("shape", "order"), SHAPES)
def test_a_rigid_motion_and_a_free_expansion_cause_no_stress(shape, order, methods):
    case = rings(methods, order, (4, 3), shape, layers=1)
    dim = 2 if "model" in case else 3
    case.update({"model": "plane_stress"} if dim == 2 else {})
    for name in "ab":
        case["materials"][name]["alpha"] = 1e-3
        case["domains"][name]["temperature_change"] = 20
    moved = np.array([[0, 1, -2], [-1, 0, 3], [2, -3, 0]]) / 100 + 0.02 * np.eye(3)
    motion = [f"1 + {each}" for each in linear(moved[:dim, :dim])]
    result = summary(case, boundaries={"a.xmin": {"displacement": motion}})
    assert largest_stress(result) < 1e-8 and result["warnings"] == []


def lame(inner, outer, sphere=False):
    """The growth of the bore under a unit pressure, from u = A r + B / rⁿ in each layer."""
    n = 1 + sphere

    def rows(material, r):
        mu = material["E"] / (2 + 2 * material["nu"])
        lam = 2 * mu * material["nu"] / (1 - 2 * material["nu"])
        return np.array([[r, r**-n], [(n + 1) * lam + 2 * mu, -2 * n * mu * r ** -(n + 1)]])

    system = np.zeros((4, 4))
    system[0, :2], system[3, 2:] = rows(inner, 50.0)[1], rows(outer, 100.0)[0]
    system[1:3] = np.hstack([rows(inner, 70.0), -rows(outer, 70.0)])
    return rows(inner, 50.0)[0] @ np.linalg.solve(system, [-1, 0, 0, 0])[:2]


def pressed(case, inner, outer):
    """With a unit pressure in the bore, and the outside clamped."""
    solid, sphere = "model" not in case, case.get("model") == "axisymmetric"
    boundaries = {name: {"symmetry": True} for name in ["ymin", "ymax"] + ["zmin", "zmax"] * solid}
    boundaries |= {"a.xmin": {"pressure": 1}, "b.xmax": {"displacement": [0] * (2 + solid)}}
    keys = {"materials": {"a": inner, "b": outer}, "probes": {"bore": [50, 0, 10][: 2 + solid]}}
    result = summary(case, boundaries=boundaries, **keys)
    assert result["warnings"] == [] and result["balance"]["relative"] < 1e-8
    return result, result["probes"]["bore"]["displacement"][0] / lame(inner, outer, sphere)


MATERIALS = {"cg": (STEEL, STEEL), "coupled": (RUBBER, STEEL), "hdg": (RUBBER, {**RUBBER, "E": 6})}


@EVERY_PAIR
@ORDERS
@pytest.mark.parametrize("model", ["plane_strain", "axisymmetric"])
def test_a_lined_tube_and_a_lined_sphere(model, order, methods):
    result, ratio = pressed(
        rings(methods, order, (14, 9), model=model, layers=4), *MATERIALS[methods]
    )
    assert ratio == approx(1, abs=0.015 if order == 1 else 2e-3)
    found, area = (
        result["interfaces"]["a|b"],
        35 * np.pi if model == "plane_strain" else 9800 * np.pi,
    )
    assert found["tied_measure"] == approx(area, rel=3e-3 if order == 1 else 1e-5)
    # A vertex of the finer side lies near the middle of one of the coarser one's facets.
    sag = 70 * (1 - np.cos(np.pi / 36))
    assert found["largest_gap"] == (approx(sag, rel=0.05) if order == 1 else approx(0, abs=1e-3))


@pytest.mark.parametrize(
    ("shape", "model"),
    [
        ("triangle", "plane_strain"),
        ("quadrilateral", "axisymmetric"),
        ("tetrahedron", None),
        pytest.param("hexahedron", None, marks=SLOW),
    ],
)
def test_a_uniform_pressure_shears_no_rubber(shape, model):
    case = rings("hdg", 1, (4, 3), shape, model, layers=1)
    planes = ["ymin", "ymax"] + ["zmin", "zmax"] * (not model)
    boundaries = {name: {"symmetry": True} for name in planes}
    boundaries |= {"a.xmin": {"pressure": 1}, "b.xmax": {"pressure": 1}}
    result = summary(case, boundaries=boundaries, materials=dict.fromkeys("ab", RUBBER))
    # In plane strain the pressure along z falls short by 1 - 2ν.
    assert max(d["peak_von_mises"]["value"] for d in result["domains"].values()) < 1e-3
    assert result["interfaces"]["a|b"]["peak_normal"]["value"] == approx(-1, rel=1e-3)


@EVERY_PAIR
def test_the_force_and_moment_across_it_are_those_of_statics(methods):
    boundaries = {"a.xmin": {"displacement": [0, 0]}, "b.xmax": {"force": [1, 2], "moment": 30}}
    result = summary(rings(methods, 1, (4, 3)), boundaries=boundaries)
    held, loaded = (result["boundaries"][name] for name in ("a.xmin", "b.xmax"))
    x, y = np.subtract(loaded["centroid"], held["centroid"])
    assert result["interfaces"]["a|b"]["force"] == approx([1, 2])
    assert held["moment"] == approx(-(30 + 2 * x - y))


def faceted_files(folder, counts):
    """Meshes that no refinement brings nearer to the arc."""
    parts = {}
    for name, radii, n in zip("ab", ([50.0, 70], [70.0, 100]), counts):
        grid = box([np.array(radii), np.linspace(0, np.pi / 2, n + 1)], TRIANGLE)
        r, angle = grid.points.T
        points = np.column_stack([r * np.cos(angle), r * np.sin(angle)])
        parts[name] = saved(folder / f"{name}.vtu", points, grid.blocks[0].vertices)
    return parts


@pytest.mark.parametrize("methods", ["coupled", "hdg"])
def test_the_default_tolerance_outlasts_refinement(tmp_path, methods):
    case = rings(methods, 1)
    held = {"where": "hypot(x, y) < 50.1", "displacement": ["0.01*y", "-0.01*x"]}
    results = [
        summary(
            case,
            mesh={"parts": faceted_files(tmp_path, (4, 3)), "refine": n},
            boundaries={"held": held},
        )
        for n in (0, 3)
    ]
    coarse, fine = (result["interfaces"]["a|b"] for result in results)
    assert fine["tied_measure"] == approx(560 * np.sin(np.pi / 16), rel=2e-3)
    assert fine["largest_gap"] == approx(coarse["largest_gap"], rel=0.05)
    assert largest_stress(results[1]) < 1e-7 and results[1]["warnings"] == []


def test_a_clearance_is_not_taken_for_the_facets_gap():
    case = rings("coupled", 1, (14, 9))
    case["mesh"]["parts"]["b"]["box"]["x"] = [71, 100]
    assert "gap of 1" in refusal(case)
    case["interfaces"][0]["tolerance"] = 1.2
    boundaries = {"a.xmin": {"displacement": [0, 0]}, "b.xmax": {"force": [1, 2]}}
    found = summary(case, boundaries=boundaries)["interfaces"]["a|b"]
    assert found["force"] == approx([1, 2]) and 1 < found["largest_gap"] < 1.2


def test_a_stated_tolerance_is_used_as_written():
    case = rings("coupled", 1, (14, 9))
    case["interfaces"][0]["tolerance"] = 0.1
    assert "past the tolerance of 0.1" in refusal(case)


def test_heat_crosses_a_faceted_tie_with_a_conductance():
    case = rings("coupled", 1, (14, 9))
    del case["model"]
    case.update(physics="heat", materials={"a": {"conductivity": 2}, "b": {"conductivity": 5}})
    case["interfaces"][0]["conductance"] = 0.1
    result = summary(case, boundaries={"a.xmin": {"temperature": 1}, "b.xmax": {"temperature": 0}})
    resistance = (np.log(70 / 50) / 2 + 1 / (0.1 * 70) + np.log(100 / 70) / 5) / (np.pi / 2)
    assert result["boundaries"]["a.xmin"]["heat_flow"] == approx(1 / resistance, rel=5e-3)


def shell(path, radii, count, seed):
    """A hollow ball in tetrahedra, on scattered points."""
    k = np.arange(count) + 0.5
    z, turn = 1 - 2 * k / count, np.pi * (1 + 5**0.5) * k + seed
    unit = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    a, b, c = np.sort(ConvexHull(unit).simplices, axis=1).T
    A, B, C = a + count, b + count, c + count
    cells = np.vstack([np.column_stack(t) for t in ((a, b, c, C), (a, b, B, C), (a, A, B, C))])
    return saved(path, np.vstack([r * unit for r in radii]), cells)


@SLOW
@pytest.mark.parametrize("methods", ["coupled", "hdg"])
def test_a_ball_joint_on_unstructured_facets(tmp_path, methods):
    parts = {
        "a": shell(tmp_path / "a.vtu", (50, 70), 60, 0),
        "b": shell(tmp_path / "b.vtu", (70, 100), 40, 1),
    }
    case = assembly(parts, PAIRS[methods], ["ab"], dim=3)
    bore = {"where": "x^2 + y^2 + z^2 < 51^2"}
    turned = summary(case, boundaries={"bore": {**bore, "displacement": ["0.01*y", "-0.01*x", 1]}})
    assert largest_stress(turned) < 1e-8 and turned["warnings"] == []
    assert turned["interfaces"]["a|b"]["tied_measure"] == approx(4 * np.pi * 70**2, rel=0.07)
    outside = {"where": "x^2 + y^2 + z^2 > 99^2", "force": [1, 2, 3]}
    pulled = summary(case, boundaries={"bore": {**bore, "displacement": [0] * 3}, "out": outside})
    assert pulled["interfaces"]["a|b"]["force"] == approx([1, 2, 3])


def test_incompressible_rubber_on_either_side_of_facets():
    """Held outside, it can only stand still under the pressure in its bore."""
    boundaries = {name: {"symmetry": True} for name in ("ymin", "ymax")}
    boundaries |= {"a.xmin": {"pressure": 1}, "b.xmax": {"displacement": [0, 0]}}
    materials = {name: {"E": 3, "nu": 0.5} for name in "ab"}
    result = summary(rings("hdg", 1), boundaries=boundaries, materials=materials)
    assert result["peak_displacement"]["value"] < 1e-8


def test_a_layer_behind_the_nearest_is_not_tied():
    """The core's bore faces the rubber's outside too, and is within the tolerance of it."""
    bent = ["x*cos(y*pi/2)", "x*sin(y*pi/2)"]
    layers = {"core": [69, 69.5], "a": [69.5, 70], "shell": [70, 71]}
    parts = {name: part(radii, [0, 1], [1, 4], map=bent) for name, radii in layers.items()}
    case = assembly(parts, (HDG, CG), ["ab"])
    case["domains"]["b"]["where"] = "rest"
    case["interfaces"][0]["tolerance"] = 3
    boundaries = {"core.ymin": {"displacement": [0, 0]}, "shell.ymax": {"force": [1, 0]}}
    found = summary(case, boundaries=boundaries)["interfaces"]["a|b"]
    assert found["tied_measure"] == approx(8 * np.sin(np.pi / 16) * (69.5 + 70))
    assert found["largest_gap"] == 0
