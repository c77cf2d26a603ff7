"""Every module of rules, and for each subject which of its modules an edition takes.

The parameter that a `Choice` names is dated in `models/parameters`, so this is the one place where
the date of a day decides which rules settle it.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from operator import attrgetter
from types import ModuleType
from typing import NamedTuple

from gridtally.models.editions import Edition
from gridtally.rules.ruleset import RuleSet


class Choice(NamedTuple):
    parameter: str
    modules: Mapping[object, tuple[ModuleType, ...]]
    """By the parameter's value."""


MODULES: list[ModuleType | Choice] = []


def register(module: ModuleType) -> None:
    """Add a module's rules to every edition, before any stage is made."""
    MODULES.append(module)
    rules_for.cache_clear()


@cache
def rules_for(edition: Edition) -> RuleSet:
    return _rule_set(tuple(_chosen(edition)))


def every_module() -> list[ModuleType]:
    """Those of every edition."""
    groups = (
        group
        for each in MODULES
        for group in (each.modules.values() if isinstance(each, Choice) else [(each,)])
    )
    return list(dict.fromkeys(module for group in groups for module in group))


def _chosen(edition: Edition) -> Iterator[ModuleType]:
    for each in MODULES:
        if isinstance(each, Choice):
            yield from each.modules[attrgetter(each.parameter)(edition)]
        else:
            yield each


_rule_set = cache(RuleSet)
