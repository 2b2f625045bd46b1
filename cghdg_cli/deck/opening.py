"""The cases that a file stands for: a case file's one, or one for each step of a deck."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cghdg_cli.case.overrides import override
from cghdg_cli.case.validation import Case, load
from cghdg_cli.errors import InputError


def is_deck(source: object) -> bool:
    return isinstance(source, Path) and source.suffix.lower() == ".inp"


def open_steps(
    source: Path | Mapping[str, Any],
    changes: Mapping[str, Any],
    origin: str,
    as_meshed: bool = False,
) -> list[Case]:
    """A change is made in each step that has its key, and must fit one at least."""
    if not isinstance(source, Path) or not is_deck(source):
        if as_meshed:
            raise InputError("Only a deck can run as meshed. Give a case a `method` and `degree`.")
        return [load(source, changes, origin)]
    from cghdg_cli.deck.translation import translate

    documents = [document for _, document in translate(source, as_meshed)]
    fitting: list[dict[str, Any]] = [{} for _ in documents]
    for name, value in changes.items():
        errors = []
        for document, own in zip(documents, fitting):
            try:
                override(document, own | {name: value}, origin)
                own[name] = value
            except InputError as error:
                errors.append(error)
        if len(errors) == len(documents):
            raise errors[-1]
    return [load(document, own, origin) for document, own in zip(documents, fitting)]
