"""The unit stage: facts in, in any order; revisions of results out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from math import inf

from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to
from gridtally.models.columns import subject_of
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Fact, Record, Row, Unit
from gridtally.models.results import EventResponse, Hour, Interval, Line, Result, Revision
from gridtally.models.table import Table
from gridtally.models.versions import Conflict
from gridtally.streams import lookup
from gridtally.streams.changes import Changes, Precedence
from gridtally.streams.reach import SETTLED_KINDS, Reach
from gridtally.streams.revising import revise, revise_standings
from gridtally.streams.sheets.period import Period
from gridtally.streams.sheets.signals import Signals
from gridtally.streams.sheets.worksheet import Worksheet
from gridtally.streams.store import Store

# Hours are worked out this many at a time, which bounds memory. It is a day and its edges.
_MOST_HOURS = 28


class UnitStage:
    """`apply` stores facts and notes what they change. `settle` reworks the hours they reach.

    The driver owns the watermark, the event time up to which it has delivered facts. No fact
    moves it, so a sample stamped next year closes nothing, and a quiet unit holds nothing open.
    """

    def __init__(self, store: Store, rulebook: Rulebook) -> None:
        self.store = store
        self.rulebook = rulebook
        self.changes = Changes(store)
        self.waiting: dict[str, dict[int, float]] = defaultdict(dict)
        """By unit and hour, the watermark at which the hour must be worked out again."""

    def apply(
        self, facts: Iterable[Fact | Table], precedence: Precedence = "version"
    ) -> list[Conflict]:
        conflicts: list[Conflict] = []
        loose: dict[tuple[type[Row], str], list[Row]] = defaultdict(list)
        for fact in facts:
            if isinstance(fact, Table):
                conflicts += self.changes.take_table(fact, precedence)
            elif isinstance(fact, Record):
                conflicts += self.changes.take_record(fact, precedence)
            elif isinstance(fact, Row):
                loose[type(fact), subject_of(fact)].append(fact)
        for rows in loose.values():
            conflicts += self.changes.take_table(Table.of(rows), precedence)
        return conflicts

    def units(self) -> list[str]:
        return sorted({unit for kind in SETTLED_KINDS for unit in self.store.subjects(kind)})

    def rework_everything(self) -> None:
        """For when the rules, not the facts, have changed."""
        for unit in self.units():
            self.changes.note(Unit, unit)

    def settle(
        self, watermark: float = inf, track: Callable[[list[str]], Iterable[str]] = iter
    ) -> Iterator[list[Revision[Result]]]:
        """Yield revisions, already stored, a batch at a time. Exhaust it before applying more.

        `track` wraps the list of units, to show progress.
        """
        signals = Signals(self.store)
        for name in track(self.units()):
            unit = lookup.unit_named(self.store, name)
            self._mark(unit)
            rescored = inf
            for period in self._periods_due(unit, watermark):
                revisions = self._rework(Worksheet(period, signals), watermark)
                if any(map(_is_scored_hour, revisions)):
                    rescored = min(rescored, period.start)
                yield self._kept(revisions)
            if rescored < inf:
                yield self._kept(revise_standings(self.store, name, rescored, self.rulebook))
        self.changes = Changes(self.store)

    def _mark(self, unit: Unit) -> None:
        for edition in self.rulebook.editions:
            for start, end in Reach(self.store, self.changes, unit, edition).ranges():
                for hour in range(floor_to(start, HOUR_S), int(end) + 1, HOUR_S):
                    self._wake(unit.unit, hour, max(hour, floor_to(start, INTERVAL_S)) + INTERVAL_S)

    def _wake(self, unit: str, hour: int, watermark: float) -> None:
        waiting = self.waiting[unit]
        if watermark < waiting.get(hour, inf):
            waiting[hour] = watermark

    def _periods_due(self, unit: Unit, watermark: float) -> Iterator[Period]:
        waiting = self.waiting[unit.unit]
        runs: list[list[int]] = []
        for hour in sorted(hour for hour, wake in waiting.items() if wake <= watermark):
            run = runs[-1] if runs else []
            if (
                run
                and hour == run[-1] + HOUR_S
                and len(run) < _MOST_HOURS
                and self.rulebook.at(hour) is self.rulebook.at(run[0])
            ):
                run.append(hour)
            else:
                runs.append([hour])
        for run in runs:
            for hour in run:
                del waiting[hour]
            yield Period(self.store, unit, run[0], run[-1] + HOUR_S, self.rulebook.at(run[0]))
        if not waiting:
            del self.waiting[unit.unit]

    def _rework(self, sheet: Worksheet, watermark: float) -> list[Revision[Result]]:
        period, revisions = sheet.period, []
        for kind in (Interval, EventResponse, Hour, Line):
            emitted = self.store.latest(kind, period.unit.unit, period.start, period.end)
            if kind in (Hour, Line) and not emitted and watermark < period.start + HOUR_S:
                self._wake(period.unit.unit, period.start, period.start + HOUR_S)
                continue
            drafts = sheet.drafts(kind)
            revisions += revise(drafts, emitted, watermark)
            for result, due_at, final_at in drafts if watermark < inf else ():
                if watermark < final_at:
                    hour = floor_to(result.start, HOUR_S)
                    self._wake(result.unit, hour, due_at if watermark < due_at else final_at)
        return revisions

    def _kept(self, revisions: list[Revision[Result]]) -> list[Revision[Result]]:
        self.store.append(revisions)
        return revisions


def _is_scored_hour(revision: Revision[Result]) -> bool:
    if not isinstance(revision.result, Hour):
        return False
    hours = (revision.result, revision.replaces)
    return any(isinstance(hour, Hour) and hour.regulation_score is not None for hour in hours)
