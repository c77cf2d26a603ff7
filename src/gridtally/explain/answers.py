"""The few plain sentences that an explanation starts with. They come from the ledger's results."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from statistics import fmean

from gridtally.calculators.line_periods import around, grain_of, period_name
from gridtally.explain.causes import Causes
from gridtally.explain.terms import label_of
from gridtally.explain.visibility import Scope
from gridtally.ledger.connection import Ledger, Wanted
from gridtally.models.bases import BasisOf, as_declared, basis_in_words, caution_in_words
from gridtally.models.clock import HOUR_S, day_around, floor_to, hour_ending, operating_day
from gridtally.models.doubts import absent, doubts, in_words
from gridtally.models.money import dollars, in_dollars
from gridtally.models.results import EventResponse, Hour, Line

_SHARED_BY = {
    "bonus_performance_credit": "its share of the non-performance charges",
    "local_constraint_charge": "its share, by the hours for which it asked",
}
"""An account's own lines whose quantity is neither MWh nor MW."""


class PlainAnswers:
    """About a unit, or with no `unit` about an account's own lines."""

    def __init__(
        self,
        db: Ledger,
        unit: str,
        account: str | None = None,
        scope: Scope | None = None,
        *,
        basis_of: BasisOf = as_declared,
    ) -> None:
        self._basis_of = basis_of
        self._db, self._unit, self._name, self._scope = db, unit, unit or account, scope or Scope()
        accounts = self._scope.narrowed_to(account).accounts
        self._whose: dict[str, Wanted] = {"unit": unit, "account": accounts}

    def of_day(self, time: float, item: str | None = None) -> list[str]:
        span = day_around(time)
        lines = [line for line in self.lines(*span) if item in (None, line.item)]
        if not lines:
            return []
        return [
            *self._summary(f"on {operating_day(time)}", lines, span, item is None),
            *_doubts(lines, self._basis_of),
        ]

    def of_hour(self, time: float) -> list[str]:
        start = floor_to(time, HOUR_S)
        hourly, daily = [], []
        for line in self.lines(*day_around(time)):
            if grain_of(line.item) == "day":
                daily.append(line)
            elif grain_of(line.item) == "hour" and line.start == start:
                hourly.append(line)
        said = list(
            self._summary(f"in {hour_ending(start)}", hourly, (start, start + HOUR_S), True)
        )
        if any(line.amount != 0 for line in daily):
            said += ["For the whole day:", *_by_item(daily)]
        return [*said, *_doubts(hourly + daily, self._basis_of)]

    def of_line(self, time: float, item: str) -> list[str]:
        """Of each owner's, if the unit has several. Empty if there never was such a line."""
        span, said = around(time, grain_of(item)), list[str]()
        histories = defaultdict[str, list[tuple[int, str, int | None]]](list)
        columns, where = ("account", "run", "status", "amount_cents"), self._whose | {"item": item}
        for account, run, status, cents in self._db.rows(
            Line, columns, *span, where=where, history=True, order=["revision"]
        ):
            histories[account].append((run, status, cents))
        latest = {line.account: line for line in self.lines(*span) if line.item == item}
        for account, history in sorted(histories.items()):
            about = (
                f"{label_of(item)}{f' of {self._unit}' * bool(self._unit)}, {period_name(*span)}"
            )
            if line := latest.get(account):
                said.append(f"{account} {_is_paid(line.amount)} for {about}{_terms([line], ': ')}.")
                said += ["It is provisional, and may change."] * (history[-1][1] == "provisional")
            else:
                said.append(f"{account}'s line for {about} was withdrawn.")
            said += self._last_change(account, item, span, history)
        return [*said, *_doubts(list(latest.values()), self._basis_of)]

    def lines(self, start: float, end: float) -> list[Line]:
        return [
            r.result for r in self._db.revisions(Line, start, end, history=False, **self._whose)
        ]

    def _summary(
        self, when: str, lines: list[Line], span: tuple[int, int], in_all: bool
    ) -> Iterator[str]:
        if lines:
            own = "" if self._unit else " for its own lines"
            accounts = sorted({line.account for line in lines})
            is_a_share = self._unit and self._scope.accounts is not None
            whose = f", for {' and '.join(accounts)}" if is_a_share else ""
            yield f"{self._name} {_is_paid(_total(lines))}{own} {when}{whose}."
            yield from _by_item(lines)
        if self._unit and in_all:
            yield from _conduct(
                [r.result for r in self._db.revisions(Hour, *span, unit=self._unit)]
            )
            yield from (
                _response(r.result)
                for r in self._db.revisions(EventResponse, *span, unit=self._unit)
            )

    def _last_change(
        self,
        account: str,
        item: str,
        span: tuple[float, float],
        history: list[tuple[int, str, int | None]],
    ) -> Iterator[str]:
        def amount(revision: tuple[int, str, int | None]) -> int | None:
            return 0 if revision[1] == "withdrawn" else revision[2]

        moves = [
            (a, b) for a, b in pairwise(history) if amount(a) != amount(b) and a[1] != "provisional"
        ]
        if moves:
            before, (run, _, _) = moves[-1]
            was = in_dollars(None if (cents := amount(before)) is None else dollars(cents))
            if before[0] == run:
                yield f"It was {was} before its last revision."
                return
            causes = Causes(self._db, [run], self._scope).of_line(account, self._unit, item, span)
            yield f"It was {was} until run {run}{', which changed:' if causes else '.'}"
            yield from (f"  {cause}" for cause in causes)


def _is_paid(amount: Decimal | None) -> str:
    if amount is None:
        return "has no known amount"
    return f"is {'charged' if amount < 0 else 'paid'} {in_dollars(abs(amount))}"


def _total(lines: Iterable[Line]) -> Decimal | None:
    known = [line.amount for line in lines if line.amount is not None]
    return sum(known, dollars(0)) if known else None


def _by_item(lines: Sequence[Line]) -> Iterator[str]:
    """The largest first. An item that comes to nothing is left out."""
    items = defaultdict[str, list[Line]](list)
    for line in lines:
        items[line.item].append(line)
    for item in sorted(items, key=lambda name: -abs(float(_total(items[name]) or 0))):
        if (total := _total(items[item])) != 0:
            yield f"{in_dollars(total):>14}  {label_of(item)}{_terms(items[item], ': ')}"


def _terms(lines: list[Line], lead: str) -> str:
    """Their quantity at their price, if each that has dollars has both."""
    if not lines[0].unit and lines[0].item in _SHARED_BY:
        return lead + _SHARED_BY[lines[0].item]
    terms = [(line.quantity, line.price) for line in lines if line.amount]
    known = [(quantity, price) for quantity, price in terms if quantity and price is not None]
    if not known or len(known) < len(terms):
        return ""
    mwh, gross = sum(q for q, _ in known), sum(abs(q) for q, _ in known)
    price = sum(abs(q) * p for q, p in known) / gross
    mean = "a mean price of " * (len({p for _, p in known}) > 1)
    scaled = ", scaled by its performance" * bool(lines[0].unit and "regulation" in lines[0].item)
    measure = " MWh" * (grain_of(lines[0].item) != "month" and "prd" not in lines[0].item)
    net = " net" * (gross > abs(mwh) + 1e-6)
    return f"{lead}{_mw(mwh)}{measure}{net} at {mean}{in_dollars(price)}{scaled}"


def _conduct(hours: list[Hour]) -> Iterator[str]:
    if metered := [hour.mwh for hour in hours if hour.mwh is not None]:
        deviating = [hour for hour in hours if hour.deviation_mwh]
        said = f"Its energy was {sum(metered):,.1f} MWh"
        if deviating:
            said += (
                f", and it deviated by {sum(abs(h.deviation_mwh or 0) for h in deviating):,.1f} MWh"
            )
            worst = max(deviating, key=lambda hour: abs(hour.deviation_mwh or 0))
            said += f", the most in {_hour_name(worst.start)}" * (len(hours) > 1)
        elif all(hour.deviation_mwh == 0 for hour in hours):
            said += ", with no deviation to charge"
        yield f"{said}."
    if scores := {h.start: h.regulation_score for h in hours if h.regulation_score is not None}:
        lowest = min(scores, key=scores.__getitem__)
        spread = f" over {len(scores)} hours, and {scores[lowest]:.3f} in {_hour_name(lowest)}"
        yield f"Its regulation scored {fmean(scores.values()):.3f}{spread * (len(scores) > 1)}."


def _response(event: EventResponse) -> str:
    if event.response_mw is None:
        return f"Its response to reserve event {event.event} is not known."
    short = ""
    if event.shortfall_mw:
        # PJM may call for only a part of the assignment.
        owed_mw = min(max(event.response_mw, 0) + event.shortfall_mw, event.assigned_mw)
        short = f", {_mw(event.shortfall_mw)} MW short of the {_mw(owed_mw)} that it owed"
    return f"It gave {_mw(event.response_mw)} MW in reserve event {event.event}{short}."


def _mw(mw: float) -> str:
    return f"{mw:,.3f}".rstrip("0").rstrip(".")


def _hour_name(start: float) -> str:
    return hour_ending(start).split()[1]


def _doubts(lines: list[Line], basis_of: BasisOf) -> Iterator[str]:
    """Each reason for doubt once, with the items that it is about if there are others."""
    reasons = defaultdict[str, dict[str, None]](dict)
    for line in lines:
        found = [f"It lacks {label_of(name)}." for name in absent(line.missing)]
        if line.amount != 0:
            found += [f"It is doubtful: {in_words(doubt)}." for doubt in doubts(line.missing)]
            basis = basis_of(line.item, line.basis, line.operating_day)
            found += [caution_in_words(line.caution), basis_in_words(basis)]
        for reason in filter(None, found):
            reasons[reason][label_of(line.item)] = None
    is_one = len({line.item for line in lines}) == 1
    yield from (r if is_one else f"About {', '.join(items)}: {r}" for r, items in reasons.items())
