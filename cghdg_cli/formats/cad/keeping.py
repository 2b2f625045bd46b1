"""A CAD file's mesh: the one that was kept for the same contents and size, or else a new one."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from cghdg_cli.errors import InputError
from cghdg_cli.formats.cad.tetrahedra import Tetrahedra
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.sources import contents

_RECIPE = 1  # to be raised when the mesher's choices change
_SECONDS = 600.0
_KEPT_BYTES = 10**9
_KEPT = re.compile(r"[0-9a-f]{32}\.npz")
OTHER_WAYS = (
    "Try another `size`, remove slivers and tiny features in the CAD program, or mesh it in "
    "another program and give that mesh as `file`."
)
_MESHER = ["-m", "cghdg_cli.formats.cad.mesher"]


def _folder() -> Path:
    if own := os.environ.get("CGHDG_CACHE"):
        return Path(own)
    shared = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return Path(shared or os.path.expanduser("~/.cache"), "cghdg")  # noqa: PTH111


def _suffix(data: bytes) -> str:
    if b"ISO-10303-21" in data[:1000]:
        return ".step"
    if b"CASCADE Topology V" in data[:200]:
        # Open CASCADE would wait for the rest for ever.
        if not re.search(rb"\*\s+[-+ie]1 \d+[\s\d]*\Z", data[-200:]):
            raise Fault("the BREP file stops before its end")
        return ".brep"
    remedy = "Export the model as STEP. A mesh is given as `file`, not as `cad`."
    raise Fault("this is neither a STEP file nor a BREP file in text", remedy)


def _seconds() -> float:
    given = os.environ.get("CGHDG_MESH_SECONDS") or _SECONDS
    with suppress(ValueError):
        if 0 < float(given) <= 1e6:
            return float(given)
    raise InputError(f"CGHDG_MESH_SECONDS is {quoted(str(given))}. Give a number of seconds.")


def _run(data: bytes, size: float | None, scratch: Path) -> Path:
    name, seconds = "model" + _suffix(data), _seconds()
    if not find_spec("netgen"):
        raise Fault(
            "meshing a CAD file needs the `cad` extra",
            "Install it with `pip install netgen-mesher`, or from the checkout with "
            '`pip install ".[cad]"`.',
        )
    (scratch / name).write_bytes(data)
    try:
        process = subprocess.run(
            [sys.executable, *_MESHER, name, str(seconds), *([repr(size)] if size else [])],
            cwd=scratch,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        what = f"Netgen had not meshed it after {seconds:g} seconds, and was stopped"
        raise Fault(what, f"{OTHER_WAYS} CGHDG_MESH_SECONDS sets the time.") from None
    if (fault := scratch / "fault.txt").exists():
        what, _, remedy = fault.read_text(encoding="utf-8").rpartition(". ")
        raise Fault(what, remedy)
    if process.returncode:
        last = process.stderr.strip().rpartition(b"\n")[2]
        if last.startswith((b"ImportError", b"ModuleNotFoundError")):
            remedy = "Install it again with `pip install --upgrade netgen-mesher`."
            raise Fault(f"Netgen, of the `cad` extra, did not load ({quoted(last)})", remedy)
        cause = f"signal {-process.returncode}" if process.returncode < 0 else quoted(last)
        raise Fault(f"Netgen crashed or ran out of memory while meshing it ({cause})", OTHER_WAYS)
    return scratch / "mesh.npz"


def _keep(made: Path, kept: Path) -> None:
    """The first of several runs to finish has its way, so that the ranks of one agree."""
    kept.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kept.parent) as staging:
        whole = Path(shutil.copy(made, staging))
        try:
            os.link(whole, kept)
        except OSError:  # it is there, or this file system has no links
            if not kept.exists():
                whole.replace(kept)
    room = _KEPT_BYTES
    others = (p for p in kept.parent.iterdir() if _KEPT.fullmatch(p.name) and p != kept)
    for path in sorted(others, key=lambda path: -path.stat().st_mtime):
        if (room := room - path.stat().st_size) < 0:
            path.unlink()


def _recall(kept: Path) -> Tetrahedra | None:
    try:
        mesh = Tetrahedra.load(kept)
    except FileNotFoundError:
        return None
    except Exception:  # damage shows as an error of any class
        with suppress(OSError):
            kept.unlink()
        return None
    with suppress(OSError):
        kept.touch()
    return mesh


@lru_cache(maxsize=4)
def _meshed(data: bytes, size: float | None, folder: Path) -> Tetrahedra:
    def place(size: float | None) -> Path:
        digest = hashlib.sha256(f"{_RECIPE} {size!r} ".encode() + data).hexdigest()
        return folder / f"{digest[:32]}.npz"

    if mesh := _recall(place(size)):
        return mesh
    with tempfile.TemporaryDirectory(prefix="cghdg-") as scratch:
        made = _run(data, size, Path(scratch))
        mesh = Tetrahedra.load(made)
        with suppress(OSError):  # then it is made again next time
            for name in {size, mesh.facts["size"]}:
                _keep(made, place(name))
    return _recall(place(size)) or mesh


def mesh_cad(path: Path, size: float | None = None) -> Tetrahedra:
    """Whatever is wrong with the file, or goes wrong in Netgen, is an `InputError`."""
    try:
        return _meshed(contents(path), size and float(size), _folder())
    except Fault as fault:
        raise InputError(f"{path}: {fault}") from None
