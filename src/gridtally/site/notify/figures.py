"""The digest's dollars: the days that are new, and what has changed in those told before."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import NamedTuple, TypeAlias

from gridtally.calculators.line_periods import around, grain_of
from gridtally.explain.causes import Causes
from gridtally.explain.changes.runs import RunSpan, rule_changes
from gridtally.explain.visibility import Scope
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_changes import LineFilter, days_touched, revised_lines
from gridtally.ledger.line_totals import line_totals
from gridtally.ledger.loads import loads
from gridtally.models.clock import midnight
from gridtally.models.money import dollars, in_dollars
from gridtally.models.results import Line

Key: TypeAlias = tuple[str, str, str]
"""The day, the account and the unit."""

_DAYS_IN_FULL = 3
_MOST_ROWS = 15
_MOST_EXPLAINED = 5


class Figure(NamedTuple):
    cents: int = 0
    provisional: int = 0
    incomplete: int = 0
    unread_rules: int = 0
    """These three count lines."""
    priced: int = 0
    """0 if no amount is known."""


class Figures:
    """Of days before `today`. A live run goes on after a digest, so runs alone cannot say what is
    new: the ledger is compared with what was `told`."""

    def __init__(
        self, db: Ledger, told: Mapping[Key, int], last_run: int, since: date, today: date
    ):
        self._db, self._told, self.run = db, told, database.next_run(db) - 1
        was_a_file = any(load.run == last_run and load.folder for load in loads(db).values())
        self._runs = RunSpan(last_run if was_a_file else max(last_run - 1, 0), self.run, "")
        days = days_touched(db, self._runs.after)
        days |= {since + timedelta(n) for n in range((today - since).days)}
        units = db.units_with(Line)
        self.now: dict[Key, Figure] = {}
        for day in sorted(day for day in days if day < today):
            span = midnight(day), midnight(day + timedelta(1))
            for account, unit, _, cents, *n in line_totals(
                db, ("account", "unit"), span, {}, units
            ):
                counts = n[3] or 0, n[5] or 0, (n[7] or 0) + (n[8] or 0)
                self.now[str(day), account, unit] = Figure(cents or 0, *counts, cents is not None)
        looked_at = {str(day) for day in days if day < today}
        self.now |= {k: Figure() for k in told if k[0] in looked_at and k not in self.now}
        self._told_days = {key[:2] for key in told}

    def new_days(self, scope: Scope) -> list[str]:
        """A paragraph for each, the latest first."""
        days: dict[str, dict[Key, Figure]] = {}
        for key, figure in self.now.items():
            if scope.sees(key[1]) and key[:2] not in self._told_days:
                days.setdefault(key[0], {})[key] = figure
        latest = sorted(days, reverse=True)
        found = ["\n".join(_day(day, days[day])) for day in latest[:_DAYS_IN_FULL]]
        if earlier := latest[_DAYS_IN_FULL:]:
            whole = _summed([figure for day in earlier for figure in days[day].values()])
            found.append(f"Also settled, {earlier[-1]} to {earlier[0]}: {_amount(whole)}")
        return found

    def changes(self, scope: Scope) -> list[str]:
        """The largest first."""
        moved = Counter(
            {
                key: figure.cents - self._told.get(key, 0)
                for key, figure in self.now.items()
                if scope.sees(key[1]) and key[:2] in self._told_days
            }
        )
        if not (largest := sorted(filter(moved.get, moved), key=lambda key: -abs(moved[key]))):
            return []
        causes = Causes(self._db, self._runs.numbers, scope)
        lines = [f"Earlier days changed by {in_dollars(dollars(moved.total()), signed=True)}:"]
        for place, key in enumerate(largest[:_MOST_ROWS]):
            change = in_dollars(dollars(moved[key]), signed=True)
            lines.append(f"  {key[0]}, {_name(key)}: {change}, to {_amount(self.now[key])}")
            lines += (f"    {why}" for why in self._why(key, causes) if place < _MOST_EXPLAINED)
        days = sorted({float(midnight(date.fromisoformat(key[0]))) for key in largest})
        lines += _rest(len(largest))
        lines += (f"  {rule}" for rule in dict.fromkeys(rule_changes(self._db, self._runs, days)))
        return ["\n".join(lines)]

    def _why(self, key: Key, causes: Causes) -> Iterator[str]:
        """What changed under its most changed line."""
        day, (_, account, unit) = date.fromisoformat(key[0]), key
        span = midnight(day), midnight(day + timedelta(1))
        chosen = LineFilter(self._runs.after, self.run, *span, [account], unit)
        found = next(revised_lines(self._db, chosen, 1, 0), None)
        if found is None:
            yield "More of its hours were settled."
            return
        start, item = found[2:4]
        because = causes.of_line(account, unit, item, around(start, grain_of(item)))
        yield f"Mostly {item}. {because[0] if because else 'See: gridtally changes'}"


def _day(day: str, figures: dict[Key, Figure]) -> Iterator[str]:
    yield f"{day}: {_amount(_summed([*figures.values()]))}"
    largest = sorted(figures, key=lambda key: -abs(figures[key].cents))
    yield from (f"  {_name(key)}: {_amount(figures[key])}" for key in largest[:_MOST_ROWS])
    yield from _rest(len(largest))


def _summed(figures: list[Figure]) -> Figure:
    return Figure(*map(sum, zip(*figures, strict=True)))


def _amount(figure: Figure) -> str:
    if figure.incomplete and not figure.priced:
        return "not known"
    notes = ["provisional"] * bool(figure.provisional)
    notes += ["incomplete"] * bool(figure.incomplete)
    notes += ["partly on unconfirmed rules"] * bool(figure.unread_rules)
    return in_dollars(dollars(figure.cents)) + f" ({', '.join(notes)})" * bool(notes)


def _name(key: Key) -> str:
    _, account, unit = key
    return unit if unit == account else f"{unit or 'own charges'} of {account}"


def _rest(count: int) -> list[str]:
    return [f"  and {count - _MOST_ROWS:,} more"] * (count > _MOST_ROWS)
