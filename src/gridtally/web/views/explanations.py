"""The arithmetic behind an interval, an hour or a line, and its revisions."""

from decimal import Decimal
from math import inf
from pathlib import Path

from msgspec import Struct

from gridtally.alerts.alert import Utc
from gridtally.alerts.so_far import hour_so_far
from gridtally.calculators.registry import is_daily
from gridtally.explain.answers import PlainAnswers
from gridtally.explain.extras import exposure
from gridtally.explain.market.lines import account_parts
from gridtally.explain.report import unit_parts
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import HOUR_S, INTERVAL_S, day_around, floor_to, format_utc
from gridtally.models.results import EventResponse, Hour, Interval, Line, Result, Revision, Status
from gridtally.streams.line_periods import Grain, around, grain_of
from gridtally.web.access import Scope
from gridtally.web.room import Room
from gridtally.web.views.common import NotFoundError, unit_in


class Part(Struct):
    heading: str
    lines: list[str]


class Change(Struct):
    """One revision of one of a result's totals."""

    result: str
    field: str
    revision: int
    status: Status
    value: Decimal | float | None
    difference: Decimal


class Explanation(Struct):
    start: Utc
    running: bool
    """The hour has not ended, so its figures are not results yet."""
    parts: list[Part]
    revisions: list[Change]
    period: Grain = "hour"
    """What the chosen item's line is for."""
    answer: list[str] = []
    """A few plain sentences, with the dollars. Empty until the hour has been settled."""


def of_unit(room: Room, scope: Scope, name: str, time: float, item: str | None) -> Explanation:
    unit_in(room, scope, name, floor_to(time, HOUR_S))
    hour, start = floor_to(time, HOUR_S), floor_to(time, INTERVAL_S)
    # A ledger that is shown at its end has nothing later to hide, and its last hour is settled.
    as_of = room.now if room.source != "ledger" or room.as_of else inf
    running, so_far = as_of < hour + HOUR_S, room.watch.running.get(name)
    # The revisions are listed apart, where those of a former account can be left out.
    left_out = ("Revisions", *["The hour's energy and deviation"] * running)
    found = unit_parts(room.store, room.rulebook, name, time, as_of if running else inf, scope.sees)
    parts = [part for part in found if not part.heading.startswith(left_out)]
    if so_far and so_far.hour == hour:
        parts.insert(0, hour_so_far(so_far))
    history: list[Revision[Result]] = [*room.store.history(Interval, name, start, start + 1)]
    for kind in (Hour, EventResponse):
        history += room.store.history(kind, name, hour, hour + HOUR_S)
    for stored in room.store.history(Line, name, *day_around(hour)):
        line = stored.result
        if scope.sees(line.account) and (line.start == hour or is_daily(line.item)):
            history.append(stored)
    if running and room.as_of:
        history = [
            r for r in history if isinstance(r.result, Interval) and start + INTERVAL_S <= as_of
        ]
    answer = (
        [] if running else _answer(PlainAnswers(room.db, name, None, scope.accounts), time, item)
    )
    shown = [*_withdrawn(history, item), *(Part(*p) for p in parts)]
    return Explanation(
        format_utc(start), running, shown, _changes(history), grain_of(item or ""), answer
    )


def of_account(out: Path, scope: Scope, account: str, time: float, item: str | None) -> Explanation:
    """An account's own lines. This rebuilds a day's market: keep it off the room's thread."""
    period = "day" if item == "credit_exposure" else grain_of(item or "")
    hour, parts = around(time, period)[0], []
    with database.reading(out) as db:
        if scope.sees(account) and (run := database.last_run(db)):
            found = (
                exposure.parts(db, run[1], account, time)
                if item == "credit_exposure"
                else account_parts(db, run[1], account, time, item, scope.sees)
            )
            parts = [Part(*part) for part in found]
        if not parts:
            raise NotFoundError("That account has no such line of its own.")
        answer = _answer(PlainAnswers(db, "", account, scope.accounts), time, item)
        lines = LedgerStore(db).history(Line, "", hour, hour + HOUR_S)
    history: list[Revision[Result]] = [
        line
        for line in lines
        if line.result.account == account and item in (None, line.result.item)
    ]
    return Explanation(format_utc(hour), False, parts, _changes(history), period, answer)


def _answer(answers: PlainAnswers, time: float, item: str | None) -> list[str]:
    return answers.of_line(time, item) if item else answers.of_hour(time)


def _withdrawn(history: list[Revision[Result]], item: str | None) -> list[Part]:
    latest = {r.result.key: r for r in history if getattr(r.result, "item", "") == item}
    if not latest or any(revision.counted for revision in latest.values()):
        return []
    return [
        Part(f"{item}: withdrawn", ["The facts now give no such line, so it counts as nothing."])
    ]


def _changes(history: list[Revision[Result]]) -> list[Change]:
    changes, before = [], None
    for stored in history:
        result = stored.result
        revision = Revision(
            result, stored.number, stored.status, before if stored.number > 1 else None
        )
        label = getattr(result, "item", None) or " ".join(
            [result.NAME.removesuffix("s"), *map(str, result.key[2:])]
        )
        changes += [
            Change(
                label,
                field,
                stored.number,
                stored.status,
                getattr(stored.counted, field, None),
                revision.difference(field),
            )
            for field in result.TOTALS
        ]
        before = stored.counted
    return changes
