"""Every module of rules, and for each subject which of its modules an edition takes.

The parameter that a `Choice` names is dated in `models/parameters`, so this is the one place where
the date of a day decides which rules settle it.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from operator import attrgetter
from types import ModuleType
from typing import NamedTuple

from gridtally.calculators.accounts import (
    geography,
    obligations,
    positions,
    prices,
    published,
    quantities,
    service_areas,
    units,
)
from gridtally.calculators.black_start import charges as black_start_charges
from gridtally.calculators.black_start import credits as black_start_credits
from gridtally.calculators.capacity.prd import charges as prd_charges
from gridtally.calculators.capacity.prd import metering as prd_metering
from gridtally.calculators.capacity.prd import year as prd_year
from gridtally.calculators.credit import balances, exposure, screening
from gridtally.calculators.dispatch import netting
from gridtally.calculators.energy import account_lines, emergency
from gridtally.calculators.make_whole import carried_over, left_unallocated
from gridtally.calculators.make_whole import charges as make_whole_charges
from gridtally.calculators.reactive import charges as reactive_charges
from gridtally.calculators.regulation import charges as regulation_charges
from gridtally.calculators.regulation import clearing
from gridtally.calculators.reserves import (
    non_synchronized_charges,
    scheduling_charges,
    tiered_charges,
)
from gridtally.models.editions import Edition
from gridtally.rules.ruleset import RuleSet


class Choice(NamedTuple):
    parameter: str
    modules: Mapping[object, tuple[ModuleType, ...]]
    """By the parameter's value."""


MARKET: list[ModuleType | Choice] = [
    *(geography, positions, prices, published, quantities, units, service_areas, obligations),
    account_lines,
    clearing,
    regulation_charges,
    tiered_charges,
    Choice("reserve.non_synchronized", {True: (non_synchronized_charges,), False: ()}),
    scheduling_charges,
    emergency,
    netting,
    make_whole_charges,
    Choice("market.unallocated_to_day_ahead", {True: (carried_over,), False: (left_unallocated,)}),
    reactive_charges,
    *(black_start_credits, black_start_charges),
    *(prd_metering, prd_year, prd_charges),
    *(balances, exposure, screening),
]

MODULES: list[ModuleType | Choice] = [*MARKET]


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
