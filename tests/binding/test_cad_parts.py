"""STEP and BREP files that the tests draw, through the mesher and the commands."""

import json
import math
import re

import numpy as np
import pytest
from pytest import approx
from sample_case import invoke

from cghdg_cli import InputError, load_case, solve
from cghdg_cli.binding.geometry.cad_parts import geometry_order
from cghdg_cli.formats.cad import keeping
from cghdg_cli.formats.cad.keeping import mesh_cad
from cghdg_cli.formats.cad.step import tag_names
from cghdg_cli.formats.loading import from_raw

occ = pytest.importorskip("netgen.occ")
RUBBER = {"shear_modulus": 1, "bulk_modulus": 2000}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(folder, *shapes, name="part.step"):
    whole = occ.Compound(list(shapes))
    (whole.WriteBrep if name.endswith("brep") else whole.WriteStep)(str(folder / name))
    return folder / name


def blocks(gap=0.0):
    return occ.Box((0, 0, 0), (4, 4, 1)), occ.Box((1, 1, 1 + gap), (3, 3, 3))


@pytest.fixture(scope="module")
def puck(tmp_path_factory):
    """Rubber of radius 10 and height 6, on a wider plate. Its seam is not the plate's."""
    plate = occ.Cylinder((0, 0, 0), occ.Z, 12, 3)
    rubber = occ.Cylinder(occ.Axes((0, 0, 3), occ.Z, occ.Y), 10, 6)
    plate.solids.name, rubber.solids.name = "plate", "rubber"
    plate.faces.Min(occ.Z).name, plate.faces.Max(occ.Z).name = "base", "seat"
    rubber.faces.Max(occ.Z).name = "top"
    return saved(tmp_path_factory.mktemp("cad"), plate, rubber)


def twisted(path, **more):
    return {
        "physics": "elasticity",
        "mesh": {"cad": str(path), "size": 8},
        "materials": {"steel": {"E": 2e7, "nu": 0.3}, "rubber": RUBBER},
        "domains": {"rubber": {"material": "rubber"}, "steel": {"group": 1, "material": "steel"}},
        "boundaries": {
            "base": {"displacement": [0, 0, 0]},
            "top": {"displacement": ["-y", "x", 0]},
            "seat": {},
            "side": {"where": "x^2 + y^2 == 100 and 3 <= z"},
        },
        **more,
    }


def test_touching_solids_are_bonded_and_keep_their_names(puck):
    summary = solve(twisted(puck)).summary
    found = summary["boundaries"]
    assert found["base"]["moment"][2] == approx(-math.pi * 10**4 / (2 * 6), rel=1e-3)
    assert found["seat"]["measure"] == approx(math.pi * (12**2 - 10**2), rel=1e-3)
    assert found["side"]["measure"] == approx(2 * math.pi * 10 * 6, rel=1e-3)
    assert summary["cad"][0]["length_unit"] == "mm"
    assert summary["warnings"] == []


@pytest.mark.parametrize(("order", "error"), [(2, 2e-4), (4, 1e-5)])
def test_a_higher_order_follows_the_surface_more_closely(puck, order, error):
    mesh = from_raw(mesh_cad(puck, 8).raw(order))[0]
    assert mesh.measures[mesh.regions[1].members].sum() == approx(600 * math.pi, rel=error)


def test_the_order_follows_the_degrees_and_the_accuracy(puck):
    def order(**changes):
        return geometry_order(load_case(twisted(puck), changes).model)

    assert order() == order(**{"domains.rubber.degree": 4}) == order(accuracy=0.01) == 2
    assert order(**{"domains.rubber.degree": 4, "domains.steel.degree": 5}) == 4
    assert order(accuracy=1e-4) > 2
    assert order(accuracy={"tolerance": 0.005, "of": ["probes.p.von_mises"]}) > 2


def test_the_mesh_is_kept_until_the_file_or_the_size_changes(puck, tmp_path, monkeypatch):
    first, copy = mesh_cad(puck, 8), tmp_path / "copy.stp"
    copy.write_bytes(puck.read_bytes())
    keeping._meshed.cache_clear()
    monkeypatch.setattr(keeping, "find_spec", lambda name: None)
    assert np.array_equal(mesh_cad(copy, 8).cells, first.cells)
    with pytest.raises(InputError, match=r"pip install .*\[cad\]"):
        mesh_cad(copy, 7)
    copy.write_bytes(puck.read_bytes().replace(b"'top'", b"'lid'"))
    with pytest.raises(InputError, match="pip install"):
        mesh_cad(copy, 8)


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_costs_only_time(tmp_path, monkeypatch):
    path = saved(tmp_path, *blocks(), name="part.brep")
    monkeypatch.setenv("CGHDG_CACHE", str(tmp_path / "cache"))
    count = len(mesh_cad(path, 3).cells)
    for kept in (tmp_path / "cache").iterdir():
        kept.write_bytes(kept.read_bytes()[:200])
    keeping._meshed.cache_clear()
    assert len(mesh_cad(path, 3).cells) == count
    monkeypatch.setenv("CGHDG_CACHE", str(path / "cache"))
    assert mesh_cad(path, 3).facts["unit"] is None


@pytest.mark.slow
def test_new_and_mesh_take_a_file_in_inches(tmp_path):
    path = saved(tmp_path, *blocks())
    inch = (
        r"#\1 = ( CONVERSION_BASED_UNIT('INCH',#9\g<1>1) LENGTH_UNIT() NAMED_UNIT(#9\g<1>2) );"
        r"#9\g<1>1 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(2.54E1),#9\g<1>3);"
        r"#9\g<1>2 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.); #9\g<1>3 = \2"
    )
    path.write_text(re.sub(r"#(\d+) = (\( LENGTH_UNIT[^;]*;)", inch, path.read_text()))
    listed = json.loads(invoke("mesh", "part.step", "--json").stdout)
    assert (listed["length_unit"], listed["measure"]) == ("inch", approx(24))
    assert list(listed["regions"]) == ["1", "2"]
    assert len(listed["boundaries"]) == 12
    invoke("new", "part.yaml", "--mesh", "part.step")
    assert "lengths in inch" in invoke("run", "part.yaml", "--set", "output.plot=false").stdout
    assert load_case("results/part/case.resolved.yaml").model.mesh.cad == path.as_posix()


ASSEMBLY = """
#9000=PRODUCT('whole','whole','',(#8)); #9001=PRODUCT_DEFINITION_FORMATION('','',#9000);
#9002=PRODUCT_DEFINITION('','',#9001,#9); #9003=PRODUCT_DEFINITION_SHAPE('','',#9002);
#9004=SHAPE_REPRESENTATION('',(#11,#9110,#9210),{context});
#9005=SHAPE_DEFINITION_REPRESENTATION(#9003,#9004);
"""
PLACED = """
#9{n}10=AXIS2_PLACEMENT_3D('',#9{n}11,#13,#14); #9{n}11=CARTESIAN_POINT('',({n}.,0.,0.));
#9{n}12=NEXT_ASSEMBLY_USAGE_OCCURRENCE('NAUO{n}',' ',' ',#9002,#5,$);
#9{n}13=PRODUCT_DEFINITION_SHAPE('','',#9{n}12);
#9{n}14=ITEM_DEFINED_TRANSFORMATION('','',#11,#9{n}10);
#9{n}15=(REPRESENTATION_RELATIONSHIP('','',#10,#9004)
REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION(#9{n}14) SHAPE_REPRESENTATION_RELATIONSHIP());
#9{n}16=CONTEXT_DEPENDENT_SHAPE_REPRESENTATION(#9{n}15,#9{n}13);
"""


def test_the_parts_of_an_assembly_go_by_their_products_names(tmp_path):
    """One block is placed twice, side by side."""
    block, path = occ.Box((0, 0, 0), (1, 1, 1)), tmp_path / "pair.stp"
    block.faces.Min(occ.Z).name = "foot"
    block.WriteStep(str(path))
    text = re.sub(r"Open CASCADE STEP translator [\d. ]+", "block", path.read_text())
    context = re.search(r"#10 = [^;]*(#\d+)\);", text)[1]
    added = ASSEMBLY.format(context=context) + PLACED.format(n=1) + PLACED.format(n=2)
    path.write_text(text.replace("ENDSEC;\nEND-", added + "ENDSEC;\nEND-"))
    mesh = from_raw(mesh_cad(path, 1).raw(2))[0]
    assert [(g.name, g.id) for g in mesh.regions] == [("block", None), ("1", 1), ("2", 2)]
    assert len(mesh.regions[0].members) == mesh.cell_count
    foot, *numbered = mesh.boundaries
    assert (foot.name, len(numbered)) == ("foot", 11)
    corners = mesh.points[foot.members[:, :3]]
    assert [*corners.min((0, 1)), *corners.max((0, 1))] == approx([1, 0, 0, 3, 1, 0])


@pytest.mark.parametrize(
    ("literal", "name"),
    [(r"'K\X\F6rper \S\d'", "Körper ä"), ("'a;\nb''s'", "a;b's"), ("'NONE'", ""), ("'#12'", "")],
)
def test_names_are_decoded(literal, name):
    text = f"/* it's */ #7=MANIFOLD_SOLID_BREP({literal},#8);\n#8=A('b');END-ISO-10303-21;"
    tagged = tag_names(text.encode())
    assert tagged.names == {"solid7": name}
    assert tagged.text == text.replace(literal, "'solid7'")


@pytest.mark.slow
@pytest.mark.parametrize("gap", [-1e-6, 1e-6, 1e-3])
def test_rounding_is_bridged_and_a_small_gap_is_warned_of(tmp_path, gap):
    mesh, warnings = from_raw(mesh_cad(saved(tmp_path, *blocks(gap)), 3).raw(2))
    lower = np.isin(mesh.faces.cells, mesh.regions[0].members)
    bonded = (lower[:, 0] != lower[:, 1]) & (mesh.faces.cells[:, 1] >= 0)
    assert bonded.any() == (gap < 1e-4)
    assert ["within 0.001" in warning for warning in warnings] == [True] * (gap > 1e-4)


@pytest.mark.parametrize(
    ("shapes", "size", "words"),
    [
        (lambda: blocks(-0.5), None, r"solid 1 and solid 2 overlap, by a volume of 2 near \(2, 2"),
        (lambda: [blocks()[0], occ.Sphere((2, 2, 0.5), 0.05)], None, "overlap"),
        (lambda: [blocks()[0].faces[0]], None, "no solid"),
        (blocks, 0.001, "over 3,000,000 cells"),
    ],
)
def test_bad_models_are_refused(tmp_path, shapes, size, words):
    with pytest.raises(InputError, match=f"part.step: .*{words}"):
        mesh_cad(saved(tmp_path, *shapes()), size)


def test_other_files_are_refused(puck, tmp_path):
    (tmp_path / "cut.step").write_bytes(puck.read_bytes()[:5000])
    (tmp_path / "cut.brep").write_bytes(
        saved(tmp_path, *blocks(), name="a.brep").read_bytes()[:900]
    )
    (tmp_path / "holed.step").write_text(re.sub(r"#20 = [^;]*;", "", puck.read_text()))
    (tmp_path / "mesh.step").write_text("$MeshFormat")
    for mesh, words in (
        ({"cad": "cut.step"}, "stops before its end"),
        ({"cad": "cut.brep"}, "stops before its end"),
        ({"cad": "holed.step"}, "refers to #20"),
        ({"cad": "mesh.step"}, "neither a STEP file nor"),
        ({"cad": "gone.step"}, "there is no"),
        ({"file": str(puck)}, "Give it as `cad`"),
        ({"file": "mesh.msh", "size": 1}, "only a `cad` file"),
    ):
        with pytest.raises(InputError, match=words):
            solve(twisted(puck, mesh=mesh))


@pytest.mark.parametrize(
    ("program", "seconds", "words"),
    [
        ("import os; os.abort()", "60", "Netgen crashed"),
        ("import time; time.sleep(60)", "0.2", "after 0.2 seconds, and was stopped"),
        ("import no_such_library", "60", "did not load"),
    ],
)
def test_a_mesher_that_fails_is_reported(puck, monkeypatch, program, seconds, words):
    monkeypatch.setattr(keeping, "_MESHER", ["-c", program])
    monkeypatch.setenv("CGHDG_MESH_SECONDS", seconds)
    with pytest.raises(InputError, match=words):
        mesh_cad(puck, 5)
