"""The arithmetic behind an interval, an hour or a line, and its revisions."""

from decimal import Decimal
from math import inf
from pathlib import Path

from msgspec import Struct

from gridtally.billing.bills.scores import confirmations
from gridtally.calculators.line_periods import Grain, around, grain_of
from gridtally.calculators.registry import is_daily
from gridtally.control_room.alerts.alert import Utc
from gridtally.control_room.alerts.so_far import hour_so_far
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import NotFoundError, sees_unit, times_seen
from gridtally.explain.answers import PlainAnswers
from gridtally.explain.extras import exposure
from gridtally.explain.market.lines import account_parts
from gridtally.explain.part import Part
from gridtally.explain.report import unit_parts
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import (
    HOUR_S,
    INTERVAL_S,
    day_around,
    floor_to,
    format_utc,
    operating_day,
)
from gridtally.models.results import EventResponse, Hour, Interval, Line, Result, Revision, Status


class ShownPart(Struct):
    heading: str
    lines: list[str]
    item: str = ""
    """The item whose line it works out, if any."""


class Change(Struct):
    """One revision of one of a result's totals."""

    result: str
    field: str
    revision: int
    status: Status
    value: Decimal | float | None
    difference: Decimal
    account: str | None
    """Whose it is, if it is a line."""


class Explanation(Struct):
    start: Utc
    running: bool
    """The hour has not ended, so its figures are not results yet."""
    parts: list[ShownPart]
    revisions: list[Change]
    period: Grain = "hour"
    """What the chosen item's line is for."""
    answer: list[str] = []
    """A few plain sentences, with the dollars. Empty until the hour has been settled."""


def of_unit(room: Room, scope: Scope, name: str, time: float, item: str | None) -> Explanation:
    hour, start = floor_to(time, HOUR_S), floor_to(time, INTERVAL_S)
    if not (sees_unit(room, scope, name, hour) and sees_unit(room, scope, name, start)):
        return _of_former_owner(room, scope, name, time, item)
    # A ledger that is shown at its end has nothing later to hide, and its last hour is settled.
    as_of = room.now if room.source != "ledger" or room.as_of else inf
    running, so_far = as_of < hour + HOUR_S, room.watch.running.get(name)
    # The revisions are listed apart, where those of a former account can be left out.
    left_out = ("revisions", *["hourly_energy"] * running)
    day = day_around(hour)
    whole_day = any(a <= day[0] and day[1] <= b for a, b in times_seen(room, scope, name))
    found = unit_parts(
        room.store,
        room.rulebook,
        name,
        time,
        as_of if running else inf,
        scope.sees,
        whole_day=whole_day,
    )
    basis_of = confirmations(room.out, room.rulebook).basis
    parts = [
        part.as_confirmed(basis_of, operating_day(time))
        for part in found
        if part.topic not in left_out
    ]
    if so_far and so_far.hour == hour:
        parts.insert(0, hour_so_far(so_far))
    history: list[Revision[Result]] = [*room.store.history(Interval, name, start, start + 1)]
    for kind in (Hour, EventResponse):
        history += room.store.history(kind, name, hour, hour + HOUR_S)
    history += _lines(room, scope, name, hour)
    if running and room.as_of:
        history = [
            r for r in history if isinstance(r.result, Interval) and start + INTERVAL_S <= as_of
        ]
    answer = [] if running else _answer(_about(room, scope, name), time, item)
    shown = [*_withdrawn(history, item), *map(_shown, parts)]
    return Explanation(
        format_utc(start), running, shown, _changes(history), grain_of(item or ""), answer
    )


def _of_former_owner(
    room: Room, scope: Scope, name: str, time: float, item: str | None
) -> Explanation:
    """It keeps its own lines, which a correction may have withdrawn, and none of the facts."""
    history = _lines(room, scope, name, floor_to(time, HOUR_S))
    if not (changes := [each for each in _changes(history) if item in (None, each.result)]):
        raise NotFoundError("There is no such unit.")
    answer = _answer(_about(room, scope, name), time, item) if item else []
    start, parts = format_utc(floor_to(time, INTERVAL_S)), _withdrawn(history, item)
    return Explanation(start, False, parts, changes, grain_of(item or ""), answer)


def _about(room: Room, scope: Scope, name: str) -> PlainAnswers:
    basis_of = confirmations(room.out, room.rulebook).basis
    return PlainAnswers(room.db, name, None, scope, basis_of=basis_of)


def _lines(room: Room, scope: Scope, name: str, hour: int) -> list[Revision[Result]]:
    """Every revision of the hour's lines, and of the day's."""
    return [
        stored
        for stored in room.store.history(Line, name, *day_around(hour))
        if scope.sees(stored.result.account)
        and (stored.result.start == hour or is_daily(stored.result.item))
    ]


def of_account(out: Path, scope: Scope, account: str, time: float, item: str | None) -> Explanation:
    """An account's own lines. This rebuilds a day's market: keep it off the room's thread."""
    period = "day" if item == "credit_exposure" else grain_of(item or "")
    hour, parts = around(time, period)[0], []
    basis_of = confirmations(out).basis
    with database.reading(out) as db:
        if scope.sees(account) and (run := database.last_run(db)):
            found = (
                exposure.parts(db, run[1], account, time)
                if item == "credit_exposure"
                else account_parts(db, run[1], account, time, item, scope.sees)
            )
            parts = [_shown(part.as_confirmed(basis_of, operating_day(time))) for part in found]
        if not parts:
            raise NotFoundError("That account has no such line of its own.")
        answer = _answer(PlainAnswers(db, "", account, scope, basis_of=basis_of), time, item)
        lines = LedgerStore(db).history(Line, "", hour, hour + HOUR_S)
    history: list[Revision[Result]] = [
        line
        for line in lines
        if line.result.account == account and item in (None, line.result.item)
    ]
    return Explanation(format_utc(hour), False, parts, _changes(history), period, answer)


def _shown(part: Part) -> ShownPart:
    return ShownPart(part.heading, part.lines, part.item)


def _answer(answers: PlainAnswers, time: float, item: str | None) -> list[str]:
    return answers.of_line(time, item) if item else answers.of_hour(time)


def _withdrawn(history: list[Revision[Result]], item: str | None) -> list[ShownPart]:
    latest = {r.result.key: r for r in history if getattr(r.result, "item", "") == item}
    if not latest or any(revision.counted for revision in latest.values()):
        return []
    said = "The facts now give no such line, so it counts as nothing."
    return [ShownPart(f"{item}: withdrawn", [said], item or "")]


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
                getattr(result, "account", None),
            )
            for field in result.TOTALS
        ]
        before = stored.counted
    return changes
