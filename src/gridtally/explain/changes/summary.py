"""The net change at each level, the lines that moved most, and the inputs behind them."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from itertools import islice
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct

from gridtally.calculators.line_periods import around, grain_of, period_name
from gridtally.explain.causes import Causes, InputChange, InputCount
from gridtally.explain.changes.runs import Question, rule_changes, runs_asked
from gridtally.explain.visibility import Scope
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_changes import LineFilter, changed_totals, revised_lines
from gridtally.ledger.line_totals import last_start
from gridtally.models.clock import LATEST_S, midnight
from gridtally.models.money import dollars, in_dollars

Level: TypeAlias = Literal["account", "unit", "operating_day", "item"]
LEVELS: tuple[Level, ...] = ("account", "unit", "operating_day", "item")

_EXPLAINED_LINES = 200
_COUNTED_INPUTS = 2000
"""How far past those that are listed the changed values are counted."""


class PageOffsets(NamedTuple):
    lines: int = 0
    inputs: int = 0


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
    lines_total: int
    inputs: list[InputChange]
    inputs_total: int
    more_inputs: bool
    """There are more than `inputs_total`."""
    input_counts: list[InputCount]
    rules: list[str]
    unknown_lines: int
    """The lines that moved because their amount became known, or ceased to be."""
    unknown_change: Decimal
    """Their part of the change, which `compare` leaves out."""

    @property
    def notes(self) -> list[str]:
        lines = f"{self.unknown_lines:,} line{'s' * (self.unknown_lines > 1)}"
        return [
            f"{in_dollars(self.unknown_change, signed=True)} of the change is no gain or loss: it "
            f"is in {lines} whose amount was not known before, or is not now."
        ] * bool(self.unknown_lines)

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
    scope: Scope | None = None,
    offsets: PageOffsets | None = None,
) -> WhatChanged:
    """`most` limits the lines and the inputs that are listed, and never the totals."""
    runs, scope, offsets = runs_asked(db, question), scope or Scope(), offsets or PageOffsets()
    accounts = scope.narrowed_to(only.account).accounts
    chosen = LineFilter(runs.after, runs.through, *only.span, accounts, only.unit, only.item)
    moved = list(changed_totals(db, chosen))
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
        for a, u, day, i, all_, old, lines, *_ in moved
    ]
    causes = Causes(db, runs.numbers, scope)
    lines = [
        _line(causes if place < _EXPLAINED_LINES else None, *row)
        for place, row in enumerate(revised_lines(db, chosen, most, offsets.lines))
    ]
    counted = offsets.inputs + most + _COUNTED_INPUTS
    inputs = list(islice(causes.changes(only.span, only.account, only.unit), counted + 1))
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
        lines_total=sum(row[-1] for row in moved),
        inputs=inputs[offsets.inputs :][:most],
        inputs_total=min(len(inputs), counted),
        more_inputs=len(inputs) > counted,
        input_counts=causes.counts(only.account, only.unit),
        rules=list(dict.fromkeys(rule_changes(db, runs, days))),
        unknown_lines=sum(row[-2] for row in moved),
        unknown_change=dollars(sum(row[-3] for row in moved)),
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
