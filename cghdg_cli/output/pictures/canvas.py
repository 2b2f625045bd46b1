"""What all pictures share: the style, users' names as plain text, and a signed PNG."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from cghdg_cli.output.files.folder import SIGNATURE
from cghdg_cli.output.files.tables import printable

Target = Path | BinaryIO
DPI = 120
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 5),
    "figure.titlesize": 12,
    "legend.frameon": False,
}


@contextmanager
def canvas(target: Target, width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches, saved when the block ends."""
    # The user's own settings could ask for LaTeX, which would run a name as a command.
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width + 1e-6, height + 1e-6), DPI)  # lest it round down a pixel
        paper = FigureCanvasAgg(figure)
        yield figure
        paper.print_png(target, metadata={"Software": SIGNATURE}, pil_kwargs={"compress_level": 3})


def shortened(words: str, longest: int) -> str:
    """A name with no spaces keeps its end, which is where those from a program differ."""
    words = printable(words)
    tail = 0 if " " in words else 2 * longest // 3
    if len(words) <= longest:
        return words
    return words[: longest - 1 - tail] + "…" + words[len(words) - tail :]


def literal(label: Text, words: str, longest: int = 60) -> None:
    """Have a label show these words as they are, cut short if they would not fit."""
    label.set_text(shortened(words, longest))
    label.set_parse_math(False)


def spoken(name: str) -> str:
    """One of our own field names, for a person to read."""
    name = name.replace("von_mises", "von Mises stress").replace("flux", "heat flux")
    words = name.replace("_", " ")
    return f"post-processed {words.replace(' post', '')}" if "_post" in name else words
