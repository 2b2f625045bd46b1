"""The fixed-size variables of a netCDF file, in any of its four storage formats.

SciPy does not read the 64-bit data format, and netCDF4 is a large dependency for a short header.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.formats.common.sources import hdf5_array, open_hdf5

_TYPES = dict(enumerate(("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"), 1))


@dataclass
class Variable:
    values: Callable[[], np.ndarray]  # read on demand, since most variables are results
    element_type: str


class _Classic:
    """A cursor in the header, which is a list of dimensions, of attributes and of variables."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at, self.version = data, 4, data[3]

    def integer(self, size: int = 0) -> int:
        return int.from_bytes(self.block(size or (8 if self.version == 5 else 4)), "big")

    def block(self, size: int) -> bytes:
        if size > len(self.data) - self.at:
            raise Fault("the file ends within its header")
        start, self.at = self.at, self.at + size + -size % 4
        return self.data[start : start + size]

    def dtype(self) -> np.dtype:
        code = self.integer(4)
        if code not in _TYPES:
            raise Fault(f"the header has an unknown data type, {code}")
        return np.dtype(f">{_TYPES[code]}")

    def names(self) -> Iterator[str]:
        """The name of each item in a list. The caller reads the rest of the item."""
        self.integer(4)
        for _ in range(self.integer()):
            yield self.block(self.integer()).decode(errors="replace")

    def attributes(self) -> dict[str, bytes]:
        return {name: self.block(self.dtype().itemsize * self.integer()) for name in self.names()}

    def array(self, name: str, dtype: np.dtype, shape: list[int], start: int) -> np.ndarray:
        if start + math.prod(shape) * dtype.itemsize > len(self.data):
            raise Fault(f"the file ends within '{name}'")
        return np.frombuffer(self.data, dtype, math.prod(shape), start).reshape(shape)

    def variables(self) -> dict[str, Variable]:
        self.integer()
        lengths = [self.integer() for _ in self.names()]
        self.attributes()
        variables = {}
        for name in self.names():
            axes = [self.integer() for _ in range(self.integer())]
            if any(axis >= len(lengths) for axis in axes):
                raise Fault("a variable has a dimension that the header lacks")
            kind, dtype, _ = self.attributes().get("elem_type"), self.dtype(), self.integer()
            start = self.integer(4 if self.version == 1 else 8)
            values = partial(self.array, name, dtype, [lengths[axis] for axis in axes], start)
            variables[name] = Variable(values, _text(kind))
        return variables


def _text(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value or "")
    return text.split("\0")[0].strip()


@contextmanager
def open_netcdf(data: bytes) -> Iterator[dict[str, Variable]]:
    """The file's variables, by name."""
    if data[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        yield _Classic(data).variables()
        return
    if b"\x89HDF" not in data[:4096]:
        raise Fault("this is not an Exodus file", "Export the mesh again, as Exodus II.")
    with open_hdf5(data) as file:
        yield {
            name: Variable(partial(hdf5_array, item), _text(item.attrs.get("elem_type")))
            for name, item in file.items()
        }
