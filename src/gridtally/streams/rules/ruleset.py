"""The rules that hold together on a day, and what follows from their declarations."""

from collections import defaultdict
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

    def then(self, step: Step) -> "Path":
        if step == "hour" or (isinstance(step, str) and self.onward[-1:] == (step,)):
            return self
        return Path(self.read, (*self.onward, step), self.given)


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

    @cached_property
    def routes(self) -> dict[tuple[Read, tuple[Step, ...], Period], set[Given]]:
        """Every path to an output, with the period over which that is worked out."""
        by_period, found = defaultdict[Period, set[Path]](set), defaultdict[Any, set[Given]](set)
        for output in self.of_type(Output):
            by_period[self.worked_over(output)] |= self.paths(output)
        for over, paths in by_period.items():
            for read, onward, given in paths:
                # A last step is dropped if it only widens to what is worked out whole anyway.
                found[read, onward[:-1] if onward[-1:] == (over,) else onward, over].add(given)
        return found

    def _lacks(self, credit: Credit) -> list[Lack]:
        """Those of its item, and of the rules that it rests on."""
        under = {rule.name for rule in self.under(credit)}
        return [x for x in self.of_type(Lack) if x.of in under or credit.item in x.items]

    def _over(self, rule: Rule) -> Period:
        reads = (self[name] for name in rule.bindings.values() if isinstance(name, str))
        return longest("hour", rule.every, rule.over, *map(self.over, reads))

    def _paths(self, rule: Rule) -> frozenset[Path]:
        """Every read of facts that the rule rests on, its own or another rule's."""
        paths = frozenset[Path]().union(*self._direct_paths(rule))
        if (period := longest("hour", rule.every, rule.over)) != "hour":
            paths = _through(paths, period)
        given = set(filter(None, (rule.given, rule.wherever) if isinstance(rule, Credit) else ()))
        if isinstance(rule, Output) and rule.during:
            given, paths = {*given, rule.wherever}, _through(paths, rule.during)
        return _only_given(paths, frozenset(given)) if given else paths

    def _under(self, rule: Rule) -> frozenset[Rule]:
        """The rule, and every rule that it rests on."""
        names = (b.rule if isinstance(b, Elsewhere) else b for b in rule.bindings.values())
        return frozenset({rule}).union(*(self.under(self[n]) for n in names if isinstance(n, str)))

    def _is_shared(self, rule: Rule) -> bool:
        """Whether its value is the same for every fleet."""
        bindings = (binding for each in self.under(rule) for binding in each.bindings.values())
        shared = str | Shared | Records | Absent
        return all(isinstance(b, shared) or _is_for_all(b) for b in bindings)

    def _direct_paths(self, rule: Rule) -> Iterator[Iterable[Path]]:
        yield from map(self.paths, self.lacks(rule) if isinstance(rule, Credit) else ())
        for binding in rule.bindings.values():
            if isinstance(binding, str):
                yield self.paths(self[binding])
            elif isinstance(binding, Elsewhere):
                yield _through(self.paths(self[binding.rule]), binding)
            elif isinstance(binding, Read):
                yield [Path(binding)]
            yield map(Path, binding.around if isinstance(binding, Read) else ())


@cache
def _through(paths: frozenset[Path], step: Step) -> frozenset[Path]:
    """Editions share most of their rules, and so most of these."""
    return frozenset(path.then(step) for path in paths)


@cache
def _only_given(paths: frozenset[Path], given: Given) -> frozenset[Path]:
    return frozenset(Path(read, onward, own | given) for read, onward, own in paths)


def _is_for_all(binding: object) -> bool:
    return binding is Frame or (isinstance(binding, type) and issubclass(binding, Parameters))


def rules_in(module: ModuleType) -> list[Rule]:
    """Those that it defines, in order."""
    rules = (value for value in vars(module).values() if isinstance(value, Rule))
    return [rule for rule in rules if rule.function.__module__ == module.__name__]
