"""Access to a mesh file, to the files that it names, and to arrays inside HDF5."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.runtime.text import decode

_MOST_INCLUDES = 5000
_DEEPEST_INCLUDE = 30


def contents(path: Path) -> bytes:
    """The bytes of a regular file."""
    try:
        if not path.exists():
            raise Fault("there is no such file", "Check the mesh's path.", path=path)
        if not path.is_file():
            raise Fault("this is not a file", "Give the mesh file itself.", path=path)
        return path.read_bytes()
    except OSError as error:
        what = f"the file cannot be opened ({error.strerror})"
        raise Fault(what, "Check its path and permissions.", path=path) from error


def plain_text(data: bytes) -> str:
    """A file's text, with blanks for the no-break spaces that pasting from a page leaves."""
    return decode(data).replace("\xa0", " ")


def beside(name: str, *files: Path, line: int | None = None) -> Path:
    """The file that `files[0]` names, though the name was written on another computer."""
    wanted = Path(name.strip().strip("\"'").replace("\\", "/"))
    places = [file.parent / option for option in (wanted, wanted.name) for file in files]
    for place in places:
        if place.is_file():
            return place
    for place in places:
        if place.parent.is_dir():
            for other in sorted(place.parent.iterdir()):
                if other.name.casefold() == place.name.casefold() and other.is_file():
                    return other
    remedy = f"Put it beside {files[0].name}, or correct the name."
    raise Fault(f"the file {quoted(name)} is missing", remedy, line, files[0])


class Includes:
    """Follows a deck's include statements, within limits that stop loops."""

    def __init__(self) -> None:
        self._count = 0

    def open(self, name: str, chain: tuple[Path, ...], line: int) -> tuple[str, tuple[Path, ...]]:
        """An included file's text and its chain of includers, which starts with itself."""
        path = beside(name, *chain, line=line)
        self._count += 1
        if any(path.samefile(outer) for outer in chain):
            raise Fault(f"{quoted(name)} includes itself", "Remove this line.", line, chain[0])
        if self._count > _MOST_INCLUDES or len(chain) > _DEEPEST_INCLUDE:
            what = f"there are over {_MOST_INCLUDES} includes, or {_DEEPEST_INCLUDE} levels of them"
            raise Fault(what, "Write the mesh into fewer files.", line, chain[0])
        return plain_text(contents(path)), (path, *chain)


def xml_text(data: bytes) -> str:
    """An XML file without its declaration, whose encoding an editor may have made untrue."""
    return re.sub(r"\A\s*<\?xml[^>]*>", "", plain_text(data))


def open_hdf5(source: bytes | Path) -> Any:
    """An HDF5 file, open for reading even while another program holds it."""
    import h5py

    try:
        if isinstance(source, bytes):
            return h5py.File(io.BytesIO(source), "r")
        return h5py.File(source, "r", locking="best-effort")
    except OSError as error:
        if isinstance(source, bytes):
            raise Fault("this is not a whole HDF5 file") from error
    try:
        return h5py.File(source, "r", locking=False)
    except OSError as error:
        raise Fault("this is not a whole HDF5 file", path=source) from error


def hdf5_array(dataset: Any) -> np.ndarray:
    """A dataset's values, unless it claims far more of them than any compression could hold."""
    if dataset.nbytes > 2000 * dataset.file.id.get_filesize() + 2**20:
        raise Fault(f"the array {quoted(dataset.name)} claims more values than the file holds")
    return np.asarray(dataset[()])


def padded_names(characters: np.ndarray, width: int) -> list[str]:
    """The names in a table of characters, each padded with blanks or zero bytes."""
    data = characters.tobytes()
    rows = (data[start : start + width] for start in range(0, len(data), max(width, 1)))
    return [decode(row.split(b"\0")[0]).strip() for row in rows]
