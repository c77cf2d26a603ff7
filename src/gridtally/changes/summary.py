"""The net change at each level, the lines that moved most, and the inputs behind them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from decimal import Decimal
from itertools import islice
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct

from gridtally.changes.runs import Question, rule_changes, runs_asked
from gridtally.explain.causes import Causes, InputChange, InputCount
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_changes import LineFilter, changed_totals, revised_lines
from gridtally.ledger.line_totals import last_start
from gridtally.models.clock import LATEST_S, midnight
from gridtally.models.money import dollars
from gridtally.streams.line_periods import around, grain_of, period_name

Level: TypeAlias = Literal["account", "unit", "operating_day", "item"]
LEVELS: tuple[Level, ...] = ("account", "unit", "operating_day", "item")

_EXPLAINED_LINES = 200


class ChangeFilter(NamedTuple):
    account: str | None = None
    unit: str | None = None
    item: str | None = None
    first_day: date | None = None
    last_day: date | None = None

    @property
    def span(self) -> tuple[float, float]:
        end = midnight(self.last_day + timedelta(1)) if self.last_day else LATEST_S
        return midnight(self.first_day) if self.first_day else 0, end


class DayChange(Struct, frozen=True):
    """`change` is `revised` and `new` together. `new` is of hours that were first settled."""

    account: str
    unit: str
    operating_day: date
    item: str
    change: Decimal
    revised: Decimal
    new: Decimal
    lines: int


class NetChange(Struct, frozen=True):
    name: str
    change: Decimal
    revised: Decimal
    new: Decimal
    lines: int


class LineChange(Struct, frozen=True):
    account: str
    unit: str
    start: float
    period: str
    item: str
    what: Literal["changed", "added", "withdrawn"]
    before: Decimal | None
    after: Decimal | None
    change: Decimal
    because: list[str]
    """What changed in its own period, among the inputs that it reads."""


class WhatChanged(Struct, kw_only=True):
    title: str
    first_run: int
    last_run: int
    latest_run: int
    """The ledger's."""
    totals: list[DayChange]
    lines: list[LineChange]
    inputs: list[InputChange]
    input_counts: list[InputCount]
    rules: list[str]

    @property
    def net(self) -> NetChange:
        return _net("", self.totals)

    def by(self, level: Level) -> list[NetChange]:
        """Days are in order. The others come with the largest revision first."""
        groups = defaultdict[str, list[DayChange]](list)
        for total in self.totals:
            groups[str(getattr(total, level))].append(total)
        found = [_net(name, groups[name]) for name in sorted(groups)]
        if level == "operating_day":
            return found
        return sorted(found, key=lambda net: (-abs(net.revised), -abs(net.change)))


def what_changed(
    db: Ledger,
    question: Question,
    only: ChangeFilter,
    *,
    most: int,
    sees: Collection[str] | None = None,
) -> WhatChanged:
    """`most` limits the lines and the inputs that are listed, and never the totals."""
    runs = runs_asked(db, question)
    accounts = (
        sees if only.account is None else [only.account] * (sees is None or only.account in sees)
    )
    chosen = LineFilter(runs.after, runs.through, *only.span, accounts, only.unit, only.item)
    totals = [
        DayChange(
            a,
            u,
            date.fromisoformat(day),
            i,
            dollars(all_),
            dollars(old),
            dollars(all_ - old),
            lines,
        )
        for a, u, day, i, all_, old, lines in changed_totals(db, chosen)
    ]
    causes = Causes(db, runs.numbers, sees)
    lines = [
        _line(causes if place < _EXPLAINED_LINES else None, *row)
        for place, row in enumerate(revised_lines(db, chosen, most))
    ]
    inputs = causes.changes(only.span, max(most // 4, 1), only.account, only.unit)
    days = sorted(
        {float(midnight(total.operating_day)) for total in totals} or {float(last_start(db) or 0)}
    )
    return WhatChanged(
        title=runs.title,
        first_run=runs.after + 1,
        last_run=runs.through,
        latest_run=database.next_run(db) - 1,
        totals=totals,
        lines=lines,
        inputs=list(islice(inputs, most)),
        input_counts=causes.counts(only.account, only.unit),
        rules=list(dict.fromkeys(rule_changes(db, runs, days))),
    )


def _line(
    causes: Causes | None, account: str, unit: str, start: int, item: str, counted: bool,
    counts: bool, old: int | None, new: int | None,
) -> LineChange:  # fmt: skip
    span = around(start, grain_of(item))
    return LineChange(
        account,
        unit,
        start,
        period_name(*span),
        item,
        "withdrawn" if not counts else "changed" if counted else "added",
        None if old is None else dollars(old),
        None if new is None else dollars(new),
        dollars((new or 0) - (old or 0)),
        causes.of_line(account, unit, item, span) if causes else [],
    )


def _net(name: str, totals: Iterable[DayChange]) -> NetChange:
    totals = list(totals)
    change, revised = (
        sum((getattr(t, f) for t in totals), dollars(0)) for f in ("change", "revised")
    )
    return NetChange(name, change, revised, change - revised, sum(total.lines for total in totals))
