"""The lines of black start service and price responsive demand."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction

from gridtally.calculators.exact import Trail, Worked, money
from gridtally.explain.terms import figure
from gridtally.explain.trails import trail_lines
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.streams.market.black_start import credits as black_start
from gridtally.streams.market.book import Book
from gridtally.streams.market.prd import day as prd

ITEMS = {*black_start.SECTIONS, *prd.SECTIONS}


def schedule_working(
    book: Book, line: Line, sees: Callable[[str], bool]
) -> tuple[Decimal | None, list[str]]:
    """The amount as this version works it out, and how."""
    parts = list(_prd(book, line, sees) if line.item in prd.SECTIONS else _black_start(book, line))
    known = [amount for amount, _ in parts if amount is not None]
    working = [text for _, lines in parts for text in lines]
    return money(sum(known, Fraction())) if known else None, working


def _prd(
    book: Book, line: Line, sees: Callable[[str], bool]
) -> Iterator[tuple[Fraction | None, list[str]]]:
    for part in prd.Day(book).amounts():
        if (part.account, part.item) == (line.account, line.item):
            yield part.dollars, list(trail_lines(_as_seen(part.trail, sees)))


def _as_seen(trail: Trail, sees: Callable[[str], bool]) -> Trail:
    """A load serving entity's credit rests on a provider's registrations, which are not its own."""
    hidden = [e for e in trail.entries if hasattr(e, "account") and not sees(e.account)]
    if not hidden:
        return trail
    shown = Trail()
    for entry in trail.entries:
        if isinstance(entry, Worked) and "registered_mw" in entry.inputs:
            shown.note(
                f"  {entry.name} = {figure(round(entry.value, 6))}, as its provider committed"
            )
        elif entry not in hidden:
            shown.entries.append(entry)
    return shown


def _black_start(book: Book, line: Line) -> Iterator[tuple[Fraction | None, list[str]]]:
    for unit in black_start.Month(book).units:
        credits = [*unit.earnings[0], *unit.refunds(), *unit.test_credits()]
        if own := [c for c in credits if (c.account, c.item) == (line.account, line.item)]:
            cents = [credit.cents for credit in own if credit.cents is not None]
            shown = dollars(sum(cents)) if cents else "not known"
            lines = [f"{unit.name}: {shown}", *trail_lines(unit.trails[line.item])]
            yield Fraction(sum(cents), 100) if cents else None, lines
