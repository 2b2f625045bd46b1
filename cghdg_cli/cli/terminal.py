"""A run's summary, for a person to read."""

from cghdg_cli.binding.geometry.cad_parts import unit_words
from cghdg_cli.output.digest import Entry, accuracy_table, summary_sentences, summary_tables, words
from cghdg_cli.output.files.tables import aligned_text, printable
from cghdg_cli.physics.heat import heat
from cghdg_cli.physics.physics import Physics


def heading(title: str, physics: Physics, cells: int, unknowns: int) -> str:
    model = f", {words(physics.model)}" if physics.model else ""
    return (
        f"{printable(title)}\n{physics.dim}D {physics.name}{model}: "
        f"{cells:,} cells, {unknowns:,} unknowns\n"
    )


def cad_text(summary: Entry) -> str:
    return "".join(
        f"{printable(part['file'])}: {unit_words(part['length_unit'])}, cells of size "
        f"{part['size']:g}" + f", all scaled by {part['scale']:g}" * (part["scale"] != 1) + "\n"
        for part in summary.get("cad", ())
    )


def _results(summary: Entry, physics: Physics, modulus: float) -> str:
    solver = summary["solver"]
    iterations = f", {solver['iterations']} iterations" * bool(solver["iterations"])
    lines = [
        *(aligned_text(*table) for table in summary_tables(summary, physics, modulus)),
        *summary_sentences(summary, physics, modulus),
        f"Solver: {solver['name']} ({solver['backend']}){iterations}, "
        f"backward error {solver['residual']:.0e}.",
    ]
    return "\n".join(lines) + "\n"


def summary_text(summary: Entry, physics: Physics, name: str, modulus: float = 0.0) -> str:
    """`modulus` is that of the softest material. In thermoelasticity the heat comes first."""
    title, seconds, text = summary["title"] or name, summary["seconds"], ""
    solves = [(summary, physics, modulus)]
    if "heat" in summary:
        conduction = heat(physics.dim, physics.model if physics.axisymmetric else None)
        solves.insert(0, (summary["heat"], conduction, 0.0))
    for own, kind, softest in solves:
        text += heading("" if text else title, kind, own["cells"], own["unknowns"])
        text += (cad_text(summary) if own is summary else "") + "\n" + _results(own, kind, softest)
    if "accuracy" in summary:
        text += "\n" + aligned_text(*accuracy_table(summary["accuracy"])) + "\n"
    times = ", ".join(f"{phase} {time:.2f}" for phase, time in seconds.items() if phase != "total")
    return text + f"Time: {seconds['total']:.2f} s ({times})."
