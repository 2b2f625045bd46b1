"""The choice of a reader, by content where a format has a signature and else by suffix."""

import re
import zlib
from importlib import import_module
from pathlib import Path

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.formats.common.fault import EXPORT_AGAIN, Fault, quoted
from cghdg_cli.formats.common.sources import contents, plain_text
from cghdg_cli.mesh.raw import RawMesh

# Each reader is a module with a `read(data, path)`, imported only when a file needs it.
_SUFFIXES = {
    "gmsh.msh": (".msh", ".msh2", ".msh22", ".msh4", ".msh41", ".gmsh"),
    "abaqus.inp": (".inp",),
    "med": (".med", ".rmed", ".mmed"),
    "exodus.exo": (".e", ".exo", ".ex2", ".exii", ".g", ".gen"),
    "nastran.bdf": (".nas", ".bdf", ".fem", ".nastran", ".blk"),
    "medit": (".mesh", ".meshb"),
    "netgen": (".vol",),
    "vtk.grids": (".vtk", ".vtu"),
    "xdmf": (".xdmf", ".xmf"),
}
_SIGNATURES = {
    "gmsh.msh": r"^\s*\$(MeshFormat|NOD)\s*$",
    "vtk.grids": r"\A\s*# vtk DataFile|<VTKFile\b",
    "xdmf": r"<Xdmf\b",
    "medit": r"^\s*MeshVersionFormatted\b",
    "netgen": r"^mesh3d\s*$",
    "abaqus.inp": r"^\*(heading|node|part)\s*(,|$)",
    "nastran.bdf": r"^(BEGIN BULK|GRID[ ,*] *\d)",
}
_SUPPORTED = (
    "Export the mesh as Gmsh (.msh), Abaqus (.inp), MED (.med), Exodus (.exo), Nastran (.bdf), "
    "Medit (.mesh), Netgen (.vol), VTK (.vtk, .vtu) or XDMF (.xdmf)."
)
_MESH_IT = "Mesh it first, for example with `gmsh -3 FILE -o mesh.msh`, and give the mesh."
_REFUSED = {
    (".unv",): (
        "I-deas universal (UNV) files are not read",
        "Export the mesh as MED from Salome, or else as Abaqus (.inp) or Nastran (.bdf).",
    ),
    (".step", ".stp", ".brep", ".brp"): (
        "this is a geometry, not a mesh of its inside",
        "Give it as `cad`, not as `file`, and it will be meshed.",
    ),
    (".geo", ".iges", ".igs", ".stl"): (
        "this is a geometry, not a mesh of its inside",
        _MESH_IT,
    ),
    (".cae", ".odb"): ("Abaqus databases are not read", "Write the job's input file (.inp)."),
    (".cub", ".cub5"): ("Cubit sessions are not read", "Export the mesh as Exodus (.exo)."),
    (".h5", ".hdf5", ".hdf"): (
        "an HDF5 file alone does not describe a mesh",
        "Give the .xdmf file that goes with it or, from Salome, export the mesh as MED.",
    ),
    (".pvtu", ".pvd", ".vtm", ".vtp", ".vts", ".vtr", ".vti"): (
        "of VTK's XML files, only a single unstructured grid is read",
        "In ParaView, apply Merge Blocks or Clean to Grid and save the result as .vtu.",
    ),
}
_MOST_INFLATION = 100


def _inflate(data: bytes) -> bytes:
    stream = zlib.decompressobj(wbits=31)
    inflated = stream.decompress(data, _MOST_INFLATION * len(data) + 2**20)
    if not stream.eof or stream.unused_data.strip(b"\0"):
        raise Fault("the gzip file cannot be unpacked whole", "Unpack it and give the result.")
    return inflated


def _choose(data: bytes, suffix: str) -> str:
    if not data or data.isspace():
        raise Fault("the file is empty", "Export the mesh again.")
    if data.startswith(b"version https://git-lfs"):
        raise Fault("this is a Git LFS pointer, not the mesh", "Fetch it with `git lfs pull`.")
    for suffixes, (what, remedy) in _REFUSED.items():
        if suffix in suffixes:
            raise Fault(what, remedy)
    if data[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return "exodus.exo"
    head = plain_text(data[:4096])
    named = next((name for name, suffixes in _SUFFIXES.items() if suffix in suffixes), None)
    flags = re.MULTILINE | re.IGNORECASE
    found = [name for name, pattern in _SIGNATURES.items() if re.search(pattern, head, flags)]
    if found and named not in found:
        return found[0]
    if named:
        return named
    if suffix == ".dat":
        return "nastran.bdf"
    raise Fault(f"the format of this file ({suffix or 'no suffix'}) is not known", _SUPPORTED)


def read(path: Path, sets: tuple[str, Path] | None = None) -> RawMesh:
    """The mesh in a file. Whatever is wrong with the file is an `InputError` that names it.

    A deck may come with the text and the name of a file of more `sets`.
    """
    try:
        data, name = contents(path), path
        if data.startswith(b"\x1f\x8b"):
            data, name = _inflate(data), path.with_name(path.name.lower().removesuffix(".gz"))
        reader = import_module(f"{__package__}.{_choose(data, name.suffix.lower())}")
        # Overflow leaves coordinates that are not finite, which are refused with a message.
        with np.errstate(all="ignore"):
            mesh: RawMesh = reader.read(data, path, sets) if sets else reader.read(data, path)
    except Fault as fault:
        place = f"{fault.path or path}:{fault.line}" if fault.line else fault.path or path
        raise InputError(f"{place}: {fault}") from fault
    except ImportError as error:
        raise InputError(f"{path}: {error}. Install cghdg again, with its dependencies.") from error
    except MemoryError as error:
        raise InputError(
            f"{path}: the file asks for more memory than there is. "
            "Use a coarser mesh or, if it is a small one, export it again."
        ) from error
    except Exception as error:
        # The HDF5, XML and zlib libraries answer a damaged file with errors of any class.
        detail = quoted(f"{type(error).__name__}: {error}")
        raise InputError(f"{path}: the file cannot be read ({detail}). {EXPORT_AGAIN}") from error
    return mesh
