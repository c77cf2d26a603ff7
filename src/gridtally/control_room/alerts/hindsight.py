"""The alerts of a past span as the ledger shows them, whether or not a server was watching."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from msgspec.structs import replace

from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.alerts.board import Board
from gridtally.control_room.alerts.catching_up import before_the_fault
from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.alerts.watcher import Watcher
from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.editions import Rulebook
from gridtally.models.register import UnitRegister
from gridtally.streams.store import Store

_LONGER = "It lasted longer than this: see a later shift."


class Hindsight:
    """It has a board of its own, so it calls no one."""

    def __init__(self, registers: Mapping[str, UnitRegister], assumptions: Assumptions) -> None:
        self._watcher = Watcher(Board(patient=False), assumptions)
        self._watcher.registers.update(registers)

    def steps(
        self, store: Store, rulebook: Rulebook, start: float, end: float, now: float
    ) -> Iterator[float]:
        """Follows a fault for up to a day to either side, to say when it began and ended."""
        watcher, board, end = self._watcher, self._watcher.board, min(end, now)
        starts = {name: before_the_fault(store, name, start) for name in watcher.registers}
        yield from watcher.look_back(store, rulebook, starts, end)
        latest = min(end + DAY_S, now)
        while board.open and end < latest:
            starts = {alert.unit: end - 1 for alert in board.open.values()}
            end = min(end + HOUR_S, latest)
            yield from watcher.look_back(store, rulebook, starts, end)
        for key in list(board.open):
            board.resolve(key, end, _LONGER if end < now else None)

    def alerts(self) -> list[Alert]:
        return list(self._watcher.board.resolved)


def merged(recorded: Iterable[Alert], from_ledger: Iterable[Alert]) -> list[Alert]:
    """A fault that both show is the recorded alert, with its notes, from the earlier start."""
    found = {alert.id: alert for alert in recorded}
    by_key = groupby(sorted(found.values(), key=lambda a: (a.key, a.opened_at)), lambda a: a.key)
    alike = {key: list(alerts) for key, alerts in by_key}
    for alert in from_ledger:
        same = next((a for a in alike.get(alert.key, ()) if _overlap(a, alert)), None)
        if same is None:
            found.setdefault(alert.id, alert)
            continue
        same = found[same.id]
        worst = max(filter(None, (same.worst, alert.worst)), key=lambda w: w.gravity, default=None)
        found[same.id] = replace(same, opened_at=min(same.opened_at, alert.opened_at), worst=worst)
    return list(found.values())


def _overlap(a: Alert, b: Alert) -> bool:
    ends = [alert.resolved_at for alert in (a, b) if alert.resolved_at]
    return all(max(a.opened_at, b.opened_at) <= end for end in ends)
