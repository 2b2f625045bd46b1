"""The formats whose groups are numbers on the cells: VTK, XDMF, Medit and Netgen."""

import h5py
import meshio
import numpy as np
import pytest
from reader_samples import (
    COPPER,
    LEFT,
    MEDIT,
    NETGEN,
    POINTS,
    STEEL,
    VTK,
    VTU,
    XDMF,
    boundaries,
    load,
    node_sets,
    refusal,
    regions,
)
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from cghdg_cli.formats import read

PLATE = {"1": STEEL, "2": COPPER}


def write_with_vtk(writer, path):
    """The sample, with the metadata and the strings that ParaView adds."""
    reader = vtkUnstructuredGridReader()
    reader.ReadFromInputStringOn()
    reader.SetInputString(VTK)
    reader.Update()
    grid, note = reader.GetOutput(), vtkStringArray()
    note.SetName("note")
    note.InsertNextValue("two words")
    grid.GetFieldData().AddArray(note)
    grid.GetPoints().GetData().GetRange(-1)
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    writer.Write()
    return read(path)


@pytest.mark.parametrize("version", [42, 51])
@pytest.mark.parametrize("file_type", [1, 2])
def test_legacy_files_from_vtk(tmp_path, version, file_type):
    writer = vtkUnstructuredGridWriter()
    writer.SetFileVersion(version)
    writer.SetFileType(file_type)
    assert regions(write_with_vtk(writer, tmp_path / "a.vtk")) == PLATE


@pytest.mark.parametrize(("mode", "encoded"), [(0, True), (1, True), (2, True), (2, False)])
@pytest.mark.parametrize("compressor", [0, 1])
def test_xml_files_from_vtk(tmp_path, mode, encoded, compressor):
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetDataMode(mode)
    writer.SetEncodeAppendedData(encoded)
    writer.SetCompressorType(compressor)
    assert regions(write_with_vtk(writer, tmp_path / "a.vtu")) == PLATE


def test_polydata(tmp_path):
    cells = "POLYGONS 3 13\n3 1 2 5\n4 0 1 4 3\n3 1 5 4\nLINES 1 3\n2 3 0\n"
    text = VTK.split("CELLS")[0].replace("UNSTRUCTURED_GRID", "POLYDATA") + cells
    mesh = load(tmp_path, "a.vtk", text + "CELL_DATA 4\nFIELD f 1\nregion 1 4 float\n3 2 1 2\n")
    assert (regions(mesh), boundaries(mesh)) == (PLATE, {"3": LEFT})


def test_structured_grid(tmp_path):
    text = VTK.split("DATASET")[0]
    text += "DATASET STRUCTURED_POINTS\nDIMENSIONS 3 2 2\nORIGIN 0 0 0\nSPACING 1 1 1\n"
    (block,) = load(tmp_path, "a.vtk", text).blocks
    assert (block.type, len(block.nodes)) == ("hexahedron", 2)
    assert "points" in refusal(tmp_path, "a.vtk", text.replace("3 2 2", "9999 9999 9999"))


def test_the_likeliest_array_gives_the_groups(tmp_path):
    others = "SCALARS level int\n0 0 1 1\nSCALARS stress float\n1 2 3 4\nSCALARS material"
    mesh = load(tmp_path, "a.vtk", VTK.replace("SCALARS material", others))
    assert regions(mesh) == PLATE
    assert mesh.warnings == ["Groups come from the cell array 'material', not 'level'."]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("5 3 9 5", "5 3 6 5", "triangle strip"), ("</Piece>", "</Piece><Piece/>", "2 pieces")],
)
def test_what_meshio_would_drop_is_refused(tmp_path, capfd, old, new, message):
    assert message in refusal(tmp_path, "a.vtu", VTU.replace(old, new))
    assert capfd.readouterr() == ("", "")


def test_an_exit_in_meshio_is_our_error(tmp_path, monkeypatch):
    def leave(_):
        raise SystemExit(1)

    monkeypatch.setattr(meshio.vtu, "read", leave)
    assert "cannot be read" in refusal(tmp_path, "a.vtu", VTU)


def test_xdmf_with_hdf5_and_sets(tmp_path):
    text = XDMF.replace('"3">2 1 2', '"3" Format="HDF">a.h5:/tags').replace(
        "</Grid>", '<Set Name="tip" SetType="Node"><DataItem>2</DataItem></Set></Grid>', 1
    )
    assert "'a.h5' is missing" in refusal(tmp_path, "a.xdmf", text)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["tags"] = [2, 1, 2]
    mesh = load(tmp_path, "a.xdmf", text)
    assert (regions(mesh), node_sets(mesh)) == (PLATE, {"tip": ((2, 0),)})


def test_binary_medit(tmp_path):
    cells = [("triangle", np.array([[1, 2, 5], [1, 5, 4]]))]
    meshio.Mesh(POINTS, cells, cell_data={"medit:ref": [[2, 2]]}).write(tmp_path / "a.meshb")
    assert regions(read(tmp_path / "a.meshb")) == {"2": COPPER}


def test_medit_comments_other_sections_and_no_references(tmp_path):
    text = MEDIT.replace("4 1 3", "4 1 0").replace("End", "# Triangles\nCorners\n1\n4\nEnd")
    mesh = load(tmp_path, "a.mesh", text)
    assert (regions(mesh), mesh.boundaries) == (PLATE, [])


def test_recent_netgen_edges_and_default_names(tmp_path):
    edges = "edgesegmentsgi3\n2\n4 1 -1 -1 0 1 0\n1 2 -1 -1 0 1 1"
    text = NETGEN.replace("edgesegmentsgi2\n1\n3 0 4 1 -1 -1 1 0 1 0 1 1", edges)
    mesh = load(tmp_path, "a.vol", text.replace("1\n3\tleft", "2\n1 default\n2 default"))
    assert boundaries(mesh) == {"1": LEFT, "2": [((0, 0), (1, 0))]}
