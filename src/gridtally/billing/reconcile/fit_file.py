"""The file of parameters that a statement calls for."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from textwrap import wrap

from msgspec import json

from gridtally.billing.reconcile.fit import Fit
from gridtally.ledger.whole_files import replacing
from gridtally.models.editions import tables_of
from gridtally.models.errors import UserError

_HEADING = "# Written by gridtally reconcile --fit. Nothing changes until --parameters names it."


def check_replaceable(path: Path, *also_written: Path) -> None:
    """A user's own parameters, or any other file, would be lost."""
    if path.resolve() in (other.resolve() for other in also_written):
        raise UserError(f"{path} is named for two files. Name another for the parameters.")
    if path.is_dir():
        raise UserError(f"{path} is a folder; expected a file for the parameters, such as fit.toml")
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(len(_HEADING))
        if start not in (b"", _HEADING.encode()):
            raise UserError(f"{path} was not written by --fit, so it is kept. Name another file.")


def write_fit(found: Fit, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial:
        partial.write_text("".join(f"{line}\n" for line in _lines(found)), "utf-8")


def _lines(found: Fit) -> Iterator[str]:
    yield _HEADING
    for sentence in found.sentences:
        yield from ("#", *(f"# {line}" for line in wrap(sentence, 98)))
    for group, given in found.parameters.items():
        for table in tables_of(given):
            yield from ("", f"[[{group}]]" if isinstance(given, list) else f"[{group}]")
            for name, value in table.items():
                text = value if isinstance(value, date) else json.encode(value).decode()
                yield f"{name} = {text}"
