"""`cghdg new`: a case to start from."""

import os
from pathlib import Path

from cghdg_cli.binding.geometry.cad_parts import cad_facts, is_cad
from cghdg_cli.binding.geometry.meshing import read_mesh
from cghdg_cli.binding.starter import starter_for_box, starter_for_mesh
from cghdg_cli.case.document import parse_yaml
from cghdg_cli.cli.session import Session
from cghdg_cli.deck.editable import case_files
from cghdg_cli.errors import InputError, suggest
from cghdg_cli.runtime.text import from_system

_PACKAGE = Path(__file__).parents[1]


def examples() -> dict[str, Path]:
    """A wheel holds them inside the package, and a checkout beside it."""
    packaged = _PACKAGE / "examples"
    folder = packaged if packaged.is_dir() else _PACKAGE.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def _example_files(name: str, target: Path) -> dict[Path, bytes]:
    known = examples()
    if (source := known.get(name.lower().removesuffix(".yaml"))) is None:
        close = suggest(name, known)
        hint = f"{close} " if close.endswith("?") else ""
        raise InputError(
            f"There is no example '{name}'. {hint}The examples are: {', '.join(known)}."
        )
    lines = source.read_text(encoding="utf-8").splitlines(keepends=True)
    text = "".join(line for line in lines if not line.startswith("# yaml-language-server"))
    files = {target: text.encode()}
    mesh = parse_yaml(text, source.name)[0]["mesh"]
    for part in (mesh, *mesh.get("parts", {}).values()):
        if given := part.get("file") or part.get("cad"):  # with what it was made from
            for needed in (Path(given), *map(Path(given).with_suffix, (".geo", ".py"))):
                if (source.parent / needed).is_file():
                    files[target.parent / needed] = (source.parent / needed).read_bytes()
    return files


def _relative(mesh: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(mesh.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return mesh.resolve().as_posix()


def new_case(
    session: Session,
    target: Path,
    mesh_file: Path | None,
    example: str | None,
    physics: str | None,
    deck: Path | None,
) -> None:
    if deck and (example is not None or mesh_file or physics):
        raise InputError("A deck has its own mesh and physics. Give --deck alone.")
    if example is not None and (mesh_file or physics):
        raise InputError("An example has its own mesh and physics. Give --example alone.")
    if target.suffix.lower() not in ("", ".yaml", ".yml"):
        raise InputError(
            f"{target} is no name for a case, which ends in .yaml. To start from a mesh, write: "
            f"cghdg new {target.stem}.yaml "
            f"--{'deck' if deck else 'mesh'} {deck or mesh_file or target}"
        )
    title, physics = from_system(target.stem), physics or "elasticity"
    if example is not None:
        files = _example_files(example, target)
    elif deck:
        files = case_files(deck, from_system(_relative(deck, target.parent)), target)
    elif mesh_file:
        mesh, _, warnings = read_mesh(mesh_file)
        session.warn(warnings)
        path = from_system(_relative(mesh_file, target.parent))
        cad = cad_facts(mesh_file) if is_cad(mesh_file) else None
        files = {target: starter_for_mesh(mesh, path, title, physics, cad).encode()}
    else:
        files = {target: starter_for_box(title, physics).encode()}
    try:
        for file, content in files.items():
            if os.path.lexists(file) and (file == target or file.read_bytes() != content):
                raise InputError(f"{file} already exists. Choose another name, or move it away.")
        for file, content in files.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Choose another place."
        ) from None
    session.say(f"Wrote {', '.join(map(str, files))}.")
    step = "Solve it" if example or deck else "Put in your materials and conditions, then solve it"
    target = next(iter(files))
    argument = f'"{target}"' if " " in str(target) else target
    session.say(f"{step} with: cghdg run {argument}")
