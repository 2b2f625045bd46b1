"""`cghdg report`."""

from pathlib import Path

from cghdg_cli.cli.session import Session
from cghdg_cli.errors import InputError
from cghdg_cli.output.report.page import write_report
from cghdg_cli.runtime import threads


def report_folder(session: Session, folder: Path, output: Path | None) -> None:
    if folder.is_file() and folder.suffix in (".json", ".h5", ".md"):
        folder = folder.parent
    if output and output.is_dir():
        output /= "report.html"
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, so its name must end in .html, unlike {output}.")
    with session.watching() as listener, threads.limited(None):
        listener("Drawing the report", None)
        written = write_report(folder, output)
    session.say(f"Report in {written} ({written.stat().st_size / 1e6:.1f} MB)")
