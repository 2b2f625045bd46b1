"""Files that are cut short, or that hold what their format seldom does."""

import meshio
import numpy as np
import pytest
from reader_samples import (
    COPPER,
    GMSH2,
    HEXAHEDRON,
    LEFT,
    POINTS,
    STEEL,
    TEXTS,
    XDMF,
    boundaries,
    exodus,
    load,
    regions,
)
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkFiltersCore, vtkIOLegacy, vtkIOXML

from cghdg_cli.errors import InputError


def cells(mesh):
    return [mesh.points[block.nodes].tolist() for block in mesh.blocks]


def assert_no_silent_loss(folder, name, data, ends):
    whole = cells(load(folder, name, data))
    for end in ends:
        try:
            mesh = load(folder, name, data[:end])
        except InputError:
            continue
        assert cells(mesh) == whole or any("cut short" in w for w in mesh.warnings), data[:end]


@pytest.mark.parametrize("name", sorted(TEXTS.keys() - {"plate.vtu", "plate.xdmf"}))
def test_a_text_that_is_cut_short_loses_no_cell_without_a_word(tmp_path, name):
    data = TEXTS[name].encode()
    lines = [at + step for at, byte in enumerate(data) if byte == 10 for step in (-2, 0, 1, 4)]
    assert_no_silent_loss(tmp_path, name, data, lines)


def test_a_binary_medit_file_that_is_cut_short(tmp_path):
    blocks = [("quad", [[0, 1, 4, 3]]), ("triangle", [[1, 2, 5], [1, 5, 4]])]
    meshio.write(tmp_path / "a.meshb", meshio.Mesh(POINTS, blocks))
    data = (tmp_path / "a.meshb").read_bytes()
    assert_no_silent_loss(tmp_path, "a.meshb", data, range(len(data) - 100, len(data), 4))


def test_bulk_data_for_inclusion_needs_no_enddata(tmp_path):
    text = TEXTS["plate.bdf"].replace("BEGIN BULK\n", "").replace("ENDDATA\n", "")
    assert load(tmp_path, "a.bdf", text).warnings == []
    (warning,) = load(tmp_path, "a.bdf", text.split("CTRIA3")[0]).warnings
    assert "no ENDDATA, and 2 of its nodes are in no element" in warning


@pytest.mark.parametrize(
    "names", ['3"left"\n1"steel"\n2"copper"', '1 3"left"\n2 1"steel"\n2 2"copper"']
)
def test_gmsh_names_without_a_blank(tmp_path, names):
    mesh = load(tmp_path, "a.msh", GMSH2.replace('1 3 "left"\n2 1 "steel"\n2 2 "copper"', names))
    assert (regions(mesh), boundaries(mesh)) == ({"steel": STEEL, "copper": COPPER}, {"left": LEFT})


@pytest.mark.parametrize("space", [2, 3])
@pytest.mark.parametrize(("kind", "nodes"), [("SHELL4", [1, 2, 5, 4]), ("TRISHELL3", [1, 2, 5])])
def test_the_edges_of_an_exodus_shell_count_from_3(tmp_path, space, kind, nodes):
    data = exodus(POINTS[:, :space], [(kind, [nodes])], elem_ss1=[1], side_ss1=[3])
    assert boundaries(load(tmp_path, "a.exo", data)) == {"1": [((0, 0), (1, 0))]}


def test_a_flat_shell_whose_edges_count_from_1(tmp_path):
    sides = {"elem_ss1": [1], "side_ss1": [2], "elem_ss2": [1], "side_ss2": [4]}
    mesh = load(tmp_path, "a.exo", exodus(POINTS[:, :2], [("SHELL", [[1, 2, 5, 4]])], **sides))
    assert boundaries(mesh) == {"1": [((1, 0), (1, 1))], "2": LEFT}
    assert "count from 1" in mesh.warnings[0]


def test_the_sides_of_an_exodus_pyramid(tmp_path):
    points = np.array([*HEXAHEDRON[:4], (1, 2, 8)], float)
    sides = {f"{stem}{n}": [v] for n in range(1, 6) for stem, v in (("elem_ss", 1), ("side_ss", n))}
    mesh = load(tmp_path, "a.exo", exodus(points, [("PYRAMID5", [range(1, 6)])], **sides))
    found = [sorted(group.members[0][group.members[0] >= 0] + 1) for group in mesh.boundaries]
    assert found == [[1, 2, 5], [2, 3, 5], [3, 4, 5], [1, 4, 5], [1, 2, 3, 4]]


def with_odd_arrays(grid):
    for type, name, values in (
        (vtkCommonCore.vtkStringArray, "material name", ["a b", "", "<c>", "d"]),
        (vtkCommonCore.vtkBitArray, "visible", [1, 0, 0, 0]),
        (vtkCommonCore.vtkIntArray, "ids", [5, 6, 5, 6]),
    ):
        array = type()
        array.SetName(name)
        for value in values:
            array.InsertNextValue(value)
        grid.GetCellData().AddArray(array)
    return grid


@pytest.mark.parametrize(
    ("name", "mode"), [("a.vtu", 0), ("a.vtu", 1), ("a.vtu", 2), ("a.vtk", 1), ("a.vtk", 2)]
)
def test_strings_and_bits_as_vtk_writes_them(tmp_path, name, mode):
    image, listing = vtkCommonDataModel.vtkImageData(), vtkFiltersCore.vtkAppendFilter()
    image.SetDimensions(3, 3, 1)
    listing.AddInputData(image)
    listing.Update()
    for grid in [listing.GetOutput()] + [image] * (name == "a.vtk"):
        if name == "a.vtu":
            (writer := vtkIOXML.vtkXMLUnstructuredGridWriter()).SetDataMode(mode)
            writer.SetEncodeAppendedData(False)
        else:
            (writer := vtkIOLegacy.vtkDataSetWriter()).SetFileType(mode)
        writer.SetInputData(with_odd_arrays(grid))
        writer.SetFileName(str(tmp_path / name))
        writer.Write()
        mesh = load(tmp_path, name, (tmp_path / name).read_bytes())
        assert regions(mesh)["5"] == [STEEL[0], tuple((x, y + 1) for x, y in STEEL[0])]
        assert mesh.warnings == []


@pytest.mark.parametrize(
    "body",
    [
        "RECTILINEAR_GRID\nDIMENSIONS 2 2 1\nX_COORDINATES 2 float\n0 1\n"
        "Y_COORDINATES 2 float\n0 1\nZ_COORDINATES 1 float\n0\n",
        "STRUCTURED_GRID\nDIMENSIONS 2 1 2\nPOINTS 4 float\n0 0 0 1 0 0 0 1 0 1 1 0\n",
    ],
)
def test_structured_vtk_grids(tmp_path, body):
    text = f"# vtk DataFile Version 3.0\n\nASCII\nDATASET {body}"
    assert cells(load(tmp_path, "a.vtk", text)) == [[[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]]]
    assert_no_silent_loss(tmp_path, "a.vtk", text, range(40, len(text), 3))


def test_strings_in_xdmf(tmp_path):
    words = (
        '<Attribute Name="n" Center="Cell"><DataItem DataType="String">a b c</DataItem></Attribute>'
    )
    mesh = load(tmp_path, "a.xdmf", XDMF.replace("</Geometry>", f"</Geometry>{words}"))
    assert regions(mesh) == {"1": STEEL, "2": COPPER}
