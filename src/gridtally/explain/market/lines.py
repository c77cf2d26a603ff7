"""Finding an account's lines in the ledger, and working them out again."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gridtally.explain.market import charges, energy, schedules
from gridtally.explain.part import Part
from gridtally.explain.terms import figure
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import HOUR_S, day_around, floor_to, hour_ending
from gridtally.models.editions import Rulebook
from gridtally.models.results import Line, Revision
from gridtally.streams.market.book import Book
from gridtally.streams.market.charges import CHARGES, PERIODS
from gridtally.streams.market.energy import ITEMS
from gridtally.streams.market.pooling import Pooled
from gridtally.streams.market.shares import Charge, Share
from gridtally.streams.market.sheet import charge_lines
from gridtally.streams.market.spans import hourly_mwh
from gridtally.streams.market.stage import month_around

_DIFFERS = "WARNING: this version works out {}. Run replay again to revise the ledger."


def line_parts(db: Ledger, account: str, item: str, start: float) -> list[Part]:
    """The explanation of one of an account's own lines; empty if it has no such line."""
    return list(account_parts(db, _rulebook(db), account, start, item))


def line_quantity(db: Ledger, account: str, item: str, start: float) -> float | None:
    """The MWh, or MW of obligation, that a line is for; negative for what is bought.

    A charge gives the quantity of its largest pool.
    """
    charge = next((charge for charge in CHARGES if charge.item == item), None)
    around = month_around if charge and charge.period == "month" else day_around
    book = Book(LedgerStore(db), *around(start), _rulebook(db).at(start))
    if account not in book.row_of:
        return None
    row, hour = book.row_of[account], book.hour_of(start)
    if charge is None:
        found = energy.energy_item(book, account, item)
        return None if found is None else float(hourly_mwh(found.mw[hour]).sum())
    period = hour if charge.period == "hour" else 0
    pooled = [each for each in _pooled(book, charge) if each.listed[row, period]]
    largest = max(pooled, key=lambda each: abs(each.cents[row, period]), default=None)
    return None if largest is None else -float(largest.quantity[row, period])


def account_parts(
    db: Ledger,
    rulebook: Rulebook,
    account: str,
    time: float,
    item: str | None = None,
    sees: Callable[[str], bool] = lambda _: True,
) -> Iterator[Part]:
    """Every line of the account's own whose hour, day or month holds `time`.

    `sees` says whose facts the reader may be shown.
    """
    start, store = floor_to(time, HOUR_S), LedgerStore(db)
    day = Book(store, *day_around(start), rulebook.at(start))
    first, end = month_around(start)
    books = {"hour": day, "day": day, "month": Book(store, first, end, rulebook.at(first))}
    histories = [
        history
        for period, begins in (("hour", start), ("day", day.start), ("month", first))
        for name, history in _histories(db, account, begins).items()
        if PERIODS.get(name, "hour") == period
        and item in (None, name)
        and (item or history[-1].counted)
    ]
    if histories:
        view = "the whole market" if day.whole_market else "one participant's view"
        title = f"Account {account}, {hour_ending(start)}"
        yield Part(title, [f"{day.edition.name} edition; {view}"])
    for history in histories:
        line = history[-1].result
        if not history[-1].counted:
            said = "The facts now give no such line, so it counts as nothing."
            yield Part(f"{line.item} [{line.section}]: withdrawn", [said, *_revisions(history)])
            continue
        book = books[PERIODS.get(line.item, "hour")]
        lines = list(_working(book, line, book.hour_of(start), sees))
        if line.missing:
            lines.append(f"Missing: {line.missing.replace(';', ', ')}")
        amount = "not known" if line.amount is None else f"{line.amount} dollars"
        yield Part(f"{line.item} [{line.section}]: {amount}", [*lines, *_revisions(history)])


def _rulebook(db: Ledger) -> Rulebook:
    run = database.last_run(db)
    return run[1] if run else Rulebook.choose()


def _pooled(book: Book, charge: Charge) -> list[Pooled]:
    shares = (share for share in charge.calculator(book) if isinstance(share, Share))
    return [Pooled(book, charge, share) for share in shares]


def _histories(db: Ledger, account: str, start: int) -> dict[str, list[Revision[Line]]]:
    histories: dict[str, list[Revision[Line]]] = {}
    for revision in db.revisions(Line, start, start + 1, history=True, unit="", account=account):
        histories.setdefault(revision.result.item, []).append(revision)
    return histories


def _working(book: Book, line: Line, hour: int, sees: Callable[[str], bool]) -> Iterator[str]:
    charge = next((charge for charge in CHARGES if charge.item == line.item), None)
    if charge:
        pooled = _pooled(book, charge)
        wanted = np.array(pooled[0].starts if pooled else []) == line.start
        fresh = charge_lines(charge, pooled, wanted) if pooled else ()
        amount = next((other.amount for other in fresh if other.account == line.account), None)
        yield from charges.charge_working(pooled, line.account, hour)
    elif line.item in schedules.ITEMS:
        amount, working = schedules.schedule_working(book, line, sees)
        yield from working
    elif line.item in ITEMS:
        amount, working = energy.energy_working(book, line, hour)
        yield from working
    else:
        yield from energy.paid_working(book, line, hour)
        return
    if amount != line.amount:
        yield _DIFFERS.format(figure(amount))


def _revisions(history: Sequence[Revision[Line]]) -> Iterator[str]:
    for revision in history:
        amount = "not known" if revision.result.amount is None else revision.result.amount
        yield f"Revision {revision.number}, {revision.status}: {amount}"
