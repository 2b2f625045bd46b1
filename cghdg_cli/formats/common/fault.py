"""The error that readers raise. `read` adds the file's name and makes it an `InputError`."""

from pathlib import Path

EXPORT_AGAIN = "The file may be damaged or cut short: export it again."


def cut_short(sign: str) -> str:
    """The warning about a file that reads well, but shows this sign of having lost its end."""
    return (
        f"The mesh file may be cut short: {sign}. If so, part of the body or of its groups is "
        "missing: export it again."
    )


class Fault(Exception):
    """What is wrong with a mesh file and what to do. `path` is set for an included file."""

    def __init__(
        self,
        what: str,
        remedy: str = EXPORT_AGAIN,
        line: int | None = None,
        path: Path | None = None,
    ) -> None:
        super().__init__(f"{what}. {remedy}")
        self.line = line
        self.path = path


def quoted(text: str | bytes) -> str:
    """A piece of the file, short and printable enough for a message."""
    if isinstance(text, bytes):
        text = text[:200].decode(errors="replace")
    text = text.strip()
    shown = "".join(c if c.isprintable() else "?" for c in text[:60])
    return f"'{shown}{'...' if len(text) > 60 else ''}'"
