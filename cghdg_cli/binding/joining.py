"""A case's `interfaces`, as ties."""

from cghdg_cli.case.schema import CaseModel
from cghdg_cli.errors import InputError
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.physics.physics import Physics
from cghdg_cli.problem.problem import Domain
from cghdg_cli.problem.ties import Tie
from cghdg_cli.problem.tying import tie


def bind_interfaces(
    model: CaseModel,
    physics: Physics,
    mesh: Mesh,
    domains: list[Domain],
    names: list[dict[str, float]],
    warnings: list[str],
) -> tuple[Mesh, list[Tie]]:
    """The mesh, whose cells stay as they are, and the ties."""
    ties, order = [], list(model.domains)
    for index, interface in enumerate(model.interfaces):
        a, b = interface.between
        try:
            found = tie(mesh, domains, order.index(a), order.index(b), interface.tolerance)
        except InputError as error:
            raise InputError(str(error), ("interfaces", index)) from None
        if found:
            ties.append(found)
        else:
            warnings.append(f"The domains '{a}' and '{b}' share their nodes, so they need no tie.")
    return mesh, ties
