"""Working out declared rules for one frame. Each is worked out once, when it is first wanted."""

from functools import lru_cache, partial
from typing import Any

from gridtally.models.clock import DAY_S
from gridtally.models.editions import Edition
from gridtally.models.parameters.base import Parameters
from gridtally.streams.fetching import Fetcher
from gridtally.streams.rules.declarations import Binding, Credit, Lack, Output, Rule, State
from gridtally.streams.rules.frames import Fleet, Frame
from gridtally.streams.rules.reads import Elsewhere, Read, Rows, UndeclaredReadError
from gridtally.streams.rules.ruleset import RuleSet
from gridtally.streams.state import SHARED, StateStore, key_of, value_of
from gridtally.streams.store import Store

_SHARED_DAYS = 700


class SharedValues(dict[tuple[Rule, Edition, int, int, float], Any]):
    """The values of rules that are the same for every fleet, until a fact changes."""

    def keep(self, key: tuple[Rule, Edition, int, int, float], value: Any) -> None:
        """A long frame's value counts for each of its days, as it may hold their signals."""
        self[key] = value
        days = sum(max(end - start, DAY_S) for _, _, start, end, _ in self) / DAY_S
        while days > _SHARED_DAYS and len(self) > 1:
            del self[oldest := next(iter(self))]
            days -= max(oldest[3] - oldest[2], DAY_S) / DAY_S


class Sheet:
    """`sheet[name]` is the value of the rule of that name."""

    def __init__(
        self,
        store: Store,
        rules: RuleSet,
        edition: Edition,
        frame: Frame,
        shared: SharedValues | None = None,
        state: StateStore | None = None,
    ) -> None:
        """With no `state`, every value comes from the facts."""
        self.store, self.rules, self.edition, self.frame = store, rules, edition, frame
        self._shared, self._state = shared, state
        self._facts = Fetcher(store, frame)
        self._values: dict[str, Any] = {}
        self._reads: dict[Read, Any] = {}
        self._others: dict[tuple[int, int, tuple[int, ...]], Sheet] = {}

    @property
    def fleet(self) -> Fleet:
        assert isinstance(self.frame, Fleet)
        return self.frame

    def __contains__(self, name: str) -> bool:
        return name in self.rules.rules

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = self._work_out(self.rules[name])
        return self._values[name]

    def read(self, read: Read) -> Any:
        """What a rule that declares `read` is given."""
        if read not in self._reads:
            self._reads[read] = self._fetch(_under(read, self.edition))
        return self._reads[read]

    def release(self) -> None:
        """It refers to itself, so its arrays would otherwise wait for the garbage collector."""
        for other in self._others.values():
            other.release()
        for held in (self._values, self._reads, self._others):
            held.clear()
        self._facts.release()

    def _work_out(self, rule: Rule) -> Any:
        may_be_absent = isinstance(rule, Credit) or (isinstance(rule, Output) and rule.during)
        if may_be_absent and isinstance(rule, Output) and not self._may_have(rule):
            return []
        given = rule.given if isinstance(rule, Lack) else ()
        if given and not any(map(self._facts.concerns_fleet, given)):
            return {}
        if self._shared is None or not self.rules.is_shared(rule):
            return self._stored_or_applied(rule)
        when = rule, self.edition, self.frame.start, self.frame.end, float(self.fleet.as_of.max())
        if when not in self._shared:
            self._shared.keep(when, self._stored_or_applied(rule))
        return self._shared[when]

    def _stored_or_applied(self, rule: Rule) -> Any:
        if (
            not (isinstance(rule, State) and self._state)
            or self.frame.start >= self._state.open_from
        ):
            return self._apply(rule)
        key = key_of(rule, self.rules, self.edition)
        names = [SHARED] if self.rules.is_shared(rule) else self.fleet.names
        return value_of(self._state, rule, key, self.fleet, names, partial(self._afresh, rule))

    def _afresh(self, rule: State, rows: list[int], start: int, end: int) -> Any:
        is_whole = len(rows) == len(self.fleet) or self.rules.is_shared(rule)
        is_whole &= (start, end) == (self.fleet.start, self.fleet.end)
        return (self if is_whole else self._other(start, end, rows))._apply(rule)

    def _apply(self, rule: Rule) -> Any:
        return rule.apply({name: self._argument(each) for name, each in rule.bindings.items()})

    def _may_have(self, output: Output) -> bool:
        if output.wherever and not any(map(self._facts.concerns_fleet, output.wherever)):
            return False
        if output.during and not self.read(output.during):
            return False
        return not output.given or any(len(self.read(Rows(kind))) for kind in output.given)

    def _argument(self, binding: Binding) -> Any:
        if isinstance(binding, str):
            return self[binding]
        if isinstance(binding, Read):
            return self.read(binding)
        return self.edition.group(binding) if issubclass(binding, Parameters) else self.frame

    def _fetch(self, read: Read) -> Any:
        if isinstance(read, Elsewhere):
            return partial(self._elsewhere, read)
        return self._facts.fetch(read)

    def _elsewhere(
        self, read: Elsewhere, start: int, end: int, units: list[int] | None = None
    ) -> Any:
        rows = list(range(len(self.fleet))) if units is None else units
        for row in rows if read.around else rows[:1]:
            self._facts.check(read, row, start, end)
        if read.only_with and not all(len(self.read(read.only_with).of(row)) for row in rows):
            raise UndeclaredReadError(f'"{read.rule}" is asked for a unit that it is not for')
        value = self._other(start, end, rows)[read.rule]
        if read.around:  # around one a rule may read weeks of samples, which are too many to keep
            self._others.pop((start, end, tuple(rows))).release()
        return value

    def _other(self, start: int, end: int, rows: list[int]) -> "Sheet":
        if (key := (start, end, tuple(rows))) not in self._others:
            fleet = Fleet(
                [self.fleet.units[row] for row in rows], start, end, self.fleet.as_of[rows]
            )
            other = Sheet(self.store, self.rules, self.edition, fleet, self._shared, self._state)
            other._facts.start_from(self._facts)
            self._others[key] = other
        return self._others[key]


@lru_cache(maxsize=4096)
def _under(read: Read, edition: Edition) -> Read:
    return read.under(edition)
