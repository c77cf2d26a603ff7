"""Putting what the checks find to a board: as it happens, or afterwards from the ledger."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.alerts.board import Board, Finding
from gridtally.control_room.alerts.catching_up import moments_to_look
from gridtally.control_room.alerts.conditions import observations
from gridtally.control_room.alerts.inputs import last_reading
from gridtally.control_room.alerts.reserve import Stakes
from gridtally.control_room.alerts.running import Assumptions, Running, assess
from gridtally.models.clock import INTERVAL_S, floor_to, format_utc
from gridtally.models.editions import Rulebook
from gridtally.models.register import UnitRegister
from gridtally.streams.store import Store

UNITS_AT_ONCE = 25
GONE = "The unit was removed, or changed hands."


class Watcher:
    def __init__(self, board: Board, assumptions: Assumptions) -> None:
        self.board = board
        self.assumptions = assumptions
        self.registers: dict[str, UnitRegister] = {}
        self.news: list[Alert] = []
        self.stakes: Stakes = {}

    def observe(self, running: Running, *, caught_up: bool) -> None:
        unit, now = running.unit, running.at
        sold_at = self.hand_over(unit.unit, now)
        for kind, seen in observations(running):
            # What has ended since the last look did so somewhere in the interval.
            at = floor_to(now, INTERVAL_S) if caught_up and not isinstance(seen, Finding) else now
            if sold_at and isinstance(seen, Finding) and seen.since is not None:
                seen = seen._replace(since=max(seen.since, sold_at))
            if alert := self.board.observe(
                kind, unit.billed_to, unit.unit, seen, at, at_once=caught_up
            ):
                self.news.append(alert)

    def hand_over(self, name: str, now: float) -> float | None:
        """End the alerts and shelves of the unit's former owners. Returns when it changed hands."""
        register = self.registers[name]
        sales = (
            time
            for time in reversed(register.changes())
            if time <= now
            and register.owners(time).shares.keys() != register.owners(time - 1).shares.keys()
        )
        if (sold_at := next(sales, None)) is not None:
            board, then = self.board, format_utc(sold_at)
            old = [key for key, a in board.open.items() if a.unit == name and a.opened_at < then]
            self.news += [board.resolve(key, sold_at, GONE) for key in old]
            shelves = (key for key, s in board.shelves.items() if key.unit == name and s.at < then)
            self.news += board.unshelve(shelves, sold_at)
        return sold_at

    def look_back(
        self, store: Store, rulebook: Rulebook, starts: Mapping[str, float], end: float
    ) -> Iterator[float]:
        """Go over each unit from its start. Yields after each short piece of work."""
        looks = defaultdict(list)
        for name, start in starts.items():
            for moment in moments_to_look(store, name, start, end):
                looks[moment].append(self.registers[name].at(moment))
            yield start
        for moment, units in sorted(looks.items()):
            for first in range(0, len(units), UNITS_AT_ONCE):
                some = units[first : first + UNITS_AT_ONCE]
                readings = {unit.unit: last_reading(store, unit.unit, moment) for unit in some}
                for running in assess(
                    store, rulebook, some, moment, readings, self.assumptions, stakes=self.stakes
                ):
                    self.observe(running, caught_up=True)
                yield moment
