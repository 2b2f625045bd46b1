"""How much memory a job may take, and the refusal of one that needs more."""

import ctypes
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cghdg_cli.errors import InputError, Key

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, of which version 2 names none: the file of the limit, and what counts against it.
_LIMITS = {
    "": ("memory.max", ("anon", "shmem")),
    "memory": ("memory.limit_in_bytes", ("total_rss", "total_shmem")),
}
_TRIFLE = 3e7  # bytes. The program alone takes several times as much
_sharers = 1


def _gigabytes(text: str) -> float:
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"CGHDG_MEMORY_GB is '{text}'. Set it to a number above 0, such as 7.5.")


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def share_with(processes: int) -> None:
    """This many, ourselves included, are about to take as much of this machine as we do."""
    global _sharers
    _sharers = processes


def _room_in_cgroups() -> Iterator[float]:
    """In our own group and in each above it. Slurm limits the job, which is several levels up."""
    for line in _MEMBERSHIP.read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        for controller in _LIMITS.keys() & controllers.split(","):
            (limit, counted), own = _LIMITS[controller], Path(path.lstrip("/"))
            for group in (_CGROUPS / controller / part for part in (own, *own.parents)):
                with suppress(OSError, ValueError):  # no such group in a container, or "max"
                    most, use = int((group / limit).read_text()), group / "memory.stat"
                    amounts = dict(map(str.split, use.read_text().splitlines()))
                    yield most - sum(int(amounts.get(name, 0)) for name in counted)


def available() -> float:
    """Bytes that this process can still take, under the machine's limits and CGHDG_MEMORY_GB."""
    import psutil  # which a small job never needs

    process = psutil.Process()
    used = process.memory_info()
    shared = [float(psutil.virtual_memory().available)]
    with suppress(OSError):  # only Linux has them
        shared += _room_in_cgroups()
    room = [min(shared) / _sharers]
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - used.vms)
    if text := os.environ.get("CGHDG_MEMORY_GB"):
        room.append(_gigabytes(text) * 1e9 - used.rss)
    return max(min(room), 0.0)


def shortage(needed: float) -> str | None:
    """Words for the lack of memory, if there is one."""
    capped = bool(os.environ.get("CGHDG_MEMORY_GB"))
    if (needed < _TRIFLE and not capped) or needed <= (free := available()):
        return None
    amount = f"about {_amount(needed)}" if math.isfinite(needed) else "an untold amount"
    cap = " under CGHDG_MEMORY_GB" * capped
    cap += f" for each of the {_sharers} ranks on this machine" * (_sharers > 1)
    return f"needs {amount} of memory, and {_amount(free)} is free{cap}"


def require(needed: float, job: str, remedy: str, key: Key = ()) -> None:
    if words := shortage(needed):
        raise InputError(f"{job} {words}. {remedy}", key)


def release() -> None:
    """Hand freed scratch space back to the system. A large factor would not reuse it."""
    with suppress(OSError, AttributeError, TypeError):  # only glibc has this
        ctypes.CDLL(None).malloc_trim(0)
