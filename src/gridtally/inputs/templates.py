"""Empty input files to fill in, and a guide to their columns. Both follow from the structs."""

import inspect
from collections.abc import Iterator
from pathlib import Path

from gridtally.inputs.conventions import UNSTATED
from gridtally.inputs.formats.batches import Source
from gridtally.inputs.formats.opening import Opener, Place
from gridtally.inputs.intake import inputs_in
from gridtally.inputs.layouts.historian import tags_seen
from gridtally.inputs.layouts.layout import Context
from gridtally.inputs.layouts.own import FILE_KINDS, kind_named
from gridtally.inputs.layouts.recognition import recognise
from gridtally.inputs.layouts.tags import Tag
from gridtally.inputs.problems import UnreadableError
from gridtally.models.columns import COMMON, Column, columns_of
from gridtally.models.facts import Fact

_INTRODUCTION = """# The columns of gridtally's input files

Fill in the files that you have data for. The rest may stay empty, or be deleted. PJM's downloads
and historian exports go in this folder as they are. `gridtally check` says what each was taken for.

A time with no offset is Eastern prevailing time. A span includes its start and excludes its end.
Any file may add a `version` column: a higher version corrects a lower one.
"""


def templates(directory: Path) -> dict[str, list[list[str]]]:
    """The rows of each file, by name, for the kinds that `directory` has no file of."""
    taken = {kind_named([path.name]) for path in directory.iterdir()}
    files = {
        f"{name}.csv": [[column.name for column in _columns(kind)]]
        for name, kind in FILE_KINDS.items()
        if kind not in taken
    }
    if Tag not in taken:
        blanks = [""] * (len(_columns(Tag)) - 1)
        files[f"{Tag.NAME}.csv"] += [[tag, *blanks] for tag in _unmapped_tags(directory)]
    return files


def column_guide() -> Iterator[str]:
    yield _INTRODUCTION
    for name, kind in FILE_KINDS.items():
        yield f"\n## {name}.csv\n\n"
        if kind.__doc__:
            yield inspect.cleandoc(kind.__doc__) + "\n\n"
        yield "| Column | Holds | If empty |\n| --- | --- | --- |\n"
        yield from (f"| `{c.name}` | {_holds(c)} | {_if_empty(c)} |\n" for c in _columns(kind))


def _columns(kind: type[Fact]) -> list[Column]:
    return [column for column in columns_of(kind).values() if column.name not in COMMON]


def _holds(column: Column) -> str:
    if column.form == "choice":
        return ", ".join(f"`{choice}`" for choice in column.choices)
    if column.form in ("number", "integer"):
        low = f"above {column.low:,} and up" if column.low_excluded else f"from {column.low:,}"
        return f"a {'whole ' * (column.form == 'integer')}number {low} to {column.high:,}"
    return {"text": "a name", "time": "a time", "boolean": "`true` or `false`"}[column.form]


def _if_empty(column: Column) -> str:
    if column.required and not column.nullable:
        return "an error"
    if column.form == "time" and column.default:
        return "no end"
    if column.default in (None, ""):
        return "not given"
    return f"`{str(column.default).lower() if column.form == 'boolean' else column.default}`"


def _unmapped_tags(directory: Path) -> list[str]:
    """A file that cannot be read is left for `check` to report."""
    tags: dict[str, str] = {}

    def take(place: Place, source: Source) -> None:
        try:
            recognise(source.headings, Context(place, UNSTATED, {}))
        except UnreadableError:
            for tag in tags_seen(source):
                tags.setdefault(tag.casefold(), tag)

    opener = Opener(lambda _: True, take, lambda *_: None, None)
    for given in inputs_in(directory):
        opener.open(given)
    return list(tags.values())
