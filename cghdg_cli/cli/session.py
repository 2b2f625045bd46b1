"""One command's dealings with the terminal: output, warnings, progress, and how it ends."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import TracebackType

from cghdg_cli.cli.startup import hasten
from cghdg_cli.errors import CghdgError
from cghdg_cli.output.files.tables import printable
from cghdg_cli.runtime.progress import Listener
from cghdg_cli.runtime.team import ALONE, Team, join, launched

_INTERRUPTED = 130


def _write(stream_name: str, text: str) -> None:
    stream = getattr(sys, stream_name)
    text = "\n".join(map(printable, text.split("\n")))
    encoding = stream.encoding or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()


def explain(error: BaseException) -> tuple[str, int]:
    """The message and the exit status."""
    if isinstance(error, CghdgError):
        return str(error), error.exit_status
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted.", _INTERRUPTED
    if isinstance(error, MemoryError):
        return "The memory ran out. Use fewer cells or a lower degree.", 1
    return (
        f"cghdg failed unexpectedly ({type(error).__name__}: {error}). This is a fault in the "
        "program: please report it, with the case and the output of --debug."
    ), 1


class Session:
    def __init__(
        self, debug: bool, quiet: bool = False, threads: int | None = None, solving: bool = False
    ) -> None:
        self.debug, self.quiet, self.threads, self._solving = debug, quiet, threads, solving
        self.team: Team = ALONE
        self._rank, self._ranks = launched()

    def __enter__(self) -> "Session":
        hasten()
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
        if self._solving and self._ranks:
            if self._ranks > 1:  # they already fill the cores
                self.threads = self.threads or 1
            try:
                self.team = join()
            except CghdgError as error:
                if self._rank:  # if it failed first, the launcher would stop the one that speaks
                    sys.exit(0)
                self.__exit__(type(error), error, None)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if isinstance(error, BrokenPipeError):  # as under `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            error = None
        if self.debug and error:
            traceback.print_exception(error)
        if error := self.team.settle(error):
            message, status = explain(error)
            if not self._rank:
                _write("stderr", "".join(f"error: {line}\n" for line in message.split("\n")))
            self.team.wait()
            sys.exit(status)
        if kind:
            sys.exit(0)

    def say(self, text: str, end: str = "\n") -> None:
        if not self.quiet and not self._rank:
            _write("stdout", text + end)

    def warn(self, warnings: list[str]) -> None:
        if not self._rank:
            with suppress(BrokenPipeError):
                _write("stderr", "".join(f"warning: {printable(text)}\n" for text in warnings))

    @contextmanager
    def watching(self) -> Iterator[Listener]:
        """Shows what it is told as a progress bar, on a terminal alone."""
        if self.quiet or self._rank or not sys.stderr.isatty():
            yield lambda activity, share: None
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Starting", total=None)

            def show(activity: str, share: float | None) -> None:
                # A task that reaches its total stops its clock, and `update` cannot unset a total.
                bar.tasks[0].total = None if share is None else 1.0001
                bar.update(task, description=printable(activity), completed=min(share or 0, 1))

            yield show
