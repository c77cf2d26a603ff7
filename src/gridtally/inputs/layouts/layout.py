"""What a layout is: a header that we know, and the way from its rows to facts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gridtally.inputs.cells import Distinct
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.formats.sources import Place
from gridtally.inputs.mappings import TableMapping
from gridtally.inputs.rows import FileRows
from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.columns import SEPARATOR, columns_of
from gridtally.models.facts import Fact, Record
from gridtally.models.table import constant


class ParsedFacts(NamedTuple):
    """Many facts of one kind. `texts` holds the subject and any text, and `numbers` the rest."""

    kind: type[Fact]
    texts: dict[str, Distinct]
    numbers: dict[str, Floats]
    lines: Indices
    good: Mask

    def subjects(self) -> Distinct:
        """Of rows. A kind with several text fields has them all in its subject."""
        first, *rest = parts = list(self.texts.values())
        if not rest:
            return first
        found, codes = np.unique([part.codes for part in parts], axis=1, return_inverse=True)
        names: list[object] = [
            SEPARATOR.join(str(p.values[c] or "") for p, c in zip(parts, row, strict=True))
            for row in found.T.tolist()
        ]
        return Distinct(codes.ravel(), names, [])

    def records(self) -> Iterator[tuple[Record, int]]:
        """Each good one as a record, with its line."""
        assert issubclass(self.kind, Record)
        columns = columns_of(self.kind)
        for row in np.flatnonzero(self.good).tolist():
            values: dict[str, Any] = {n: t.values[t.codes[row]] for n, t in self.texts.items()}
            values |= {n: columns[n].from_number(float(v[row])) for n, v in self.numbers.items()}
            yield self.kind(**values), int(self.lines[row])


class Layout(NamedTuple):
    title: str
    positions: dict[str, int]
    facts: Callable[[FileRows], Iterator[ParsedFacts]]
    from_pjm: bool = False
    notes: Sequence[str] = ()
    """Read once the last batch has been, so `facts` may add to it."""
    unread: Sequence[str] = ()
    """The columns that it has no use for, where a user might expect otherwise."""


class Context(NamedTuple):
    """What a layout may need besides the header."""

    place: Place
    conventions: Conventions
    records: Mapping[type[Record], Mapping[str, Record]]
    """Those that earlier files gave, the units among them."""
    mappings: Mapping[str, TableMapping] = {}
    row_by_row: bool = False
    """Whether the rows are messages, so that none says anything of another."""


Recogniser: TypeAlias = Callable[[Heading, Context], Layout | None]


def same(value: object, count: int) -> Distinct:
    return Distinct(np.zeros(count, np.int64), [value], [""])


def facts_of(
    kind: type[Fact], rows: FileRows, given: Mapping[str, Any], wanted: Mask | None = None
) -> ParsedFacts:
    """A field is an array, a `Distinct`, or one value for all. One not given takes its default."""
    texts, numbers = {}, {}
    for place, (name, column) in enumerate(columns_of(kind).items()):
        value = given.get(name, column.default)
        if column.form == "text" or not place:
            texts[name] = value if isinstance(value, Distinct) else same(value, len(rows))
        elif isinstance(value, np.ndarray):
            numbers[name] = value
        else:
            numbers[name] = constant(column.to_number(value), len(rows))
    readable = rows.good.copy() if wanted is None else rows.good & wanted
    for name, bad, cause in kind.faults(numbers):
        rows.report(name, bad & readable & (numbers["withdrawn"] == 0), cause)
    return ParsedFacts(kind, texts, numbers, rows.lines, rows.good & readable)
