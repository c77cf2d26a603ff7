"""What the API returns."""

import os
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from math import inf
from pathlib import Path
from typing import Any

from gridtally.api.frames import DataFrame, Library, as_frame, as_input, in_library
from gridtally.api.month_end import MonthEnd
from gridtally.api.records import records_frame
from gridtally.billing.bills import dispute_actions
from gridtally.billing.bills.scores import confirmations
from gridtally.billing.reconcile.determinants import DeterminantDifference
from gridtally.billing.reconcile.files import save_workbook
from gridtally.billing.reconcile.fit import Finding
from gridtally.billing.reconcile.fit_file import check_replaceable, write_fit
from gridtally.billing.reconcile.outcome import Difference, Outcome, Unchecked
from gridtally.billing.reconcile.reissues import BillChange
from gridtally.billing.reconcile.run import Options, reconcile
from gridtally.billing.reconcile.statement import Positive
from gridtally.billing.reconcile.workbook_edits import take_edits
from gridtally.calculators.line_periods import Grain
from gridtally.explain.explanation import explanation, is_a_day
from gridtally.inputs.conventions import Conventions
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.loads import loads
from gridtally.ledger.readable import facts_table
from gridtally.ledger.replay.history import with_loads
from gridtally.ledger.replay.run import Writing, undo
from gridtally.ledger.result_tables import result_table
from gridtally.models.clock import parse_time
from gridtally.models.errors import UserError
from gridtally.models.facts import kind_called
from gridtally.models.results import RESULTS, Result
from gridtally.models.results.base import Form

_KINDS = {kind.NAME: kind for kind in RESULTS}


class Reconciliation:
    """`differences` is a frame, largest first. `unchecked` is one of what was not compared.

    `reissued` has what the statement changes in the last bill that was kept for its period.
    With `fit`, `findings` is a frame of what each reading of the rules would remove, `fit_notes`
    say it in words, and `parameters` are those that the statement calls for, for `settle`.
    """

    def __init__(self, outcome: Outcome, library: Library, out: Path | None = None) -> None:
        self._outcome, self._out = outcome, out
        self.differences = records_frame(Difference, outcome.differences, library)
        self.unchecked = records_frame(Unchecked, outcome.unchecked, library)
        changes = outcome.reissue.changes if outcome.reissue else []
        self.reissued = records_frame(BillChange, changes, library)
        self.determinants = records_frame(DeterminantDifference, outcome.determinants, library)
        self.warnings, fit = outcome.warnings, outcome.fit
        self.findings = records_frame(Finding, fit.findings if fit else [], library)
        self.fit_notes, self.parameters = (fit.sentences, fit.parameters) if fit else ([], {})

    def write_workbook(self, path: str | os.PathLike[str]) -> None:
        """Write the dispute workbook to an .xlsx file."""
        target = Path(path).expanduser()
        if self._out and self._outcome.bill:
            self.warnings += take_edits(self._out, target)
            self._outcome.disputes = dispute_actions.listing(self._out, None)[0]
        save_workbook(self._outcome, target)

    def __repr__(self) -> str:
        found = self._outcome
        return f"<Reconciliation: {len(found.differences):,} of {found.compared:,} amounts differ>"


class Settlement(MonthEnd):
    """A frame for each CSV file that `replay` writes: `intervals`, `hours`, `lines` and the rest.

    Times are in UTC, and dollars are `Decimal`. `warnings` are those that `replay` would print.
    """

    intervals: DataFrame
    hours: DataFrame
    events: DataFrame
    lines: DataFrame
    _earlier: "Settlement | None" = None
    """A temporary ledger lasts as long as the settlement that made it."""

    def __init__(self, out: Path, library: Library, warnings: list[str] | None = None) -> None:
        """With no `warnings` no run has just been made, and a frame is read when it is wanted."""
        self.out, self.warnings, self._library = out, warnings or [], library
        with database.reading(out) as db:
            self._runs = db.runs()[-1:]
            for kind in () if warnings is None else RESULTS:
                self._read(db, kind)

    def __getattr__(self, name: str) -> DataFrame:
        if name not in _KINDS:
            raise AttributeError(f"A Settlement has no {name}")
        with database.reading(self.out) as db:
            if not set(self._runs) <= set(db.runs()):
                raise UserError(f"{self.out} holds another ledger now. Load it again.")
            return self._read(db, _KINDS[name])

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_KINDS})

    def __getitem__(self, name: str) -> DataFrame:
        return getattr(self, _KINDS[name].NAME)

    @property
    def frames(self) -> dict[str, DataFrame]:
        return {name: self[name] for name in _KINDS}

    def _read(self, db: Ledger, kind: type[Result]) -> DataFrame:
        table = result_table(db, kind, self._runs[0].number if self._runs else 0)
        return vars(self).setdefault(kind.NAME, in_library(table, self._library))

    def explain(self, unit: str, time: str | date, item: str | None = None) -> str:
        """The answer and the arithmetic for a day, or for the interval and hour that hold a time.

        With `item`, it is about that line alone.
        """
        text = time if isinstance(time, str) else time.isoformat()
        parts = explanation(
            self.out,
            unit,
            _moment("time", text),
            item=item,
            whole_day=is_a_day(text),
            basis_of=confirmations(self.out).basis,
        )
        return "\n\n".join("\n  ".join([part.heading, *part.lines]) for part in parts)

    def inputs(
        self, kind: str, start: str | datetime | None = None, end: str | datetime | None = None
    ) -> DataFrame:
        """The `lmps`, or another input, as they count now: each with its load, file and line."""
        first = -inf if start is None else _moment("start", start)
        stop = inf if end is None else _moment("end", end)
        with with_loads(self.out) as db:
            return in_library(facts_table(db, kind_called(kind), first, stop), self._library)

    def loads(self) -> DataFrame:
        """A row for each file or frame that the ledger has loaded."""
        with with_loads(self.out) as db:
            every = list(loads(db).values())
        columns: dict[str, tuple[Form, Sequence[object]]] = {
            "load": ("integer", [load.number for load in every]),
            "run": ("integer", [load.run for load in every]),
            "loaded_at": ("time", [load.loaded_at for load in every]),
            "facts": ("integer", [load.facts.total() for load in every]),
        }
        for name in ("folder", "file", "digest", "state"):
            columns[name] = "text", [getattr(load, name) for load in every]
        return as_frame(columns, self._library)

    def undo(self, *numbers: int, change_locked: str | Sequence[str] = ()) -> "Settlement":
        """Take these loads back, and return the results without them."""
        report = undo(self.out, numbers, Writing(change_locked=months_in(change_locked)))
        later = Settlement(self.out, self._library, report.warnings)
        later._earlier = self
        return later

    def reconcile(
        self,
        statement: object,
        *,
        tolerance: Decimal | float | str = "0.01",
        map: str | os.PathLike[str] | None = None,
        account: str | Sequence[str] = (),
        by: Grain = "hour",
        only_listed: bool = False,
        ignore_units: bool = False,
        month: str | None = None,
        positive: Positive | None = None,
        sheet: str | None = None,
        keep: bool = True,
        fit: bool | str | os.PathLike[str] = False,
        **conventions: Any,
    ) -> Reconciliation:
        """Compare `lines` with a statement's path or frame. Options are the command's flags.

        `fit` is a file for the parameters, or True to write none.
        """
        target = Path(fit).expanduser() if fit and not isinstance(fit, bool) else None
        if target:
            check_replaceable(target)
        options = Options.checked(
            tolerance=str(tolerance),
            map=None if map is None else Path(map).expanduser(),
            account=[account] if isinstance(account, str) else list(account),
            by=by,
            only_listed=only_listed,
            ignore_units=ignore_units,
            month=month,
            positive=positive,
            sheet=sheet,
            keep=keep,
            fit=bool(fit),
        )
        given = as_input(statement, "statement")
        outcome = reconcile(self.out, given, options, Conventions.checked(conventions))
        if target and outcome.fit:
            write_fit(outcome.fit, target)
        return Reconciliation(outcome, self._library, self.out)

    def __repr__(self) -> str:
        counts = (f"{len(frame):,} {name}" for name, frame in self.frames.items() if len(frame))
        return f"<Settlement: {', '.join(counts)}; {len(self.warnings):,} warnings>"


def months_in(given: str | Sequence[str]) -> Sequence[str]:
    return [given] if isinstance(given, str) else given


def _moment(name: str, time: str | datetime) -> float:
    try:
        return parse_time(time if isinstance(time, str) else time.isoformat())
    except ValueError as error:
        raise UserError(f'{name} is "{time}"; {error}') from None
