"""gridtally's own files, whose columns are the fields of a kind of fact."""

import re
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.layouts.layout import Facts, Layout, facts_of
from gridtally.inputs.layouts.tags import Tag
from gridtally.inputs.layouts.withdrawals import identifying, stand_ins
from gridtally.inputs.problems import UnreadableError, quoted
from gridtally.inputs.rows import Rows
from gridtally.models.columns import columns_of, subject_field
from gridtally.models.facts import KINDS, Fact, Sample

FILE_KINDS: Mapping[str, type[Fact]] = ChainMap({Tag.NAME: Tag}, KINDS)


def kind_named(labels: Iterable[str]) -> type[Fact] | None:
    """`telemetry.csv`, `Telemetry (2).xlsx` and a sheet `Service Prices` all name a kind."""
    pattern = f"({'|'.join(sorted(FILE_KINDS, key=len, reverse=True))})($|[^a-z])"
    names = (re.match(pattern, re.sub("[ -]", "_", label.lower())) for label in labels)
    return next((FILE_KINDS[named[1]] for named in names if named), None)


def required(kind: type[Fact]) -> list[str]:
    return [name for name, column in columns_of(kind).items() if column.required]


def likeness(kind: type[Fact], heading: Heading) -> int:
    return sum(map(heading.has, columns_of(kind)))


def mismatch(kind: type[Fact], headings: list[Heading]) -> UnreadableError:
    """Why none of `headings` is the header of `kind`."""
    if not headings:
        return UnreadableError("is empty; expected a header line")
    header = max(headings, key=partial(likeness, kind))
    absent = ", ".join(name for name in required(kind) if not header.has(name))
    found = ", ".join(quoted(cell) for cell in header.cells[:12])
    return UnreadableError(f"the header lacks {absent}; it has {found}", header.line)


def own_layout(kind: type[Fact], header: Heading) -> Layout:
    positions = header.positions(*columns_of(kind))
    notes = [
        f"the column {quoted(cell)} is not known, so it was not read"
        for place, cell in enumerate(header.cells)
        if cell.strip() and place not in positions.values()
    ]
    return Layout(kind.NAME, positions, partial(_facts, kind), notes=notes)


def _facts(kind: type[Fact], rows: Rows) -> Iterator[Facts]:
    if "withdrawn" in rows.columns:
        is_withdrawn = rows.numbers("withdrawn", columns_of(kind)["withdrawn"]) == 1
        taken_back, rows = rows.only(is_withdrawn), rows.only(~is_withdrawn & rows.good)
        if len(taken_back):
            given = _read(kind, taken_back, identifying(kind))
            yield facts_of(kind, taken_back, given | stand_ins(kind, given))
    if len(rows):
        yield facts_of(kind, rows, _read(kind, rows, columns_of(kind)))


def _read(kind: type[Fact], rows: Rows, names: Iterable[str]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for name in names:
        column = columns_of(kind)[name]
        if column.form == "text" or name == subject_field(kind):
            given[name] = rows.texts(name, column)
        elif name == "time" and issubclass(kind, Sample):
            given[name] = rows.sample_times(name, given[subject_field(kind)])
        else:
            given[name] = rows.numbers(name, column)
    return given
