"""The commands and their options. Each imports its work late, so that --help answers at once."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cghdg_cli.cli.session import Session
from cghdg_cli.version import __version__

Command = Callable[..., None]
_PATH = click.Path(path_type=Path, readable=False)


def _debug(command: Command) -> Command:
    def note(context: click.Context, _: click.Parameter, value: bool) -> None:
        context.meta["debug"] = value or context.meta.get("debug", False)

    text = "Show a traceback with any error."
    return click.option("--debug", is_flag=True, expose_value=False, callback=note, help=text)(
        command
    )


def _reading(command: Command) -> Command:
    text = "Change a parameter or a dotted key. May be repeated."
    command = click.option("--set", "settings", metavar="KEY=VALUE", multiple=True, help=text)(
        command
    )
    return click.argument("case", type=_PATH)(_debug(command))


def _solving(command: Command) -> Command:
    for option in (
        click.option(
            "--threads",
            type=click.IntRange(1, 1024),
            metavar="N",
            help="Use N threads, not all cores.",
        ),
        click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors."),
        click.option(
            "--output",
            "-o",
            type=_PATH,
            metavar="DIR",
            help="For the results. [default: results/<case name>]",
        ),
    ):
        command = option(command)
    return _reading(command)


_as_meshed = click.option(
    "--as-meshed", is_flag=True, help="For a deck: CG at the elements' own order, for comparing."
)


def _session(**options: Any) -> Session:
    return Session(debug=click.get_current_context().meta["debug"], **options)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="cghdg", message="%(prog)s %(version)s")
@_debug
def main() -> None:
    """Solve heat conduction and linear elasticity with CG, HDG and their coupling.

    \b
    Examples:
      cghdg new cook.yaml --example cook   copy an example
      cghdg new part.yaml --mesh part.msh  start a case from your own mesh
      cghdg check part.yaml                look for mistakes
      cghdg run part.yaml                  solve, and write results/part/

    The exit status is 0, or 2 for bad input, or 1 for a solve that failed.
    """


@main.command()
@_solving
@click.option("--accuracy", metavar="SHARE", help="Refine until the answers are within 0.5%, say.")
@_as_meshed
def run(
    case: Path,
    settings: tuple[str, ...],
    output: Path | None,
    quiet: bool,
    threads: int | None,
    accuracy: str | None,
    as_meshed: bool,
) -> None:
    """Solve a case, or a CalculiX or Abaqus deck.

    \b
    Examples:
      cghdg run cook.yaml
      cghdg run model.inp
      cghdg run mount.yaml --accuracy 0.2%
      cghdg run cook.yaml --set k=2 --set mesh.refine=1 -o fine
      mpirun -n 4 cghdg run beam.yaml
    """
    with _session(quiet=quiet, threads=threads, solving=True) as session:
        from cghdg_cli.cli.run import run_case

        run_case(session, case, settings, output, accuracy, as_meshed)


@main.command()
@_solving
@click.option(
    "--levels", type=int, metavar="N", help="The number of meshes. [default: study.levels]"
)
def convergence(
    case: Path,
    settings: tuple[str, ...],
    output: Path | None,
    quiet: bool,
    threads: int | None,
    levels: int | None,
) -> None:
    """Solve on finer and finer meshes, and report the orders.

    Each mesh has cells half the size of the last. Every combination in `study` is solved.

    \b
    Examples:
      cghdg convergence heat_square.yaml
      cghdg convergence part.yaml --levels 3
    """
    with _session(quiet=quiet, threads=threads, solving=True) as session:
        from cghdg_cli.cli.studies import run_convergence

        run_convergence(session, case, settings, output, levels)


@main.command()
@_solving
@click.option("--fields", is_flag=True, help="Also write each row's results, as `run` would.")
def sweep(
    case: Path,
    settings: tuple[str, ...],
    output: Path | None,
    quiet: bool,
    threads: int | None,
    fields: bool,
) -> None:
    """Solve every combination in the case's `study`, on one mesh.

    \b
    Examples:
      cghdg sweep gamma_sweep.yaml
      cghdg sweep cook.yaml --set "study.vary.poisson=[0.3, 0.49]"
    """
    with _session(quiet=quiet, threads=threads, solving=True) as session:
        from cghdg_cli.cli.studies import run_sweep

        run_sweep(session, case, settings, output, fields)


@main.command()
@_reading
@_as_meshed
def check(case: Path, settings: tuple[str, ...], as_meshed: bool) -> None:
    """Check a case against its mesh, and say what would be solved.

    \b
    Example:
      cghdg check part.yaml --set mesh.refine=2
    """
    with _session() as session:
        from cghdg_cli.cli.check import check_case

        check_case(session, case, settings, as_meshed)


@main.command()
@click.argument("file", type=_PATH)
@click.argument("png", type=_PATH, required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
@click.option("--picture", is_flag=True, help="Draw the groups, into PNG or <name>-groups.png.")
@_debug
def mesh(file: Path, png: Path | None, as_json: bool, picture: bool) -> None:
    """List a mesh's cells and groups. A STEP or BREP file is meshed first.

    \b
    Examples:
      cghdg mesh part.msh
      cghdg mesh part.step --picture
      cghdg mesh part.inp --json
    """
    with _session() as session:
        from cghdg_cli.cli.describe import describe_mesh

        describe_mesh(session, file, as_json, picture, png)


@main.command()
@click.argument("folder", type=_PATH)
@click.option(
    "--output", "-o", type=_PATH, metavar="FILE", help="[default: report.html in the folder]"
)
@_debug
def report(folder: Path, output: Path | None) -> None:
    """Make one page of a run's or a study's results, to open in a browser or send by mail.

    \b
    Example:
      cghdg report results/part
    """
    with _session() as session:
        from cghdg_cli.cli.report import report_folder

        report_folder(session, folder, output)


@main.command()
@click.argument("case", type=_PATH)
@click.option(
    "--mesh",
    "--cad",
    "mesh_file",
    type=_PATH,
    metavar="FILE",
    help="Start from a mesh or CAD file.",
)
@click.option("--deck", type=_PATH, metavar="FILE", help="Write each step of this deck as a case.")
@click.option("--example", metavar="NAME", help="Copy a shipped case. An unknown name lists them.")
@click.option(
    "--physics",
    type=click.Choice(["elasticity", "heat", "thermoelasticity"], case_sensitive=False),
    help="[default: elasticity]",
)
@_debug
def new(
    case: Path, mesh_file: Path | None, example: str | None, physics: str | None, deck: Path | None
) -> None:
    """Write a commented case to start from. It never replaces a file.

    \b
    Examples:
      cghdg new part.yaml --mesh part.msh
      cghdg new mount.yaml --cad mount.step
      cghdg new wall.yaml --mesh wall.inp --physics heat
      cghdg new model.yaml --deck model.inp
      cghdg new cook.yaml --example cook
    """
    with _session() as session:
        from cghdg_cli.cli.new import new_case

        new_case(session, case, mesh_file, example, physics, deck)


@main.command()
@click.option("--markdown", is_flag=True, help="Print the reference of all keys instead.")
@_debug
def schema(markdown: bool) -> None:
    """Print the JSON Schema of a case file, for your editor.

    \b
    Example:
      cghdg schema > case.schema.json
    """
    with _session() as session:
        from cghdg_cli.case.manual import reference_text, schema_text

        session.say(reference_text() if markdown else schema_text(), end="")
