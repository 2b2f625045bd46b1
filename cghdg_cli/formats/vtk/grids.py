"""VTK files. meshio reads the XML ones, once rid of what it would stop at."""

import base64
import re
from pathlib import Path

import numpy as np

from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.formats.common.sources import plain_text, xml_text
from cghdg_cli.formats.vtk.legacy import read_legacy
from cghdg_cli.formats.vtk.through_meshio import load, to_raw
from cghdg_cli.mesh.raw import RawMesh

_TO_GRID = "In ParaView, apply Clean to Grid and save the result as .vtu."
# Arrays that make no groups, and that meshio cannot read.
_WORDS_AND_FLAGS = re.compile(
    rb"""<((?:Data)?Array)(?=\s)[^<>]*?\stype\s*=\s*["'](?:String|Bit|Variant)["'][^<>]*?"""
    rb"(?:/>|>.*?</\1\s*>)",
    re.DOTALL,
)


def _legacy(data: bytes) -> RawMesh:
    binary = bool(re.search(rb"(?i)\n[ \t]*BINARY[ \t]*\r?\n", data[:1024]))
    if not binary:
        data = plain_text(data).lstrip().encode()
    # The title is free text in any encoding.
    data = re.sub(rb"\n[^\n]*", b"\n#", data, count=1)
    return read_legacy(data, binary)


def _encode_appended(head: bytes, raw: bytes) -> bytes:
    """The file with its raw arrays in base64. meshio's own conversion can mix their offsets up."""
    order = ">" if b"BigEndian" in head else "<"
    size = 8 if re.search(rb"header_type=.UInt64", head) else 4
    encoded = bytearray()

    def numbers(start: int, count: int) -> list[int]:
        if start + count * size > len(raw):
            raise Fault("the appended data ends early")
        return list(np.frombuffer(raw, f"{order}u{size}", count, start).tolist())

    def move(match: re.Match[bytes]) -> bytes:
        start, place = int(match[1]), len(encoded)
        (first,) = numbers(start, 1)
        if re.search(rb"compressor=.vtk", head[:1024]):
            body = start + (3 + first) * size
            encoded.extend(base64.b64encode(raw[start:body]))
            start, end = body, body + sum(numbers(start, 3 + first)[3:])
        else:
            end = start + size + first
        if end > len(raw) or len(encoded) > 2 * len(raw) + len(head):
            raise Fault("the appended data ends early")
        encoded.extend(base64.b64encode(raw[start:end]))
        return b' offset="%d"' % place

    head = re.sub(rb"""\soffset=["']\s*(\d{1,18})\s*["']""", move, head)
    return head + b'<AppendedData encoding="base64">_' + encoded + b"</AppendedData></VTKFile>"


def _without(tag: bytes, head: bytes) -> bytes:
    start, end = re.search(rb"<%b\b" % tag, head), head.rfind(b"</%b>" % tag)
    return head[: start.start()] + head[end + len(tag) + 3 :] if start and end > 0 else head


def _xml(data: bytes) -> RawMesh:
    raw = re.search(rb"<AppendedData\s+encoding=.raw.\s*>\s*_", data)
    head = data[: raw.start()] if raw else xml_text(data).encode()
    if not re.search(rb"<UnstructuredGrid\b", head):
        raise Fault("the file holds no VTK unstructured grid", _TO_GRID)
    if (pieces := len(re.findall(rb"<Piece\b", head))) > 1:
        raise Fault(f"the grid is in {pieces} pieces, which share no nodes", _TO_GRID)
    if b"vtkLZ4" in head[:1024]:
        raise Fault("LZ4 compression is not read", "Save the file with ZLib compression or none.")
    # Versions after 1.0 change only cell types that are refused.
    head = re.sub(rb"(<VTKFile\s[^>]{0,200}?version=.)2\.\d", rb"\g<1>1.0", head, count=1)
    # These hold no mesh, and may hold strings, which meshio cannot read.
    head = _without(b"FieldData", _without(b"PointData", head))
    head = _WORDS_AND_FLAGS.sub(b"", head)
    whole = _encode_appended(head, data[raw.end() :]) if raw else head
    return to_raw(load("vtu", whole, ".vtu")[0])


def read(data: bytes, path: Path) -> RawMesh:
    head = plain_text(data[:4096])
    if head.lstrip().lower().startswith("# vtk datafile"):
        return _legacy(data)
    if "<VTKFile" in head:
        return _xml(data)
    raise Fault("this is not a VTK file", "Export the mesh again, as .vtu or .vtk.")
