"""Writing a set of result files so that a failure leaves the earlier set whole."""

import os
import re
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from cghdg_cli.errors import CghdgError, InputError
from cghdg_cli.runtime.team import ALONE, Team

# Every file that a later run might have to remove says this near its start.
SIGNATURE = "written by cghdg"
_SUMMARY_START = '{\n  "format": '  # JSON has no comments in which to sign
_STAGING = ".cghdg-unfinished-"


def _staging_in(folder: Path) -> Path:
    """A plain folder, so that its files get the permissions of `folder`. On Windows, those made
    in one of `mkdtemp`'s are their owner's alone, and stay so wherever they are moved."""
    staging = folder / f"{_STAGING}{os.getpid()}-{os.urandom(8).hex()}"
    staging.mkdir()
    return staging


def check_writable(folder: Path, names: re.Pattern[str]) -> None:
    """Refuse, before any work, a folder in which files with these names could not be put."""
    advice = "Choose another folder with -o."
    try:
        nearest = next(
            path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)
        )
        if not nearest.is_dir():
            raise InputError(
                f"Results cannot go into {folder}: {nearest} is not a folder. {advice}"
            )
        _staging_in(nearest).rmdir()
        taken = [p for p in folder.glob("*") if names.fullmatch(p.name) and p.is_dir()]
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Results cannot be written into {folder}: {reason}. {advice}") from None
    if taken:
        raise InputError(f"A folder is in the way of the result file {taken[0]}. {advice}")


def _is_ours(path: Path, signatures: tuple[str, ...]) -> bool:
    with suppress(OSError), path.open("rb") as file:
        start = file.read(1024)
        return any(signature.encode() in start for signature in (*signatures, _SUMMARY_START))
    return False


def set_aside(path: Path, keep: bool = False) -> None:
    """Move a file, or with `keep` copy it, to a free name that ends in .backup."""
    backups = (path.with_name(f"{path.name}.backup{number or ''}") for number in count())
    free = next(backup for backup in backups if not os.path.lexists(backup))
    (shutil.copy2 if keep else os.rename)(path, free)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and termination back until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    stops = signal.SIGINT, signal.SIGTERM
    handlers = [signal.signal(stop, lambda number, _: caught.append(number)) for stop in stops]
    try:
        yield
    finally:
        for stop, handler in zip(stops, handlers):
            signal.signal(stop, handler or signal.SIG_DFL)
    if caught:
        signal.raise_signal(caught[0])


def _has_ended(process: int) -> bool:
    if process == os.getpid():
        return False
    import psutil  # slow to load

    return not psutil.pid_exists(process)


def _publish(
    staging: Path, folder: Path, names: re.Pattern[str], signatures: tuple[str, ...]
) -> list[Path]:
    # The summary goes last, so whoever waits for it finds the rest in place.
    new = sorted(staging.iterdir(), key=lambda path: (path.suffix == ".json", path.name))
    written = []
    with _uninterrupted():
        for path in new:
            old = folder / path.name
            try:
                # Someone else's file of the same name is kept. Only signed kinds can be told apart.
                if old.is_file() and _is_ours(path, signatures) and not _is_ours(old, signatures):
                    set_aside(old)
                written.append(path.replace(old))
            except PermissionError:  # Windows, while a viewer holds the old file
                written.append(path.replace(folder / f"{path.stem}.new{path.suffix}"))
        for path in set(folder.iterdir()) - set(written):
            if names.fullmatch(path.name) and path.is_file() and _is_ours(path, signatures):
                with suppress(OSError):
                    path.unlink()
            owner = re.fullmatch(rf"{_STAGING}(\d{{1,9}})-\w+", path.name)
            if owner and _has_ended(int(owner[1])):  # left by a run that was killed
                shutil.rmtree(path, ignore_errors=True)
    return written


@contextmanager
def replacing(
    folder: Path,
    names: re.Pattern[str],
    written: list[Path],
    team: Team = ALONE,
    signatures: tuple[str, ...] = (SIGNATURE,),
) -> Iterator[Path]:
    """A hidden folder to write into. On success its files move into `folder` and are added to
    `written`, and older files that match `names` and carry a signature are removed."""
    staging = None
    try:
        if team.rank == 0:
            folder.mkdir(parents=True, exist_ok=True)
            staging = _staging_in(folder)
        shared = team.gather(staging)[0]
        assert shared is not None
        yield shared
        team.wait()
        if staging:
            written += _publish(staging, folder, names, signatures)
    except OSError as error:
        raise CghdgError(
            f"The results could not be written into {folder}: {error.strerror or error}. "
            "Make room, or choose another folder with -o. Earlier results there are unchanged."
        ) from error
    finally:
        if staging:
            shutil.rmtree(staging, ignore_errors=True)
