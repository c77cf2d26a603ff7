"""The rules that hold together on a day, and what follows from their declarations."""

from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias, TypeVar

from gridtally.models.facts import Row
from gridtally.models.parameters.base import Parameters
from gridtally.streams.rules.declarations import Credit, Lack, Output, Rule
from gridtally.streams.rules.frames import Frame
from gridtally.streams.rules.periods import Period, longest
from gridtally.streams.rules.reads import (
    Absent,
    Elsewhere,
    Read,
    Records,
    Rows,
    SampleTimes,
    Shared,
    UndeclaredReadError,
)

AnyRule = TypeVar("AnyRule", bound=Rule)


Step: TypeAlias = Period | Elsewhere | Shared
Given: TypeAlias = frozenset[tuple[type[Row], ...]]


class Path(NamedTuple):
    """How a change of facts comes to bear on a rule."""

    read: Read
    onward: tuple[Step, ...] = ()
    """The longer periods, and the other hours, through which it passes, from the facts on.

    A `Shared` step narrows it to the times of those facts.
    """

    given: Given = frozenset()
    """It bears only on a unit that has one kind from each of these."""

    def ending_in(self, period: Period) -> "Path":
        """Without a last step that only widens it to the period that is worked whole anyway."""
        return self._replace(onward=self.onward[:-1]) if self.onward[-1:] == (period,) else self

    def then(self, step: Step) -> "Path":
        if step == "hour" or (isinstance(step, str) and self.onward[-1:] == (step,)):
            return self
        return self._replace(onward=(*self.onward, step))


class RuleSet:
    def __init__(self, modules: Iterable[ModuleType]) -> None:
        self.rules: dict[str, Rule] = {}
        for module in modules:
            for rule in rules_in(module):
                if self.rules.setdefault(rule.name, rule) is not rule:
                    raise TypeError(f'two rules in force at once are named "{rule.name}"')
        self._by_type: dict[type[Rule], list[Any]] = {}
        self.paths = cache(self._paths)
        self.over = cache(self._over)
        self.under = cache(self._under)
        self.lacks = cache(self._lacks)
        self.is_shared = cache(self._is_shared)

    def __getitem__(self, name: str) -> Rule:
        if name not in self.rules:
            raise UndeclaredReadError(f'no rule in force is named "{name}"')
        return self.rules[name]

    def of_type(self, kind: type[AnyRule]) -> list[AnyRule]:
        """In the order in which they are registered."""
        if kind not in self._by_type:
            self._by_type[kind] = [rule for rule in self.rules.values() if isinstance(rule, kind)]
        return list(self._by_type[kind])

    @cached_property
    def item_periods(self) -> dict[str, Period]:
        """What must be worked out whole for each item, which may come from several credits."""
        periods: dict[str, Period] = {}
        for credit in self.of_type(Credit):
            periods[credit.item] = longest(periods.get(credit.item, "hour"), self.over(credit))
        return periods

    def worked_over(self, output: Output) -> Period:
        return self.item_periods[output.item] if isinstance(output, Credit) else self.over(output)

    def wherever(self, output: Output) -> set[type[Row]]:
        """A unit has the output's results only where it has one of these facts."""
        return set(output.wherever) or {
            path.read.kind
            for path in self.paths(output)
            if isinstance(path.read, Rows | SampleTimes)
            and not path.read.around
            and getattr(path.read, "of", "unit") == "unit"
        }

    def _lacks(self, credit: Credit) -> list[Lack]:
        """Those of its item, and of the rules that it rests on."""
        under = {rule.name for rule in self.under(credit)}
        return [x for x in self.of_type(Lack) if x.of in under or credit.item in x.items]

    def _over(self, rule: Rule) -> Period:
        reads = (self[name] for name in rule.bindings.values() if isinstance(name, str))
        return longest("hour", rule.every, rule.over, *map(self.over, reads))

    def _paths(self, rule: Rule) -> frozenset[Path]:
        """Every read of facts that the rule rests on, its own or another rule's."""
        period = longest("hour", rule.every, rule.over)
        given = set(filter(None, (rule.given, rule.wherever) if isinstance(rule, Credit) else ()))
        paths = (path.then(period) for path in self._direct_paths(rule))
        if isinstance(rule, Output) and (during := rule.during):
            given, paths = {*given, rule.wherever}, (path.then(during) for path in paths)
        return frozenset(path._replace(given=path.given | given) for path in paths)

    def _under(self, rule: Rule) -> frozenset[Rule]:
        """The rule, and every rule that it rests on."""
        names = (b.rule if isinstance(b, Elsewhere) else b for b in rule.bindings.values())
        return frozenset({rule}).union(*(self.under(self[n]) for n in names if isinstance(n, str)))

    def _is_shared(self, rule: Rule) -> bool:
        """Whether its value is the same for every fleet."""
        bindings = (binding for each in self.under(rule) for binding in each.bindings.values())
        shared = str | Shared | Records | Absent
        return all(isinstance(b, shared) or _is_for_all(b) for b in bindings)

    def _direct_paths(self, rule: Rule) -> Iterator[Path]:
        for lack in self.lacks(rule) if isinstance(rule, Credit) else ():
            yield from self.paths(lack)
        for binding in rule.bindings.values():
            if isinstance(binding, str):
                yield from self.paths(self[binding])
            elif isinstance(binding, Elsewhere):
                yield from (path.then(binding) for path in self.paths(self[binding.rule]))
            elif isinstance(binding, Read):
                yield Path(binding)
            yield from map(Path, binding.around if isinstance(binding, Read) else ())


def _is_for_all(binding: object) -> bool:
    return binding is Frame or (isinstance(binding, type) and issubclass(binding, Parameters))


def rules_in(module: ModuleType) -> list[Rule]:
    """Those that it defines, in order."""
    rules = (value for value in vars(module).values() if isinstance(value, Rule))
    return [rule for rule in rules if rule.function.__module__ == module.__name__]
