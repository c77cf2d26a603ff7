"""What stands behind a difference: the statement's rows, our lines, and their arithmetic."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from gridtally.billing.reconcile.matching import Pair
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.billing.reconcile.workings import Workings
from gridtally.calculators.line_periods import around, grain_of, period_name
from gridtally.explain.part import Part
from gridtally.models.money import in_dollars
from gridtally.models.results import Line

WORKED_LINES = 4
LISTED_LINES = 750


def evidence(pair: Pair, workings: Workings) -> Iterator[Part]:
    if pair.entries:
        yield Part(
            "On the statement", [_row(entry) for entry in islice(pair.entries, LISTED_LINES)]
        )
    lines = sorted(pair.lines, key=lambda line: (line.start, line.unit, line.item))
    if len(lines) > 1:
        listed = [
            f"{_period_of(line)}  "
            f"{line.unit or line.account}  {line.item}  "
            f"{'not known' if line.amount is None else in_dollars(line.amount)}"
            for line in lines[:LISTED_LINES]
        ]
        more = [f"and {len(lines) - len(listed):,} more"] if len(lines) > len(listed) else []
        yield Part(
            f"Our {len(lines):,} lines, which add up to {in_dollars(pair.ours or 0)}", listed + more
        )
    largest = sorted(lines, key=lambda line: -abs(line.amount or Decimal(0)))[:WORKED_LINES]
    parts = [
        Part(f"{line.unit or line.account}, {_period_of(line)}: {part.heading}", part.lines)
        for line in largest
        for part in workings.parts(line)
    ]
    # Lines of one unit and hour rest on the same facts, which follow the last of them.
    yield from (part for place, part in enumerate(parts) if part not in parts[place + 1 :])


def _period_of(line: Line) -> str:
    return period_name(*around(line.start, grain_of(line.item)))


def _row(entry: BilledEntry) -> str:
    amount = "no amount" if entry.amount is None else in_dollars(entry.amount)
    figures = {"quantity": entry.quantity, "price": entry.price}
    given = "".join(f", {name} {value:,}" for name, value in figures.items() if value is not None)
    return (
        f"{entry.place}: {entry.item.label}, {period_name(entry.start, entry.end)}, {amount}{given}"
    )
