"""Five-minute state that lasts as long as its stage does."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.streams.state import DayState, StateStore, hours_between

_MOST_BYTES = 60_000_000


class MemoryState(StateStore):
    """When it is full the oldest day goes, as a live unit's rules read the newest most."""

    def __init__(self) -> None:
        self._days: dict[int, dict[str, dict[str, tuple[str, DayState]]]] = {}
        """By day, unit and rule: the key, and the state."""
        self._bytes = defaultdict[int, int](int)

    def get(
        self, rule: str, key: str, units: Sequence[str], days: Sequence[int]
    ) -> Iterator[DayState]:
        for by_unit in filter(None, map(self._days.get, days)):
            for rules in filter(None, map(by_unit.get, units)):
                if rule in rules and rules[rule][0] == key:
                    yield rules[rule][1]

    def put(self, rule: str, key: str, states: Iterable[DayState]) -> None:
        for state in states:
            is_new = rule not in self._days.get(state.day, {}).get(state.unit, {})
            if not is_new or self._make_room(state):
                rules = self._days.setdefault(state.day, {}).setdefault(state.unit, {})
                rules[rule] = key, state._replace(values=state.values.copy())

    def drop(self, rule: str, unit: str, start: float, end: float) -> None:
        for day, by_unit in self._days.items():
            if day <= end and start < day + DAY_S + HOUR_S and (rules := by_unit.get(unit)):
                spared = ~hours_between(day, start, end)
                for name in rules.keys() & {rule} if rule else list(rules):
                    key, state = rules[name]
                    rules[name] = key, state._replace(valid=state.valid & spared)

    def keep_only(self, keys: Collection[str]) -> None:
        self._days.clear()
        self._bytes.clear()

    def _make_room(self, state: DayState) -> bool:
        while sum(self._bytes.values()) + state.values.nbytes > _MOST_BYTES:
            if (oldest := min(self._days)) >= state.day:
                return False
            del self._days[oldest], self._bytes[oldest]
        self._bytes[state.day] += state.values.nbytes
        return True
