"""The lines of black start service and price responsive demand."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from gridtally.calculators.exact import money
from gridtally.explain.trails import trail_lines
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.streams.market.black_start import credits as black_start
from gridtally.streams.market.book import Book
from gridtally.streams.market.prd import day as prd

ITEMS = {*black_start.SECTIONS, *prd.SECTIONS}


def schedule_working(book: Book, line: Line) -> tuple[Decimal | None, list[str]]:
    """The amount as this version works it out, and how."""
    parts = list((_prd if line.item in prd.SECTIONS else _black_start)(book, line))
    known = [amount for amount, _ in parts if amount is not None]
    working = [text for _, lines in parts for text in lines]
    return money(sum(known, Fraction())) if known else None, working


def _prd(book: Book, line: Line) -> Iterator[tuple[Fraction | None, list[str]]]:
    for part in prd.Day(book).amounts():
        if (part.account, part.item) == (line.account, line.item):
            yield part.dollars, list(trail_lines(part.trail))


def _black_start(book: Book, line: Line) -> Iterator[tuple[Fraction | None, list[str]]]:
    for unit in black_start.Month(book).units:
        credits = [*unit.earnings[0], *unit.refunds(), *unit.test_credits()]
        if own := [c for c in credits if (c.account, c.item) == (line.account, line.item)]:
            cents = [credit.cents for credit in own if credit.cents is not None]
            shown = dollars(sum(cents)) if cents else "not known"
            lines = [f"{unit.name}: {shown}", *trail_lines(unit.trails[line.item])]
            yield Fraction(sum(cents), 100) if cents else None, lines
