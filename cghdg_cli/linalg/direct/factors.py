"""The libraries that factor small and indefinite matrices: PARDISO where it loads, or SuperLU."""

import os

import numpy as np
from scipy import sparse

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.direct import pardiso
from cghdg_cli.linalg.direct.pardiso import Upper
from cghdg_cli.runtime import memory
from cghdg_cli.runtime.team import ALONE, Team


class TooLargeError(SolveError):
    """The message says how much memory is needed, and how much is free."""


def shortage(needed: float, team: Team) -> str | None:
    """Words for it, if any member lacks the memory for its share."""
    return next(filter(None, team.gather(memory.shortage(needed / team.size))), None)


def require(needed: float, team: Team = ALONE) -> None:
    if words := shortage(needed, team):
        raise TooLargeError(words)


def check_indices(entries: float) -> None:
    if entries >= 2**31:
        raise TooLargeError(f"would list {entries:,.0f} entries, which is past its 32-bit indices")


class SuperLu:
    name = "superlu"

    def __init__(self, upper: Upper, definite: bool, dim: int) -> None:
        self._upper, self._definite = upper, definite
        # SuperLU cannot say beforehand. This is the fill of nested dissection on a cube or square.
        rows, entries = upper.shape[0], upper.data.size
        growth = (rows**2 / entries) ** (1 / 3) * 2 if dim == 3 else np.log2(rows + 1) / 2
        self.bytes = 24.0 * entries * growth

    def factor(self) -> None:
        from scipy.sparse.linalg import splu

        # With a unit diagonal, the choice of pivots does not depend on the units.
        diagonal = np.abs(self._upper.diagonal())
        self._scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
        scale = sparse.diags_array(self._scale)
        upper = scale @ sparse.triu(self._upper, format="csr") @ scale
        try:
            self._factors = splu(
                (upper + sparse.triu(upper, 1).T).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0 if self._definite else 0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            if "malloc" in str(error).lower():
                raise MemoryError from None
            raise SolveError(f"SuperLU failed: {error}.") from None

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        return self._scale * self._factors.solve((self._scale * rhs).T).T


Factors = pardiso.Pardiso | SuperLu


def named() -> str:
    """The factorisation that CGHDG_DIRECT asks for, if any."""
    name = os.environ.get("CGHDG_DIRECT", "").lower()
    return name if name in ("cholesky", "pardiso", "superlu") else ""


def factorise(upper: Upper, definite: bool, dim: int) -> Factors:
    """From the entries or blocks on and above the diagonal, of a problem in `dim` dimensions."""
    check_indices(upper.data.size)
    kind = pardiso.Pardiso if named() != "superlu" and pardiso.library() else SuperLu
    try:
        factors = kind(upper, definite, dim)
        memory.release()
        require(factors.bytes)
        factors.factor()
    except MemoryError:
        raise TooLargeError("ran out of memory") from None
    except OverflowError:
        raise TooLargeError("has a factor that is too large for its 32-bit indices") from None
    return factors
