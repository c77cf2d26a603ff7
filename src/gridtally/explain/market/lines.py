"""Finding an account's lines in the ledger, and working them out again."""

from collections.abc import Callable, Iterator, Sequence

from gridtally.calculators import registry
from gridtally.calculators.energy import account_lines, emergency
from gridtally.explain.market import charges, energy
from gridtally.explain.market.workings import working_lines
from gridtally.explain.part import Part
from gridtally.explain.terms import figure
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.bases import basis_in_words, caution_in_words
from gridtally.models.clock import HOUR_S, floor_to, hour_ending
from gridtally.models.editions import Rulebook
from gridtally.models.grouping import by
from gridtally.models.money import dollars
from gridtally.models.parameters.market import MarketRules
from gridtally.models.results import Line, Revision
from gridtally.streams.market.jobs import Job, Jobs
from gridtally.streams.market.sheet import MarketSheet, payment_lines
from gridtally.streams.rules.market.allocation import charge_lines
from gridtally.streams.rules.market.declarations import Charge
from gridtally.streams.rules.market.pools import Payment
from gridtally.streams.rules.periods import Period, period_around

_PERIODS: tuple[Period, ...] = ("hour", "day", "month")
_DIFFERS = "WARNING: this version works out {}. Run replay again to revise the ledger."


def line_parts(db: Ledger, account: str, item: str, start: float) -> list[Part]:
    """The explanation of one of an account's own lines; empty if it has no such line."""
    return list(account_parts(db, _rulebook(db), account, start, item))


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
    start, store, jobs = floor_to(time, HOUR_S), LedgerStore(db), Jobs(registry, rulebook.editions)
    edition, sheets = rulebook.at(start), dict[Job, MarketSheet]()
    histories = [
        history
        for period in _PERIODS
        for name, history in _histories(db, account, period_around(period, start)[0]).items()
        if jobs.item_periods.get(name, "hour") == period
        and item in (None, name)
        and (item or history[-1].counted)
    ]
    if histories:
        view = (
            "the whole market"
            if edition.group(MarketRules).whole_market
            else "one participant's view"
        )
        title = f"Account {account}, {hour_ending(start)}"
        yield Part(title, [f"{edition.name} edition; {view}"])
    for history in histories:
        line = history[-1].result
        if not history[-1].counted:
            said = "The facts now give no such line, so it counts as nothing."
            yield Part(
                f"{line.item} [{line.section}]: withdrawn", [said, *_revisions(history)], line.item
            )
            continue
        if (job := jobs.of_item(line.item)) not in sheets:
            sheets[job] = MarketSheet.around(registry, store, job, rulebook, start)
        lines = list(_working(sheets[job], line, sheets[job].frame.hour_of(start), sees))
        lines += filter(None, (basis_in_words(line.basis), caution_in_words(line.caution)))
        if line.missing:
            lines.append(f"Missing: {line.missing.replace(';', ', ')}")
        amount = "not known" if line.amount is None else f"{line.amount} dollars"
        yield Part(
            f"{line.item} [{line.section}]: {amount}", [*lines, *_revisions(history)], line.item
        )


def _rulebook(db: Ledger) -> Rulebook:
    run = database.last_run(db)
    return run[1] if run else Rulebook.choose()


def _charge_of(sheet: MarketSheet, item: str) -> Charge | None:
    return next((o for o in sheet.outputs if isinstance(o, Charge) and o.item == item), None)


def _payments_of(sheet: MarketSheet, line: Line) -> list[Payment]:
    payers = (o for o in sheet.outputs if line.item in o.items)
    payments = (payment for payer in payers for payment in sheet.payments(payer))
    key = line.account, line.item, sheet.frame.hour_of(line.start)
    return [payment for payment in payments if (payment.account, payment.item, payment.hour) == key]


def _histories(db: Ledger, account: str, start: int) -> dict[str, list[Revision[Line]]]:
    histories: dict[str, list[Revision[Line]]] = {}
    for revision in db.revisions(Line, start, start + 1, history=True, unit="", account=account):
        histories.setdefault(revision.result.item, []).append(revision)
    return histories


def _working(
    sheet: MarketSheet, line: Line, hour: int, sees: Callable[[str], bool]
) -> Iterator[str]:
    if charge := _charge_of(sheet, line.item):
        fresh = charge_lines(charge.item, charge.source, sheet[charge.name].allocations)
        amount = next((other.amount for other in fresh if other.key == line.key), None)
        yield from charges.charge_working(sheet, charge, line.account, hour)
    elif line.item in account_lines.ITEMS:
        amount, lines = energy.energy_working(sheet, line, hour)
        yield from lines
    else:
        payments = _payments_of(sheet, line)
        amount = next(
            (other.amount for other in payment_lines(sheet.frame, payments, "hour")), None
        )
        yield from _payment_working(payments, sees)
        if line.item == emergency.PREMIUM:
            yield from energy.premium_working(sheet, line.account, hour)
    if amount != line.amount:
        yield _DIFFERS.format(figure(amount))


def _payment_working(payments: list[Payment], sees: Callable[[str], bool]) -> Iterator[str]:
    workings = by(payments, lambda payment: payment.working)
    for working, own in workings.items():
        yield from working_lines(working, sees) if working else ()
        if len(workings) > 1 or len(own) > 1:
            cents = [payment.cents for payment in own if payment.cents is not None]
            yield f"  Paid for this: {dollars(sum(cents)) if cents else 'not known'}"


def _revisions(history: Sequence[Revision[Line]]) -> Iterator[str]:
    for revision in history:
        amount = "not known" if revision.result.amount is None else revision.result.amount
        yield f"Revision {revision.number}, {revision.status}: {amount}"
