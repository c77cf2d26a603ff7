"""The pieces of an explanation."""

from datetime import date, datetime
from typing import Literal, NamedTuple

from gridtally.explain.terms import figure
from gridtally.models.bases import BasisOf, basis_in_words
from gridtally.models.clock import EASTERN, format_clock
from gridtally.models.columns import ARRIVAL, columns_of
from gridtally.models.facts import Fact
from gridtally.models.table import Table


class Part(NamedTuple):
    heading: str
    lines: list[str]
    item: str = ""
    """The item whose line it works out, if any."""
    topic: Literal["", "hourly_energy", "revisions"] = ""
    """Marks a part for which a page may show something of its own."""

    def as_confirmed(self, basis_of: BasisOf, day: date) -> "Part":
        """With no warning of a rule that the user's bills have confirmed."""
        bases = ("reported", "assumed") if self.item else ()
        said = {basis_in_words(b): basis_in_words(basis_of(self.item, b, day)) for b in bases}
        return self._replace(lines=[said.get(line, line) for line in self.lines])


def cite(fact: Fact) -> str:
    """A fact as its file would give it, so that a reader can find the row."""
    cells = []
    for name, column in columns_of(type(fact)).items():
        value = getattr(fact, name)
        is_default = value == column.default and column.form != "number"
        if value is None or value == "" or is_default or name == ARRIVAL:
            continue
        if column.form in ("time", "number"):
            value = as_input(value) if column.form == "time" else figure(value)
        cells.append(f"{name}={str(value).lower() if isinstance(value, bool) else value}")
    return f"{fact.NAME}: {' '.join(cells)}"


def cite_spans(spans: Table, start: float, end: float) -> list[str]:
    """The spans that overlap `start` to `end`."""
    spans = spans.take((spans["start"] < end) & (spans["end"] > start))
    return [cite(spans.fact(row)) for row in range(len(spans))]


def clock(time: float) -> str:
    return format_clock(time)


def as_input(time: float) -> str:
    """In Eastern time, with the offset that tells the two autumn hours apart."""
    return datetime.fromtimestamp(time, EASTERN).isoformat(
        timespec="auto" if time % 60 else "minutes"
    )
