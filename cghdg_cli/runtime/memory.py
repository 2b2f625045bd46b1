"""How much memory a job may take, and the refusal of one that needs more."""

import ctypes
import math
import os
from contextlib import suppress
from pathlib import Path

import psutil

from cghdg_cli.errors import InputError, Key

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _gigabytes(text: str) -> float:
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"CGHDG_MEMORY_GB is '{text}'. Set it to a number above 0, such as 7.5.")


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def available() -> float:
    """Bytes that this process can still take, under the machine's limits and CGHDG_MEMORY_GB."""
    process = psutil.Process()
    used = process.memory_info()
    room = [float(psutil.virtual_memory().available)]
    for name in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            room.append(int(Path(name).read_text()) - used.rss)
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - used.vms)
    if text := os.environ.get("CGHDG_MEMORY_GB"):
        room.append(_gigabytes(text) * 1e9 - used.rss)
    return max(min(room), 0.0)


def shortage(needed: float) -> str | None:
    """Words for the lack of memory, if there is one."""
    if needed <= (free := available()):
        return None
    amount = f"about {_amount(needed)}" if math.isfinite(needed) else "an untold amount"
    cap = " under CGHDG_MEMORY_GB" if os.environ.get("CGHDG_MEMORY_GB") else ""
    return f"needs {amount} of memory, and {_amount(free)} is free{cap}"


def require(needed: float, job: str, remedy: str, key: Key = ()) -> None:
    if words := shortage(needed):
        raise InputError(f"{job} {words}. {remedy}", key)


def release() -> None:
    """Hand freed scratch space back to the system. A large factor would not reuse it."""
    with suppress(OSError, AttributeError, TypeError):  # only glibc has this
        ctypes.CDLL(None).malloc_trim(0)
