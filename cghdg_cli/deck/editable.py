"""A deck's steps as case files to edit."""

from pathlib import Path
from typing import Any

import yaml

from cghdg_cli.case import limits
from cghdg_cli.case.document import parse_yaml
from cghdg_cli.case.validation import validate
from cghdg_cli.deck.translation import translate
from cghdg_cli.errors import InputError
from cghdg_cli.runtime.text import from_system

_HEADING = """\
# The deck {deck} as a case. Only its mesh and its sets are still read from it.
# The names are the deck's. `cghdg schema --markdown` lists the keys that can be added.
"""


def _text(data: dict[str, Any]) -> str:
    def dump(part: dict[str, Any], flow: bool | None) -> str:
        return yaml.safe_dump(
            part, sort_keys=False, allow_unicode=True, default_flow_style=flow, width=100
        )

    return "".join(
        "\n" + dump({key: value}, None)
        if isinstance(value, dict | list)
        else dump({key: value}, False)
        for key, value in data.items()
    )


def case_files(deck: Path, deck_name: str, target: Path) -> dict[Path, bytes]:
    """The cases, and then the files that they share. `deck_name` is the deck's path from them."""
    steps = translate(deck, stem=from_system(target.stem))
    cases: dict[Path, str] = {}
    shared: dict[Path, str] = {}
    for number, (data, document) in enumerate(steps, 1):
        validate(document)
        data = data | {"mesh": data["mesh"] | {"file": deck_name}}
        text = _HEADING.format(deck=ascii(from_system(deck.name))) + _text(data)
        try:
            parse_yaml(text, str(deck))
            fits = len(text.encode()) <= limits.FILE_BYTES
        except InputError:
            fits = False
        if not fits:
            raise InputError(
                f"{deck} has too many different loads for a case file. Run the deck itself, and "
                "change it with --set."
            )
        name = f"{target.stem}-step-{number}{target.suffix}" if len(steps) > 1 else target.name
        cases[target.with_name(name)] = text
        shared |= {target.with_name(name): text for name, text in document.files.items()}
    return {path: text.encode() for path, text in (cases | shared).items()}
