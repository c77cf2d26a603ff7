"""The decorators with which a rule declares itself."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias, get_args, get_origin

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.facts import Row
from gridtally.models.parameters.base import Parameters
from gridtally.models.results import Result
from gridtally.models.results.base import Basis
from gridtally.models.results.batches import Draft
from gridtally.streams.rules.forms import form_of
from gridtally.streams.rules.frames import Fleet, Frame
from gridtally.streams.rules.items import Item, Texts
from gridtally.streams.rules.periods import Period
from gridtally.streams.rules.reads import Read, Shared
from gridtally.streams.rules.working import Missing

Binding: TypeAlias = str | Read | type[Parameters] | type[Frame]
"""What a parameter is given: the rule of that name, facts, a group of parameters, or the frame."""


@dataclass(frozen=True, eq=False)
class Rule:
    """A value that other rules read, by this one's name."""

    function: Callable[..., Any]
    source: str
    """The section of the tariff or manual."""
    basis: Basis
    every: Period
    """What each of its values is for."""
    over: Period = "hour"
    """The period that must be worked out whole, because its hours bear on each other."""

    @property
    def name(self) -> str:
        return self.function.__name__

    @cached_property
    def bindings(self) -> dict[str, Binding]:
        parameters = inspect.signature(self.function).parameters
        return {name: _binding(name, each.annotation) for name, each in parameters.items()}

    def apply(self, arguments: dict[str, Any]) -> Any:
        return self.function(**arguments)


class State(Rule):
    """Five-minute state. Its values are stored, so the facts behind them are read only once.

    It gives `Floats`, a `Mask` or named tuples of those, each with as many columns for every hour.
    """


class Assumption(Rule):
    """The hours in which the rules that it reads rest on a practice that we only assume.

    In those hours, so does every credit that reads them.
    """


@dataclass(frozen=True, eq=False, kw_only=True)
class Lack(Rule):
    """Gives what is absent, by unit and hour, for credits that may not see it for themselves."""

    of: str = ""
    """A rule. The lines of every credit that rests on it are flagged."""
    items: tuple[str, ...] = ()
    """These are flagged too. Where one has no line, it gets one whose amount is not known."""
    given: tuple[type[Row], ...] = ()
    """If any are named, it is about only units that have such facts."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Output(Rule):
    """A rule whose results are emitted."""

    wherever: tuple[type[Row], ...] = ()
    """It has results only where the unit has one of these; by default, any that it reads."""
    given: tuple[type[Row], ...] = ()
    """If any are named, a unit has no such results in a frame with none of these facts."""
    during: Shared | None = None
    """It has results only while one of these facts holds, as in a declared emergency."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Credit(Output):
    """Yields the `Item`s of one item of the bill. Other rules read them as a list."""

    item: str
    pool: str = ""
    """The category of `credit_parts` under which buyers are charged for it."""

    def apply(self, arguments: dict[str, Any]) -> list[Item]:
        return [
            replace(
                item.with_a_row_a_day() if self.every == "day" else item,
                name=self.item,
                section=_given_or(item.section, self.source),
                basis=item.basis or self.basis,
                pool=_given_or(item.pool, self.pool),
                daily=self.every == "day",
            )
            for item in self.function(**arguments)
            if item.listed.any()
        ]

    def in_rows(self, fleet: Fleet, hours: Mask) -> Mask:
        """With the rows that its items have."""
        return fleet.by_day(hours) if self.every == "day" else hours

    def not_known(self, hours: Missing) -> Item:
        """A line with no amount, wherever anything is absent."""
        absent = np.logical_or.reduce(list(hours.values()))
        item = Item(_as_it_stands, {"amount": np.array(np.nan)}, absent, name=self.item)
        item = replace(item, section=self.source, basis=self.basis, daily=self.every == "day")
        return replace(item, listed=item.lines_in(absent), pool=self.pool).flagged(hours)


@dataclass(frozen=True, eq=False, kw_only=True)
class Determinants(Output):
    """Gives the drafts of one kind of result."""

    gives: type[Result]


@dataclass(frozen=True, eq=False, kw_only=True)
class RunningRecord(Rule):
    """Results that each follow from all those before. It drafts them from the frame's start on."""

    gives: type[Result]
    follows: Mapping[type[Result], str]
    """A revision of such a result bears on the record if it has, or had, a number there."""


def rule(
    source: str, basis: Basis, every: Period, over: Period = "hour"
) -> Callable[[Callable[..., Any]], Rule]:
    return lambda function: Rule(function, source, basis, every, over)


def state(
    source: str, basis: Basis, every: Literal["interval", "hour"]
) -> Callable[[Callable[..., Any]], State]:
    return lambda function: State(function, source, basis, every)


def assumption(source: str) -> Callable[[Callable[..., Mask]], Assumption]:
    return lambda function: Assumption(function, source, "assumed", "hour")


def lack(
    *items: str, of: str = "", given: tuple[type[Row], ...] = ()
) -> Callable[[Callable[..., Missing]], Lack]:
    return lambda function: Lack(function, "", "ours", "hour", of=of, items=items, given=given)


def credit(
    item: str,
    source: str,
    basis: Basis,
    every: Period = "hour",
    *,
    over: Period = "hour",
    pool: str = "",
    wherever: tuple[type[Row], ...] = (),
    given: tuple[type[Row], ...] = (),
    during: Shared | None = None,
) -> Callable[[Callable[..., Iterable[Item]]], Credit]:
    """A charge to a unit is a credit with a negative amount."""
    return lambda function: Credit(
        function,
        source,
        basis,
        every,
        over,
        item=item,
        pool=pool,
        wherever=wherever,
        given=given,
        during=during,
    )


def determinants(
    gives: type[Result],
    every: Period,
    wherever: tuple[type[Row], ...],
    during: Shared | None = None,
) -> Callable[[Callable[..., Iterable[Draft]]], Determinants]:
    return lambda function: Determinants(
        function, "", "ours", every, gives=gives, wherever=wherever, during=during
    )


def running_record(
    gives: type[Result], source: str, basis: Basis, follows: Mapping[type[Result], str]
) -> Callable[[Callable[..., list[Draft]]], RunningRecord]:
    return lambda function: RunningRecord(
        function, source, basis, "hour", gives=gives, follows=follows
    )


def _as_it_stands(amount: Floats) -> Floats:
    return amount


def _given_or(texts: Texts, declared: str) -> Texts:
    return declared if isinstance(texts, str) and not texts else texts


def _binding(name: str, annotation: Any) -> Binding:
    if get_origin(annotation) is Annotated:
        for note in get_args(annotation)[1:]:
            if isinstance(note, Read):
                form = form_of(get_args(annotation)[0])
                return replace(note, form=form) if form else note
    if isinstance(annotation, type) and issubclass(annotation, Parameters | Frame):
        return annotation
    return name
