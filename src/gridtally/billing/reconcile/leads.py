"""Where in a long period a difference most likely lies, when the statement gives only a total."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from datetime import date
from typing import TypeAlias

from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.matching import Pair
from gridtally.calculators.line_periods import around, days_in, grain_of, period_name
from gridtally.models.clock import operating_day
from gridtally.models.doubts import absent, doubts
from gridtally.models.money import dollars, in_dollars, to_cents
from gridtally.models.results import Line

_SHOWN = 3
_UnitDay: TypeAlias = tuple[str, date]


def leads(pair: Pair, books: Books) -> str:
    """The best evidence that there is. Empty if the difference is already of one unit and day."""
    if pair.theirs is None or pair.ours is None:
        return ""
    days = days_in(pair.start, pair.end)
    if len(days) < 2 and len({line.unit for line in pair.lines}) < 2:
        return ""
    cents = to_cents(pair.difference)
    exact = next(_revised(pair, cents, books), "") or next(_same_size(pair, cents), "")
    return exact or " ".join(_suspects(pair, cents, days - books.covered_days))


def _revised(pair: Pair, cents: int, books: Books) -> Iterator[str]:
    """PJM may have billed from inputs that we have since corrected: in one run, or since one."""
    by_run = defaultdict[int, Counter[_UnitDay]](Counter)
    for line in pair.lines if books.revisions else ():
        for run, change in books.revisions.get(
            (line.account, line.unit, line.start, line.item), ()
        ):
            by_run[run][_unit_day(line)] += change
    since = Counter[_UnitDay]()
    for run in sorted(by_run, reverse=True):
        since.update(by_run[run])
        for moved, which in ((by_run[run], f"run {run}"), (since, f"the runs from {run} on")):
            if abs(moved.total() - cents) <= 1:
                yield f"It is just what {which} changed in our lines: {_listed(moved)}."


def _same_size(pair: Pair, cents: int) -> Iterator[str]:
    """A line, a unit's day, a day or a unit that PJM may have left out, doubled or reversed."""
    groupings: tuple[Callable[[Line], Hashable], ...] = (
        lambda line: (line.unit, line.start),
        _unit_day,
        lambda line: line.operating_day,
        lambda line: line.unit,
    )
    for grouping in groupings:
        totals, lines = Counter[Hashable](), defaultdict[Hashable, list[Line]](list)
        for line in (line for line in pair.lines if line.amount):
            totals[key := grouping(line)] += to_cents(line.amount or dollars(0))
            lines[key].append(line)
        for times, how in ((1, "left out"), (-1, "billed twice"), (2, "given the wrong sign")):
            if alike := [key for key, total in totals.items() if total * times == cents]:
                names = "; or ".join(_name(lines[key]) for key in alike[:_SHOWN])
                more = f"; or {len(alike) - _SHOWN:,} more" if alike[_SHOWN:] else ""
                yield f"It would follow if PJM had {how} {names}{more}."


def _suspects(pair: Pair, cents: int, uncovered: frozenset[date]) -> Iterator[str]:
    """With no exact clue: days that we lack, then our weakest lines, and then our largest."""
    totals, flags = Counter[_UnitDay](), defaultdict[_UnitDay, set[str]](set)
    for line in pair.lines:
        totals[_unit_day(line)] += to_cents(line.amount or dollars(0))
        if line.missing:
            flags[_unit_day(line)].update(absent(line.missing), doubts(line.missing))
    if uncovered and cents * to_cents(pair.theirs or dollars(0)) < 0:
        first = ", ".join(map(str, sorted(uncovered)[:_SHOWN]))
        more = f" and {len(uncovered) - _SHOWN} more" if len(uncovered) > _SHOWN else ""
        yield f"It may lie in the days that the ledger lacks: {first}{more}."
    if weak := {key: totals[key] for key in flags if key[1] not in uncovered}:
        yield f"Our inputs are weakest for {_listed(weak, flags)}."
    if largest := {key: total for key, total in totals.items() if total and key not in weak}:
        yield f"Our largest {'other ' * bool(weak)}amounts are: {_listed(largest)}."


def _unit_day(line: Line) -> _UnitDay:
    return line.unit or line.account, line.operating_day


def _listed(cents: Mapping[_UnitDay, int], flags: Mapping[_UnitDay, set[str]] | None = None) -> str:
    ranked = sorted(
        (key for key in cents if cents[key] or flags), key=lambda k: (-abs(cents[k]), k)
    )
    said = [
        f"{key[0]} on {key[1]} "
        f"({', '.join([in_dollars(dollars(cents[key])), *sorted(flags[key] if flags else ())])})"
        for key in ranked[:_SHOWN]
    ]
    return ", ".join(said) + (f" and {len(ranked) - _SHOWN:,} more" if ranked[_SHOWN:] else "")


def _name(lines: list[Line]) -> str:
    units = {line.unit or line.account for line in lines}
    start, last = min(line.start for line in lines), max(line.start for line in lines)
    when = " to ".join(dict.fromkeys(map(str, map(operating_day, (start, last)))))
    if start == last:
        when = period_name(*around(start, grain_of(lines[0].item)))
    return f"{min(units) if len(units) == 1 else 'every unit'}, {when}"
