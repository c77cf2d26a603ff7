"""An analyst's month end: what changed, each unit's report, the disputes and the journal."""

import os
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

from gridtally.api.frames import DataFrame, Library, as_frame
from gridtally.api.records import records_frame
from gridtally.api.sources import inputs_of, sources_listed
from gridtally.billing.bills import dispute_actions
from gridtally.billing.bills.scorecard import LineItemScore, Scorecard
from gridtally.billing.journal.posting import Posting, journal
from gridtally.billing.periods import BillingPeriod
from gridtally.billing.reports.forecast import ForecastDay, MonthForecast, UnitForecast
from gridtally.billing.reports.period_report import read_forecast, read_report
from gridtally.billing.reports.services import SERVICES
from gridtally.billing.reports.tables import CauseTotal, UnitReport, UnitTotal, WorstHour
from gridtally.billing.tie_out.table import TieRow, tie_outs
from gridtally.explain.causes import InputChange, InputCount
from gridtally.explain.changes.runs import Question
from gridtally.explain.changes.summary import (
    LEVELS,
    ChangeFilter,
    DayChange,
    LineChange,
    NetChange,
    WhatChanged,
    what_changed,
)
from gridtally.explain.comparison.changes import ComparedLine
from gridtally.explain.comparison.suppositions import (
    SupposedOutcome,
    Supposition,
    compare_supposing,
)
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.layouts.own import FILE_KINDS
from gridtally.ledger.replay.history import with_loads
from gridtally.models.clock import parse_time
from gridtally.models.errors import UserError
from gridtally.models.money import in_dollars
from gridtally.models.results.base import Form

_DISPUTE_FORMS: dict[str, Form] = {"deadline": "day"}
_DISPUTE_FORMS |= dict.fromkeys(("amount", "adjusted", "outstanding"), "money")


class ChangeSummary:
    """Frames: `totals`, by account, unit, day and item; `lines`, the revisions and their causes;
    `inputs`, with old and new values; and `input_counts`. `net` is dollars, and `rules` is text."""

    def __init__(self, found: WhatChanged, library: Library) -> None:
        self._found, self._library = found, library
        self.title, self.net, self.rules = found.title, found.net.change, found.rules
        self.totals = records_frame(DayChange, found.totals, library)
        self.lines = records_frame(LineChange, found.lines, library)
        self.inputs = records_frame(InputChange, found.inputs, library)
        self.input_counts = records_frame(InputCount, found.input_counts, library)

    def by(self, level: str) -> DataFrame:
        """The net change by `account`, `unit`, `operating_day` or `item`."""
        for known in LEVELS:
            if level == known:
                return records_frame(NetChange, self._found.by(known), self._library, name=level)
        raise UserError(f'level is "{level}"; expected {", ".join(LEVELS)}')

    def __repr__(self) -> str:
        return f"<ChangeSummary: {self.title}, {in_dollars(self.net, signed=True)}>"


class ReportByUnit:
    """Frames: `units`, with a row for each; `causes`, of what was left on the table, the largest
    first; `worst_hours`; and `periods`, by hour or by day. `notes` say how firm the totals are."""

    def __init__(self, found: UnitReport, library: Library) -> None:
        self._title = f"{len(found.units):,} units, {found.first_day} to {found.last_day}"
        self.units = records_frame(UnitTotal, found.units, library)
        self.causes, self.notes = records_frame(CauseTotal, found.causes, library), found.notes
        self.worst_hours = records_frame(WorstHour, found.worst_hours, library)
        columns: dict[str, tuple[Form, Sequence[object]]] = {
            "period": ("text", [bar.period for bar in found.bars]),
            **{name: ("money", [bar.revenue[name] for bar in found.bars]) for name in SERVICES},
            "left_on_table": ("money", [bar.left_on_table for bar in found.bars]),
        }
        self.periods = as_frame(columns, library)

    def __repr__(self) -> str:
        return f"<ReportByUnit: {self._title}>"


class Forecast:
    """Frames: `units`, with a row for each, and `days`, with the month's running total. `all` has
    the columns of `units` as attributes, for all of them together. `notes` say how firm it is."""

    def __init__(self, found: MonthForecast, library: Library) -> None:
        self._month, self.all, self.notes = found.month, found.all, found.notes
        self.units = records_frame(UnitForecast, found.units, library)
        self.days = records_frame(ForecastDay, found.days, library)

    def __repr__(self) -> str:
        total = "not known" if self.all.total is None else f"about {in_dollars(self.all.total)}"
        return f"<Forecast: {self._month}, {total}>"


class WhatIf:
    """`changes` is a frame, by account, unit and item. `difference` is their sum in dollars, and
    `notes` say what it rests on and leaves out."""

    def __init__(self, found: SupposedOutcome, library: Library) -> None:
        self.changes = records_frame(ComparedLine, found.changes, library)
        self.difference, self.notes = found.difference, found.notes

    def __repr__(self) -> str:
        return f"<WhatIf: {in_dollars(self.difference, signed=True)}; {len(self.notes)} notes>"


class MonthEnd:
    """Part of `Settlement`. Each method reads the ledger afresh, and takes its command's flags."""

    out: Path
    _library: Library

    def changes(
        self,
        run: int | None = None,
        *,
        load: int | None = None,
        since: str | datetime | None = None,
        until: str | datetime | None = None,
        account: str | None = None,
        unit: str | None = None,
        item: str | None = None,
        first_day: str | date | None = None,
        last_day: str | date | None = None,
        top: int = 10_000,
    ) -> ChangeSummary:
        """What a run, a load or a span of time changed, and why. The default is the last run."""
        question = Question(run, load, _time("since", since), _time("until", until))
        only = ChangeFilter(
            account, unit, item, _day("first_day", first_day), _day("last_day", last_day)
        )
        with with_loads(self.out) as db:
            return ChangeSummary(what_changed(db, question, only, most=top), self._library)

    def report(
        self,
        period: str | date,
        *,
        unit: str | None = None,
        account: str | None = None,
        worst: int = 20,
    ) -> ReportByUnit:
        """Each unit's revenue, margin and money left on the table, for a day, a week or a month."""
        return ReportByUnit(read_report(self.out, str(period), account, unit, worst), self._library)

    def forecast(
        self, month: str, *, unit: str | None = None, account: str | None = None
    ) -> Forecast:
        """The month so far, what is known of the rest, and a range for the remainder."""
        return Forecast(read_forecast(self.out, month, account, unit), self._library)

    def compare(
        self,
        *sources: object,
        scores: Mapping[str, float] | None = None,
        redispatch: bool = False,
        **named: Any,
    ) -> WhatIf:
        """What other inputs, given as to `settle`, or other regulation scores would have paid.

            books.compare(offers=frame, redispatch=True)
            books.compare(scores={"BATT-1": 0.95})

        The ledger is only read.
        """
        kinds = {name: value for name, value in named.items() if name in FILE_KINDS}
        conventions = Conventions.checked({n: v for n, v in named.items() if n not in kinds})
        inputs = list(inputs_of(sources_listed(sources, kinds)))
        supposed = Supposition(inputs, scores or {}, redispatch, conventions)
        return WhatIf(compare_supposing(self.out, supposed), self._library)

    def scorecard(self, *, export: str | os.PathLike[str] | None = None) -> DataFrame:
        """By line item, how well the ledger has matched the statements that were kept.

        `export` is a .json file for its counts, with no names, dates, prices or amounts.
        """
        card = Scorecard(self.out)
        if export:
            card.export(Path(export).expanduser())
        return records_frame(LineItemScore, card.rows, self._library)

    def disputes(self, status: str | None = None) -> DataFrame:
        """Every dispute; or the `open` ones, or those of one status."""
        rows = [
            dispute_actions.as_row(dispute)
            for dispute in dispute_actions.listing(self.out, status)[0]
        ]
        columns = {
            name: (_DISPUTE_FORMS.get(name, "text"), [row[place] for row in rows])
            for place, name in enumerate(dispute_actions.COLUMNS)
        }
        return as_frame(columns, self._library)

    def amend_dispute(
        self,
        ids: str | Sequence[str],
        *,
        status: str | None = None,
        note: str | None = None,
        deadline: str | date | None = None,
        apply: str | None = None,
    ) -> None:
        """Change one dispute, or several. `apply` is the id of an adjustment."""
        day = _day("deadline", deadline)
        amendment = dispute_actions.Amendment(status=status, note=note, deadline=day, apply=apply)
        dispute_actions.change(
            self.out, [ids] if isinstance(ids, str) else ids, dispute_actions.user_name(), amendment
        )

    def journal(
        self, month: str, *, accounts: str | os.PathLike[str] | None = None, post: bool = False
    ) -> DataFrame:
        """A month's entries for the general ledger. Drafts have no `entry` number."""
        chart = None if accounts is None else Path(accounts).expanduser()
        return records_frame(
            Posting, journal(self.out, month, chart, post=post).postings, self._library
        )

    def tie_out(self, period: str | date) -> DataFrame:
        """Each owner's dollars and the unallocated rest. They add up to the period's bills."""
        ties = tie_outs(self.out, BillingPeriod.named(str(period)))
        return records_frame(TieRow, [row for tie in ties for row in tie.rows], self._library)


def _time(name: str, given: str | datetime | None) -> float | None:
    try:
        return (
            None
            if given is None
            else parse_time(given if isinstance(given, str) else given.isoformat())
        )
    except ValueError as error:
        raise UserError(f'{name} is "{given}"; {error}') from None


def _day(name: str, given: str | date | None) -> date | None:
    try:
        return None if given is None else date.fromisoformat(str(given)[:10])
    except ValueError:
        raise UserError(f'{name} is "{given}"; expected a date, such as 2026-07-31') from None
