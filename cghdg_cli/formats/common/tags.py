"""Groups in formats that have none, only arrays of cell data: VTK, VTU and XDMF."""

import re

import numpy as np

from cghdg_cli.formats.common.builder import Builder

# From the surest names to the least sure.
_LIKELY = (
    r"physical|^cellentityids$|(medit|nastran)[:_]ref|netgen[:_]index",
    r"(^|[^a-z])mat|region|domain|attribute|name_to_read",
    r"tag|marker|label|boundar|facet|group|block|zone|(^|[^a-z])(part|ref|pid)",
)
_NEVER = r"^vtk|geometrical|(global|pedigree|original).*id|^(cell|element)[ _]?ids?$|rank|partition"
_ZERO_IS_NONE = r"physical|^cellentityids$"


def _rank(name: str) -> int:
    found = (rank for rank, pattern in enumerate(_LIKELY) if re.search(pattern, name.lower()))
    return next(found, len(_LIKELY))


def _holds_tags(name: str, values: np.ndarray, count: int) -> bool:
    if values.size != count or not count or re.search(_NEVER, name.lower()):
        return False
    likely = _rank(name) < len(_LIKELY)
    if values.dtype.kind == "f":
        return likely and bool(((np.abs(values) < 2**53) & (values == np.floor(values))).all())
    # An array with another value in every cell numbers the cells rather than groups them.
    return values.dtype.kind in "iub" and (likely or count < 10 or len(np.unique(values)) < count)


def group_by_cell_data(builder: Builder, elements: np.ndarray, data: dict[str, np.ndarray]) -> None:
    """Groups the elements by the array of whole numbers that most looks like materials."""
    names = sorted((n for n in data if _holds_tags(n, data[n], len(elements))), key=_rank)
    names = [name for name in names if data[name].dtype != bool] or names  # flags come last
    if not names:
        return
    tags = data[names[0]].ravel().astype(np.int64)
    keep = tags > 0 if re.search(_ZERO_IS_NONE, names[0].lower()) else np.ones(len(tags), bool)
    builder.group_by_tag(elements[keep], tags[keep])
    if len(names) > 1:
        others = ", ".join(f"'{name}'" for name in names[1:6])
        builder.warnings.append(f"Groups come from the cell array '{names[0]}', not {others}.")
