"""What `explain` says of a unit or an account: the answer first, and then the working."""

import difflib
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from gridtally.calculators import registry
from gridtally.calculators.line_periods import around, grain_of
from gridtally.explain import report
from gridtally.explain.answers import PlainAnswers
from gridtally.explain.extras import exposure
from gridtally.explain.market.lines import account_parts
from gridtally.explain.part import Part
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.bases import BasisOf, as_declared
from gridtally.models.clock import (
    HOUR_S,
    day_around,
    floor_to,
    format_eastern,
    hour_ending,
    operating_day,
)
from gridtally.models.discovery import modules_in
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import Telemetry
from gridtally.models.money import in_dollars
from gridtally.models.results import Hour
from gridtally.streams.unit_stage import UnitStage


def explanation(
    out: Path,
    name: str,
    time: float,
    *,
    item: str | None = None,
    whole_day: bool = False,
    basis_of: BasisOf = as_declared,
) -> list[Part]:
    """Of the interval and hour that hold `time`, or of its day; with `item`, of that line alone.

    A name may be both a unit's and an account's, and then both are explained.
    """
    with database.reading(out) as db:
        asked = _Asked(db, time, item, whole_day, basis_of)
        own, others = asked.of_account(name), [] if item else asked.extras(name)
        try:
            answer, *working = asked.of_unit(name)
        except UserError:
            if not (own or others):
                raise
            parts = [*own, *others]
        else:
            parts = [answer, *own[:1], *working, *own[1:], *others]
    return [part.as_confirmed(basis_of, operating_day(time)) for part in parts]


def is_a_day(text: str) -> bool:
    """Whether an ISO 8601 time is only a date."""
    return "T" not in text.upper() and " " not in text.strip()


class _Asked:
    def __init__(
        self, db: Ledger, time: float, item: str | None, whole_day: bool, basis_of: BasisOf
    ) -> None:
        self._basis_of = basis_of
        self._db, self._store, self._time, self._item = db, LedgerStore(db), time, item
        self._whole_day = whole_day and (item is None or grain_of(item) == "hour")
        run = database.last_run(db)
        self._rulebook = run[1] if run else Rulebook.choose()

    def extras(self, name: str) -> list[Part]:
        arguments = self._db, self._rulebook, name, self._time
        if not self._whole_day:
            return [
                p
                for module in modules_in("gridtally.explain.extras")
                for p in module.parts(*arguments)
            ]
        own = (p for p in account_parts(*arguments) if grain_of(p.item) != "hour")
        return [*own, *exposure.parts(*arguments)]

    def of_account(self, name: str) -> list[Part]:
        answers = PlainAnswers(self._db, "", name, basis_of=self._basis_of)
        if not (said := self._answer(answers)):
            return []
        return [Part(said[0], said[1:]), *self._by_hour("", answers), *self._chosen_lines(answers)]

    def of_unit(self, wanted: str) -> list[Part]:
        name = _find_unit(UnitStage(registry, self._store, self._rulebook).units(), wanted)
        answers = PlainAnswers(self._db, name, basis_of=self._basis_of)
        said = self._answer(answers)
        if self._item or self._whole_day:
            if not said:
                raise UserError(self._absent(name, answers))
            return [
                Part(said[0], said[1:]),
                *self._by_hour(name, answers),
                *self._chosen_lines(answers),
            ]
        if not report.history_of(self._store, name, floor_to(self._time, HOUR_S)):
            raise UserError(self._absent(name, answers))
        parts = report.unit_parts(self._store, self._rulebook, name, self._time)
        return [Part(said[0], said[1:]), *parts] if said else parts

    def _answer(self, answers: PlainAnswers) -> list[str]:
        if self._whole_day:
            return answers.of_day(self._time, self._item)
        return (
            answers.of_line(self._time, self._item) if self._item else answers.of_hour(self._time)
        )

    def _chosen_lines(self, answers: PlainAnswers) -> Iterator[Part]:
        """The item's line, or its largest of the day; or else a unit's lines for the whole day."""
        lines = []
        if self._item:
            span = around(self._time, "day" if self._whole_day else grain_of(self._item))
            own = [line for line in answers.lines(*span) if line.item == self._item]
            lines = sorted(own, key=lambda line: -abs(line.amount or Decimal(0)))[:1]
        elif self._whole_day:
            day = answers.lines(*day_around(self._time))
            lines = [line for line in day if line.unit and grain_of(line.item) == "day"]
        parts: list[Part] = []
        for line in lines:
            if self._whole_day and self._item:
                parts.append(Part(f"The largest is in {hour_ending(line.start)}", []))
            if line.unit:
                parts += report.line_parts(self._store, self._rulebook, line)
            else:
                parts += list(
                    account_parts(self._db, self._rulebook, line.account, line.start, line.item)
                )[1:]
        yield from (part for place, part in enumerate(parts) if part not in parts[place + 1 :])

    def _by_hour(self, name: str, answers: PlainAnswers) -> Iterator[Part]:
        if not self._whole_day:
            return
        span, paid = day_around(self._time), defaultdict[float, Decimal](Decimal)
        for line in answers.lines(*span):
            if grain_of(line.item) == "hour" and self._item in (None, line.item):
                paid[line.start] += line.amount or 0
        hours = {r.result.start: r.result for r in self._db.revisions(Hour, *span, unit=name)}
        rows = [f"{'Hour':<6}{'MWh':>12}{'Deviation':>12}{'Score':>8}{'Dollars':>16}"]
        for start in sorted({*paid, *hours}):
            mwh, deviation, score = (
                getattr(hours.get(start), field, None)
                for field in ("mwh", "deviation_mwh", "regulation_score")
            )
            if paid[start] or deviation or score is not None:
                cells = f"{_cell(mwh):>12}{_cell(deviation):>12}{_cell(score):>8}"
                rows.append(
                    f"{hour_ending(start).split()[1]:<6}{cells}{in_dollars(paid[start]):>16}"
                )
        if rows[1:]:
            yield Part("By hour", [*rows, "Give a time of day to see an hour's working."])

    def _absent(self, name: str, answers: PlainAnswers) -> str:
        when = (
            f"on {operating_day(self._time)}"
            if self._whole_day
            else f"at {format_eastern(self._time)}"
        )
        if self._item and (
            items := sorted({line.item for line in answers.lines(*day_around(self._time))})
        ):
            return f"{name} has no line of {self._item} {when}. That day it has {', '.join(items)}."
        return f"{name} has no results {when}. {_span(self._store, name)}"


def _cell(value: float | None) -> str:
    return "-" if value is None else f"{value:,.3f}"


def _find_unit(units: list[str], wanted: str) -> str:
    for name in (wanted, wanted.removeprefix("'")):  # the CSV files guard some names with '
        if name in units:
            return name
    by_upper = {name.upper(): name for name in units}
    close = [by_upper[name] for name in difflib.get_close_matches(wanted.upper(), by_upper)]
    hint = f"Did you mean {' or '.join(close)}?" if close else f"It has {', '.join(units[:8])}"
    more = "" if close else ", ..." if len(units) > 8 else "."
    raise UserError(f'The ledger has no unit "{wanted}". {hint}{more}')


def _span(store: LedgerStore, unit: str) -> str:
    extents = store.extents(Telemetry, unit)
    if not extents:
        return "It has no telemetry."
    first, last = format_eastern(extents[0].first), format_eastern(extents[-1].last)
    return f"Its telemetry runs from {first} to {last}."
