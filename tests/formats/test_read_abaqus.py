from contextlib import suppress

import numpy as np
import pytest
from reader_samples import (
    COPPER,
    HEXAHEDRON,
    INP,
    INP_MESH,
    LEFT,
    POINTS,
    STEEL,
    TETRA,
    WEDGE,
    boundaries,
    load,
    node_sets,
    numbered,
    refusal,
    regions,
    rows,
)

from cghdg_cli.errors import InputError

PLATE = {"steel": STEEL, "copper": COPPER}


def solid(name, corners):
    nodes = ",".join(str(n + 1) for n in range(len(corners)))
    table = rows(numbered(np.array(corners)), "{},{},{},{}")
    return f"*NODE\n{table}*ELEMENT,TYPE={name},ELSET=all\n1,{nodes}\n"


def test_loose_syntax(tmp_path):
    text = """** a comment
*node , NSET = All,
1
2, 1.D0,
** within the data
3, , 10.-1, 0., 0., 0., 1.

*eLeMeNt, TYPE = dc2d3,
  elset = "a, b"
7, 1,
2, 3
*node print, nset=all
U
"""
    mesh = load(tmp_path, "a.inp", text)
    assert regions(mesh) == {"a, b": [((0, 0), (0, 1), (1, 0))]}
    assert node_sets(mesh) == {"All": ((0, 0), (0, 1), (1, 0))}


def test_sets(tmp_path):
    text = INP_MESH + (
        "*Elset, elset=both\nSTEEL, 2\n*Elset, elset=BOTH\ncopper\n"
        "*Nset, nset=odd, generate\n1, 99999999999, 2\n*Nset, nset=square, elset=steel\n"
        "*Surface, name=pins, type=node\nodd, 1.\n6\n"
    )
    mesh = load(tmp_path, "a.inp", text)
    assert regions(mesh) == PLATE | {"both": STEEL + COPPER}
    odd = ((0, 0), (1, 1), (2, 0))
    assert node_sets(mesh) == {"odd": odd, "square": STEEL[0], "pins": (*odd, (2, 1))}


def test_instances_are_moved_then_turned_and_keep_their_own_sets(tmp_path):
    second = (
        "*Instance, name=B, part=plate\n10., 0., 0.\n10., 0., 0., 10., 0., 1., 90.\n*End Instance\n"
        "*Nset, nset=tips\nB.3, Plate-1.3\n*Surface, name=far\nb.steel, S1\n*End Assembly"
    )
    mesh = load(tmp_path, "a.inp", INP.replace("*End Assembly", second))
    assert set(regions(mesh)) == {"Plate-1.steel", "Plate-1.copper", "B.steel", "B.copper"}
    assert regions(mesh)["B.steel"] == [((9, 0), (9, 1), (10, 0), (10, 1))]
    assert node_sets(mesh) == {"tips": ((2, 0), (10, 2))}
    assert boundaries(mesh) == {"left": LEFT, "far": [((10, 0), (10, 1))]}


def test_local_systems(tmp_path):
    text = "*System\n5., 0., 0., 5., 1., 0.\n" + INP_MESH + "*System\n*Node, system=C\n7, 2., 90.\n"
    mesh = load(tmp_path, "a.inp", text)
    assert np.allclose(mesh.points, [*[(5 - y, x, 0) for x, y, _ in POINTS], (0, 2, 0)])


@pytest.mark.parametrize(
    ("name", "corners", "faces"),
    [
        ("C3D4", TETRA, "123 142 243 341"),
        ("C3D6", WEDGE, "123 456 1254 2365 3146"),
        ("C3D8RH", HEXAHEDRON, "1234 5876 1562 2673 3784 4851"),
    ],
)
def test_face_numbers(tmp_path, name, corners, faces):
    expected = {
        f"S{n}": [tuple(sorted(corners[int(c) - 1] for c in face))]
        for n, face in enumerate(faces.split(), 1)
    }
    text = solid(name, corners) + "".join(f"*SURFACE,NAME={s}\n1,{s}\n" for s in expected)
    assert boundaries(load(tmp_path, "a.inp", text), 3) == expected


def test_surface_of_a_whole_set_and_a_union(tmp_path):
    text = INP_MESH + "*Surface, name=a\nsteel,\n*Surface, name=b\n2, S2\n"
    found = boundaries(load(tmp_path, "a.inp", text + "*Surface, name=c, combine=union\na, b\n"))
    assert found["a"] == [*LEFT, ((0, 0), (1, 0)), ((0, 1), (1, 1))]
    assert found["c"] == [*found["a"], ((2, 0), (2, 1))]


def test_other_elements_are_boundaries_or_are_reported(tmp_path):
    text = solid("C3D8", HEXAHEDRON) + (
        "*ELEMENT,TYPE=SFM3D4,ELSET=base\n2,1,2,3,4\n*ELEMENT,TYPE=S4R,ELSET=fin\n3,1,2,7,8\n"
        "*ELEMENT,TYPE=SPRINGA\n4,1,7\n*ELSET,ELSET=springs\n4\n*TIE,NAME=t\n"
    )
    mesh = load(tmp_path, "a.inp", text)
    assert boundaries(mesh, 3) == {"base": [tuple(sorted(HEXAHEDRON[:4]))]}
    assert all(word in " ".join(mesh.warnings) for word in ("S4R", "element 3", "SPRINGA", "*TIE"))


@pytest.mark.parametrize(
    ("line", "warns"),
    [("1,1,2,3,4,0,0", False), ("1,1,2,3,4,2", True), ("1,1,2,\n3,4,0,0,0", False)],
)
def test_surplus_numbers_after_an_element_are_passed_over(tmp_path, line, warns):
    text = solid("C3D4", TETRA)
    mesh = load(tmp_path, "a.inp", text.replace("\n1,1,2,3,4\n", f"\n{line}\n"))
    assert regions(mesh, 3) == {"all": [tuple(sorted(TETRA))]}
    assert bool(mesh.warnings) == warns


def test_a_set_loses_the_nodes_that_do_not_exist(tmp_path):
    mesh = load(tmp_path, "a.inp", INP_MESH + "*Nset, nset=pins\n1, 77, 78\n")
    assert node_sets(mesh) == {"pins": ((0, 0),)}
    assert "'pins' names 2 nodes that the file does not define" in mesh.warnings[0]


def test_instances_without_element_sets_are_regions(tmp_path):
    part = solid("C3D4", TETRA).replace(",ELSET=all", "")
    text = f"*Part, name=p\n{part}*End Part\n*Instance, name=A, part=p\n*End Instance\n"
    mesh = load(tmp_path, "a.inp", text + "*Instance, name=B, part=p\n5\n*End Instance\n")
    moved = tuple((x + 5, y, z) for x, y, z in sorted(TETRA))
    assert regions(mesh, 3) == {"A": [tuple(sorted(TETRA))], "B": [moved]}


def test_a_file_cut_anywhere_among_its_elements_is_refused_or_warned_of(tmp_path):
    nodes = "".join(f"{n + 11},{n // 2},{n % 2}\n" for n in range(8))
    start = f"*NODE\n{nodes}*ELEMENT,TYPE=CPS4\n1,11,13,14,12\n"
    text = start + "2,13,15,16,14\n*ELEMENT,TYPE=CPS4\n3,15,17,18,16\n"
    assert not load(tmp_path, "a.inp", text).warnings
    for end in range(len(start), len(text) - 1):
        with suppress(InputError):
            assert "cut short" in " ".join(load(tmp_path, "a.inp", text[:end]).warnings), end


def test_includes(tmp_path):
    nodes, elements = INP_MESH.removeprefix("*Node\n").split("*", 1)
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "Nodes.txt").write_text(nodes, encoding="utf-16")
    (tmp_path / "parts" / "mesh.inp").write_text(f"*Node, input=nodes.TXT\n*{elements}")
    assert regions(load(tmp_path, "a.inp", "*INCLUDE, INPUT=parts\\mesh.inp\n")) == PLATE
    text = f"*Node\n*Include, input=parts/Nodes.txt\n*{elements}"
    assert regions(load(tmp_path, "a.inp", text)) == PLATE
    (tmp_path / "parts" / "Nodes.txt").write_text("1, 0, 0\n2, x, 0\n")
    assert "Nodes.txt:2: 'x' is not a number" in refusal(tmp_path, "a.inp", text)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("*NGEN\n1, 3\n", "a.inp:15: *NGEN makes or moves mesh"),
        ("*Include, input=a.inp\n", "a.inp:15: 'a.inp' includes itself"),
        ("*Include, input=b.inp\n", "a.inp:15: the file 'b.inp' is missing"),
        ("*Elset, elset=x\n** comment\nstel\n", "a.inp:17: there is no element set 'stel'. Did"),
        ("*Element, type=CPS3, elset=up", "a.inp:15: the file is cut short"),
        ("*Elem", "a.inp:15: the file is cut short"),
        ("*Assembly\n", "a.inp:15: this *ASSEMBLY does not end"),
        ("*Element, type=CPS3\n8, 1, 2", "a.inp:16: element 8 does not have the 3"),
        ("*Surface, name=x\n2, S4\n", "a.inp:16: element 2 has no face 'S4'"),
        ("*Element, type=CPS3\n8, 1, 2\n9, 1, 2, 4\n", "a.inp:16: element 8 does not have the 3"),
        ("*Element\n8, 1, 2, 4\n", "a.inp:15: *ELEMENT has no TYPE"),
        ("*Instance, name=a, part=b\n*End Instance\n", "there is no part 'b'"),
    ],
)
def test_refusals(tmp_path, more, message):
    assert message in refusal(tmp_path, "a.inp", INP_MESH + more)
