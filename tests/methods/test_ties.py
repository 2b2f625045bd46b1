"""Interfaces between meshes that do not match."""

import numpy as np
import pytest
from bodies import (
    METHODS,
    POISSON,
    YOUNG,
    assert_exact,
    block,
    dimension,
    gradient,
    hooke,
    kinds,
    linear,
    refusal,
    rotation,
    summary,
)
from pytest import approx
from scipy.spatial import Delaunay
from tied import HELD, assembly, assert_carries, pair, part, patch, saved


@pytest.mark.parametrize("jump", ["projected", "full"])
@pytest.mark.parametrize("counts", [(3, 2), (2, 3), (1, 4), (4, 1)], ids=str)
@kinds(["triangle", "tetrahedron"], ["coupled", "reversed", "cg", "cg_unequal"])
def test_patch_on_a_tilted_interface(shape, method, counts, jump):
    dim = dimension(shape)
    case = pair(method, counts, (shape, shape), map=linear(rotation(dim)))
    assert_carries(patch(case, dim, coupling={"jump": jump})["a|b"], rotation(dim)[:, 0], 1)


@pytest.mark.parametrize("jump", ["projected", "full"])
@pytest.mark.parametrize("method", ["coupled", "cg_unequal"])
@pytest.mark.parametrize(
    "shapes",
    [
        ("triangle", "quadrilateral"),
        ("quadrilateral", "triangle"),
        ("hexahedron", "tetrahedron"),
        ("tetrahedron", "wedge"),
        ("wedge", "hexahedron"),
    ],
    ids="-".join,
)
def test_patch_between_cells_of_different_shapes(shapes, method, jump):
    dim = dimension(shapes[0])
    found = patch(pair(method, (2, 3), shapes), dim, coupling={"jump": jump})
    assert_carries(found["a|b"], np.eye(dim)[0], 1)


def test_patch_on_faces_that_are_no_parallelograms():
    case = pair("coupled", (3, 2), ("hexahedron",) * 2, map=["x", "y*(1 + z/2)", "z"])
    assert_carries(patch(case, 3, 1e-9)["a|b"], [1, 0, 0], 1.25)


@pytest.mark.parametrize("method", ["coupled", "cg", "hdg"])
def test_patch_in_heat_with_a_thickness(method):
    boundaries = {"a.xmin": {"temperature": 0}, "b.xmax": {"heat_flow": 3}}
    case = pair(method, (3, 2), physics="heat")
    result = summary(case, boundaries=boundaries, exact="1.2*x", thickness=0.5)
    assert_exact(result)
    found = result["interfaces"]["a|b"]
    assert [found["tied_measure"], found["heat_flow"]] == approx([0.5, 3])
    assert found["peak_flux"]["value"] == approx(6)


@pytest.mark.parametrize("method", ["coupled", "reversed", "cg", "hdg"])
def test_free_expansion_and_a_pull_across_a_tie_that_reaches_the_axis(method):
    parts = {"a": part([0, 1], [0, 1], [3, 2]), "b": part([0, 1], [1, 2], [2, 2])}
    case = assembly(parts, METHODS[method], ["ab"], model="axisymmetric")
    case["materials"]["a"]["alpha"] = 1e-3
    for domain in case["domains"].values():
        domain["temperature_change"] = 10
    boundaries = {"a.ymin": {"symmetry": True}, "b.ymax": {"pressure": -2}}
    result = summary(case, boundaries=boundaries, exact=["(0.01 - 2*nu/E)*x", "(0.01 + 2/E)*y"])
    assert_exact(result)
    found = result["interfaces"]["a|b"]
    assert found["tied_measure"] == approx(np.pi)
    assert found["force"] == approx([0, 2 * np.pi], abs=1e-9)
    assert found["peak_tension"]["value"] == approx(2)


def scattered(path, dim, n, start, seed, move=lambda x: x):
    """An unstructured unit block from x = start: a grid, shaken within its sides."""
    grid = np.indices([n + 1] * dim).reshape(dim, -1).T / n
    shake = np.random.default_rng(seed).uniform(-0.3, 0.3, grid.shape) / n
    points = grid + shake * (grid % 1 != 0)
    cells = Delaunay(points).simplices
    cells = cells[np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) > 1e-12]
    return saved(path, move(points + start * np.eye(dim)[0]), cells)


def scattered_pair(folder, dim, method, move=lambda x: x, counts=(3, 2)):
    parts = {
        name: scattered(folder / f"{name}.vtu", dim, n, start, n, move)
        for name, n, start in zip("ab", counts, (0, 1))
    }
    return assembly(parts, METHODS[method], ["ab"], dim=dim)


@pytest.mark.parametrize("method", ["coupled", "cg_unequal"])
@pytest.mark.parametrize("dim", [2, 3])
def test_patch_between_unstructured_meshes(tmp_path, dim, method):
    assert_carries(
        patch(scattered_pair(tmp_path, dim, method), dim, 1e-9)["a|b"], np.eye(dim)[0], 1
    )


@pytest.mark.parametrize(("digits", "tolerance"), [(6, None), (3, 3e-3)])
@pytest.mark.parametrize("dim", [2, 3])
def test_rounded_coordinates(tmp_path, dim, digits, tolerance):
    case = scattered_pair(tmp_path, dim, "coupled", lambda x: (x @ rotation(dim).T).round(digits))
    if tolerance:
        case["interfaces"][0]["tolerance"] = tolerance
    found = patch(case, dim, 100 * 10.0**-digits)["a|b"]
    assert found["tied_measure"] == approx(1, rel=10 * 10.0**-digits)


@pytest.mark.parametrize("shape", ["triangle", "tetrahedron"])
def test_micrometres_and_pascals_far_from_the_origin(shape):
    dim = dimension(shape)
    case = pair("coupled", (3, 2), (shape, shape))
    case["mesh"].update(scale=1e-6, translate=[1e-3] * dim)
    case["materials"]["a"]["E"] = YOUNG * 1e9
    found = summary(case, boundaries=HELD, exact=linear(gradient(dim)))["interfaces"]["a|b"]
    area = 1e-6 ** (dim - 1)
    assert found["tied_measure"] / area == approx(1)
    assert np.array(found["force"]) / area == approx(1e9 * hooke(gradient(dim))[0])


@pytest.mark.parametrize("method", ["coupled", "reversed", "cg", "hdg"])
@pytest.mark.parametrize("dim", [2, 3])
def test_patch_round_an_inclusion(tmp_path, dim, method):
    from cghdg_cli.mesh.box import box
    from cghdg_cli.reference.shapes import TETRA, TRIANGLE

    whole = box([np.arange(-1.0, 3)] * dim, TRIANGLE if dim == 2 else TETRA)
    around = whole.blocks[0].vertices[np.abs(whole.centres - 0.5).max(1) > 0.5]
    parts = {
        "a": part([0, 1], [0, 1], [2, 3, 2][:dim], "triangle" if dim == 2 else "tetrahedron"),
        "b": saved(tmp_path / "b.vtu", whole.points, around),
    }
    found = patch(assembly(parts, METHODS[method], ["ab"], dim=dim), dim, 1e-9)["a|b"]
    assert found["tied_measure"] == approx(2 * dim)
    assert found["force"] == approx([0] * dim, abs=1e-9)


CG, HDG = ("cg", 2), ("hdg", 1)


@pytest.mark.parametrize("jump", ["projected", "full"])
@pytest.mark.parametrize(
    "methods",
    [(CG, CG, CG), (HDG, CG, CG), (CG, CG, HDG), (CG, HDG, CG), (HDG, CG, HDG), (HDG,) * 3],
    ids=str,
)
@pytest.mark.parametrize("shape", ["triangle", "tetrahedron"])
@pytest.mark.slow
def test_patch_where_one_face_is_tied_to_two_domains(shape, methods, jump):
    dim = dimension(shape)
    parts = {
        "a": part([0, 1], [0, 1], [1, 4, 1][:dim], shape),
        "b": part([1, 2], [0, 0.4], [1, 1, 1][:dim], shape),
        "c": part([1, 2], [0.4, 1], [2, 5, 1][:dim], shape),
    }
    case = assembly(parts, methods, ["ab", "ac", "bc"], dim=dim)
    found = patch(case, dim, 1e-9, coupling={"jump": jump})
    assert_carries(found["a|b"], np.eye(dim)[0], 0.4)
    assert_carries(found["a|c"], np.eye(dim)[0], 0.6)
    assert_carries(found["b|c"], np.eye(dim)[1], 1)


def step(method, top=0.55):
    parts = {"a": part([0, 1], [0, 1], [3, 3]), "b": part([1, 2], [0, top], [2, 2])}
    return assembly(parts, METHODS[method], ["ab"])


@pytest.mark.parametrize("top", [0.55, 1 / 3 + 1e-3, 1 / 3 + 1e-9])
@pytest.mark.parametrize("method", ["coupled", "reversed", "cg", "hdg"])
def test_a_partial_overlap(method, top):
    """A stress along the interface leaves the rest of its plane free, and statics does the rest."""
    boundaries = {
        "ymin": {"symmetry": True},
        "ymax": {"pressure": 2},
        "a.xmin": {"displacement": "exact"},
    }
    exact = [f"{2 * POISSON * (1 + POISSON)}*x/E", "-2*(1 - nu^2)*y/E"]
    assert_exact(summary(step(method, top), boundaries=boundaries, exact=exact), 1e-9)
    boundaries = {"a.xmin": {"displacement": [0, 0]}, "b.xmax": {"force": [1, 2]}}
    result = summary(step(method, top), boundaries=boundaries)
    assert result["interfaces"]["a|b"]["tied_measure"] == approx(top)
    assert result["interfaces"]["a|b"]["force"] == approx([1, 2])
    assert result["balance"]["relative"] < 1e-8
    assert all("has degree 1" in text for text in result["warnings"])


def smooth(case, dim):
    exact = ["sin(x + 2*y)", "exp(x/2)*cos(2*y)", "sin(x - y + z)"][:dim]
    return summary(case, boundaries=HELD, exact=exact)


@pytest.mark.parametrize(
    "counts", [(3, 2), (1, 4), pytest.param((4, 1), marks=pytest.mark.slow)], ids=str
)
@pytest.mark.parametrize(
    ("methods", "orders"),
    [
        ((("cg", 1), ("cg", 1)), (2, 1)),
        ((CG, CG), (3, 2)),
        ((CG, HDG), (2, 2)),
        ((("cg", 3), ("hdg+", 2)), (4, 3)),
        ((("cg", 3), ("hdg", 2)), (4, 3)),
    ],
    ids=str,
)
def test_the_order_is_kept(methods, orders, counts):
    levels = (6, 12) if counts == (4, 1) and ("hdg", 2) in methods else (3, 6)  # τ h must be small
    coarse, fine = (smooth(pair(methods, [n * c for c in counts]), 2)["errors"] for n in levels)
    for name, order in zip(("displacement_post", "stress"), orders):
        assert np.log2(coarse[name] / fine[name]) > order - 0.3


@pytest.mark.slow
def test_hdg_plus_of_degree_1_reaches_order_3_on_fine_meshes():
    """It is as slow to get there with shared nodes, or with no interface at all."""
    cases = (pair((CG, ("hdg+", 1)), (3 * n, 2 * n)) for n in (12, 24))
    coarse, fine = (smooth(case, 2)["errors"]["displacement"] for case in cases)
    assert np.log2(coarse / fine) > 2.7


@pytest.mark.slow
@pytest.mark.parametrize(("methods", "order"), [((CG, CG), 3), ((CG, HDG), 2)], ids=str)
def test_the_order_is_kept_in_3d(methods, order):
    def errors(n):
        case = pair(methods, (3 * n, 2 * n), ("tetrahedron",) * 2)
        for each in case["mesh"]["parts"].values():
            each["box"]["cells"][0] = each["box"]["cells"][1]
        return smooth(case, 3)["errors"]

    coarse, fine = errors(2), errors(4)
    assert np.log2(coarse["displacement_post"] / fine["displacement_post"]) > order - 0.3
    assert np.log2(coarse["stress"] / fine["stress"]) > 1.7


@pytest.mark.parametrize("counts", [(12, 8), (6, 24), (24, 6)], ids=str)
@pytest.mark.parametrize("method", ["cg", "coupled"])
def test_the_peak_traction_of_a_smooth_field(method, counts):
    """u_x = sin(2y) is a shear of 2μ cos(2y) on the interface."""
    result = summary(pair(method, counts), boundaries=HELD, exact=["sin(2*y)", 0])
    shear = result["interfaces"]["a|b"]["peak_shear"]["value"]
    assert shear == approx(YOUNG / (1 + POISSON), rel=0.05)
    assert abs(result["interfaces"]["a|b"]["peak_normal"]["value"]) < 0.05 * shear


def test_what_cannot_be_tied_is_refused_by_name():
    assert "gap of 0.001 between 'a' and 'b'" in refusal(pair("cg", (3, 2), gap=1e-3))
    assert "gap of 0.001 between 'a' and 'b'" in refusal(pair("cg", (3, 2), gap=-1e-3))
    assert "'a' and 'b' do not touch" in refusal(pair("cg", (3, 2), gap=0.5))
    assert "gap of" in refusal(pair("cg", (6, 4), gap=0.03, map=["x + y^2/4", "y"]))
    assert "partly tied" in refusal(step("cg"), boundaries={"a.xmax": {"pressure": 1}})
    assert "all tied" in refusal(pair("cg", (3, 2)), boundaries={"a.xmax": {"pressure": 1}})


def test_a_tolerance_bridges_a_gap():
    case = pair("coupled", (3, 2), gap=1e-3)
    case["interfaces"][0]["tolerance"] = 2e-3
    boundaries = {"a.xmin": {"displacement": [0, 0]}, "b.xmax": {"force": [1, 0]}}
    assert summary(case, boundaries=boundaries)["interfaces"]["a|b"]["force"][0] == approx(1)


def warnings(case):
    """All but those of degree 1 on these few cells."""
    result = summary(case, boundaries={"all": {"where": "all", "spring": 1, "pressure": 1}})
    return [text for text in result["warnings"] if "has degree 1" not in text]


@pytest.mark.parametrize(
    "case",
    [
        pair("coupled", (2, 2)),
        pair("hdg", (3, 2), ("tetrahedron", "hexahedron")),
        pair("cg", (3, 2), map=["(1 + x)*cos(y)", "(1 + x)*sin(y)"]),
    ],
    ids=["matching", "3d", "faceted"],
)
def test_a_crack_gets_a_warning(case):
    (warning,) = warnings({**case, "interfaces": []})
    assert "'a' and 'b' touch" in warning and "crack" in warning and "`mesh.merge`" in warning


def test_a_crack_beside_a_tie_gets_a_warning():
    parts = {
        "a": part([0, 1], [0, 1], [1, 1]),
        "b": part([1, 2], [0, 0.4], [1, 1]),
        "c": part([1, 2], [0.6, 1], [1, 1]),
    }
    boundaries = {"ends": {"group": ["a.xmin", "c.xmax"], "displacement": [1, 0]}}
    (warning,) = summary(assembly(parts, [CG] * 3, ["ab"]), boundaries=boundaries)["warnings"]
    assert "'a' and 'c' touch" in warning


@pytest.mark.parametrize(
    "case",
    [
        block("triangle", "coupled"),
        block("hexahedron", "cg", z=[0, 1e-3]),
        block("triangle", "cg", map=["x", "y*(1e-3 + x/8)"]),
        {**pair("cg", (3, 2), gap=0.1), "interfaces": []},
    ],
    ids=["shared", "thin", "sharp", "apart"],
)
def test_no_crack_no_warning(case):
    assert warnings(case) == []


def test_a_knife_edge_is_no_crack(tmp_path):
    points = np.array([[0, 0], [1, 0], [1, 0.2], [2, 0], [2, 0.4]])
    mesh = saved(tmp_path / "knife.vtu", points, [[0, 1, 2], [1, 3, 2], [3, 4, 2]])
    case = {**block("triangle", "cg"), "mesh": mesh}
    case["domains"]["a"]["where"] = "x < 1"
    assert warnings(case) == []


def test_a_tie_between_shared_nodes_is_needless():
    (warning,) = warnings({**block("triangle", "hdg"), "interfaces": [{"between": ["a", "b"]}]})
    assert "need no tie" in warning


def test_a_hanging_node_within_one_domain_is_a_crack(tmp_path):
    points = np.array([[0, 0], [1, 0], [1, 1], [1, 0.5], [2, 0.5]])
    mesh = saved(tmp_path / "hanging.vtu", points, [[0, 1, 2], [1, 4, 3], [3, 4, 2]])
    domains = {"a": {"where": "all", "material": "a"}}
    (warning,) = warnings({**block("triangle", "cg"), "mesh": mesh, "domains": domains})
    assert "Two parts of domain 'a' touch" in warning


@pytest.mark.parametrize("shape", ["triangle", "hexahedron"])
def test_patch_on_a_flat_interface_whose_middle_nodes_are_off_centre(shape):
    dim = dimension(shape)
    graded = {"map": ["x", "y*(1 + y)/2", "z"][:dim], "order": 2}
    case = pair((CG, ("hdg", 2)), (3, 2), (shape, shape), **graded)
    assert_carries(patch(case, dim, 1e-9)["a|b"], np.eye(dim)[0], 1)


@pytest.mark.slow
def test_a_flat_interface_with_curved_edges_gets_a_warning():
    quarter_ring = {"map": ["x", "(1 + y)*cos(z*pi/2)", "(1 + y)*sin(z*pi/2)"], "order": 2}
    case = pair((CG, ("hdg", 2)), (5, 4), ("hexahedron",) * 2, **quarter_ring)
    boundaries = {"a.xmin": {"displacement": [0, 0, 0]}, "b.xmax": {"force": [1, 0, 0]}}
    result = summary(case, boundaries=boundaries)
    assert "have curved edges" in result["warnings"][0]
    assert result["interfaces"]["a|b"]["force"] == approx([1, 0, 0], abs=1e-9)
    assert result["interfaces"]["a|b"]["tied_measure"] == approx(3 * np.pi / 4, rel=0.05)


def on_a_pad(*spans, stiffer=1):
    """Blocks of the domain `b` stand on a pad with unit faces. The first is pushed."""
    parts = {"a": part([0, 4], [0, 1], [4, 2])}
    parts |= {f"block{i}": part(span, [1, 2], [3, 6]) for i, span in enumerate(spans)}
    case = assembly(parts, (("hdg+", 1), CG), ["ab"])
    case["materials"]["b"]["E"] *= stiffer
    case["domains"]["b"].update(material="b", where="rest")
    case["boundaries"] = {"a.ymin": {"displacement": [0, 0]}, "block0.ymax": {"force": [0.1, -1]}}
    return case


def test_two_parts_of_one_domain_on_one_face_are_each_held():
    case = on_a_pad([1.1, 1.4], [1.6, 1.9])
    together = summary(case)["boundaries"]
    case["domains"]["c"] = {**case["domains"]["b"], "where": "x > 1.5 and y > 1"}
    case["interfaces"].append({"between": ["a", "c"]})
    assert together["a.ymin"]["force"] == approx([-0.1, 1])
    apart = summary(case)["boundaries"]
    assert together["block0.ymax"]["mean"] == approx(apart["block0.ymax"]["mean"])


def test_a_sliver_at_the_rim_sets_no_peak():
    aligned, past = (summary(on_a_pad([1, end]))["interfaces"]["a|b"] for end in (3, 3.001))
    for peak in ("peak_normal", "peak_shear"):
        assert past[peak]["value"] == approx(aligned[peak]["value"], rel=0.3)


def test_a_stiff_rim_inside_a_soft_face_gets_a_warning():
    assert summary(on_a_pad([1, 3], stiffer=1e5))["warnings"] == []
    (warning,) = summary(on_a_pad([1, 3.04], stiffer=1e5))["warnings"]
    assert "rim of 'b' cuts through faces of the much softer 'a'" in warning


def test_a_section_along_a_lap_joint_has_the_bond_alone():
    sections = {"bond": {"point": [2, 1], "normal": [0, 1]}}
    found = summary(on_a_pad([0.5, 3.5]), sections=sections)["sections"]["bond"]
    assert found["measure"] == approx(3)
    assert found["force"] == approx([0.1, -1])
    assert found["moment"] == approx(-0.1)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_tie_counts_the_force_through_vertices_that_its_sides_share(tmp_path, degree):
    points = np.array([[0, 0], [1, 0], [1, 1], [1, 0.5], [2, 0], [2, 1], [0, 1]])
    cells = [[0, 1, 2], [0, 2, 6], [1, 4, 3], [3, 4, 5], [3, 5, 2]]
    case = assembly({}, [("cg", degree)] * 2, ["ab"])
    case["mesh"] = saved(tmp_path / "hanging.vtu", points, cells)
    case["domains"]["a"]["where"], case["domains"]["b"]["where"] = "x < 1", "rest"
    boundaries = {
        "held": {"where": "x == 0", "displacement": [0, 0]},
        "end": {"where": "x == 2", "force": [1, 2]},
    }
    assert summary(case, boundaries=boundaries)["interfaces"]["a|b"]["force"] == approx([1, 2])


@pytest.mark.parametrize("shape", ["triangle", "hexahedron"])
def test_bodies_that_overlap_get_a_warning(shape):
    (warning,) = warnings({**pair("cg", (3, 2), (shape, shape), gap=-0.6), "interfaces": []})
    assert "'a' and 'b' overlap" in warning


def test_a_group_ties_its_own_faces_alone():
    """Two blocks stand on a pad, and one of them is tied: the pad takes that one's push alone."""
    case = on_a_pad([0, 1], [2, 3])
    case["boundaries"]["block1.ymax"] = {"displacement": [0, -1]}
    for entry in (
        {"group": ["a.ymax", "block0.ymin"]},
        {"between": ["a", "b"], "group": "block0.ymin"},
    ):
        result = summary(case, interfaces=[entry, {"group": ["block0.ymin", "a.ymax"]}])
        assert result["interfaces"]["a|b"]["tied_measure"] == approx(1)
        assert result["boundaries"]["a.ymin"]["force"] == approx([-0.1, 1])
    assert "are of domain 'a'" in refusal(case, interfaces=[{"group": "a.ymax"}])
    assert "interfaces[0].group" in refusal(case, interfaces=[{"group": "top"}]).replace(
        ".0", "[0]"
    )


def test_faces_of_a_group_that_are_apart_are_left_loose():
    case = on_a_pad([0, 1], [2, 3])
    case["mesh"]["parts"]["block1"]["translate"] = [0, 0.01]
    case["boundaries"]["block1.ymax"] = {"displacement": [0, 0]}
    assert "gap of 0.01" in refusal(case)
    (warning,) = summary(case, interfaces=[{"group": ["a.ymax", "block0.ymin", "block1.ymin"]}])[
        "warnings"
    ]
    assert "gap of 0.01" in warning and "not tied" in warning


@pytest.mark.parametrize("gap", [1e-3, -1e-3])
@pytest.mark.parametrize("method", ["coupled", "hdg"])
def test_a_gap_passes_moments_and_a_section_on_either_side_has_the_tie(method, gap):
    case = pair(method, (3, 2), gap=gap)
    case["interfaces"][0]["tolerance"] = 2e-3
    boundaries = {"a.xmin": {"displacement": [0, 0]}, "b.xmax": {"force": [1, 2]}}
    sections = {name: {"point": [x, 0.5], "normal": [1, 0]} for name, x in zip("ab", (1, 1 + gap))}
    result = summary(case, boundaries=boundaries, sections=sections)
    assert result["boundaries"]["a.xmin"]["moment"] == approx(-2 * (2 + gap), rel=1e-9)
    assert result["interfaces"]["a|b"]["largest_gap"] == approx(1e-3)
    for name, arm in zip("ab", (1 + gap, 1)):
        found = result["sections"][name]
        # In an overlap the plane also cuts the tips of cells that reach through it.
        expected = approx([1, 1, 2, 2 * arm], rel=1e-6 if gap > 0 else 0.02)
        assert [found["measure"], *found["force"], found["moment"]] == expected
