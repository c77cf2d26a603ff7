"""Every module of rules, and for each subject which of its modules an edition takes.

The parameter that a `ModuleChoice` names is dated in `models/parameters`, so this is the one
place where the date of a day decides which rules settle it.
"""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cache, lru_cache
from operator import attrgetter
from types import ModuleType
from typing import NamedTuple

from gridtally.calculators import accruals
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
from gridtally.calculators.capacity.performance import assessment, bonus, delivery
from gridtally.calculators.capacity.performance import charges as capacity_charges
from gridtally.calculators.capacity.prd import charges as prd_charges
from gridtally.calculators.capacity.prd import metering as prd_metering
from gridtally.calculators.capacity.prd import year as prd_year
from gridtally.calculators.credit import balances, exposure, screening
from gridtally.calculators.dispatch import basepoints, netting, verdicts
from gridtally.calculators.dispatch import five_minute as five_minute_dispatch
from gridtally.calculators.dispatch import hourly as hourly_dispatch
from gridtally.calculators.energy import account_lines, emergency, offers, running_cost, starts
from gridtally.calculators.energy import credits as energy_credits
from gridtally.calculators.energy import five_minute as five_minute_energy
from gridtally.calculators.energy import hourly as hourly_energy
from gridtally.calculators.energy import prices as lmps
from gridtally.calculators.lacks import assigned, awards, offer_credits
from gridtally.calculators.lacks import zones as unplaced_zones
from gridtally.calculators.lost_opportunity import credits as opportunity_credits
from gridtally.calculators.lost_opportunity import (
    eligibility,
    marginal_offer,
    merit_order,
    whole_offer,
)
from gridtally.calculators.make_whole import (
    balancing,
    cancellation,
    carried_over,
    caveats,
    committed_offer,
    day_ahead,
    intervals,
    left_unallocated,
    levels,
    max_generation,
    offsets,
    pools,
    runs,
    segments,
    wording,
)
from gridtally.calculators.make_whole import charges as make_whole_charges
from gridtally.calculators.reactive import charges as reactive_charges
from gridtally.calculators.reactive import condensing
from gridtally.calculators.reactive import services as reactive_services
from gridtally.calculators.regulation import (
    benefits_factor,
    clearing,
    correlated_score,
    historic_ratio,
    hourly_credits,
    hourly_ratio,
    interval_costs,
    interval_credits,
    interval_top_up,
    mileage_ratio,
    offer_prices,
    one_price,
    responses,
    signals,
    single_signal,
    standing,
    top_up,
)
from gridtally.calculators.regulation import charges as regulation_charges
from gridtally.calculators.regulation import costs as regulation_costs
from gridtally.calculators.reserves import (
    caps,
    consolidated_charges,
    consolidated_revenue,
    events,
    held_back,
    non_synchronized,
    non_synchronized_charges,
    over_response,
    penalties,
    scheduling,
    scheduling_charges,
    shortfalls,
    tier1,
    tier2,
    tiered_charges,
    tiered_revenue,
    two_markets,
)
from gridtally.calculators.reserves import opportunity_credits as reserve_opportunity
from gridtally.calculators.reserves import results as event_results
from gridtally.calculators.units import (
    ability,
    event_calls,
    held_range,
    instructions,
    online,
    output,
    requests,
    results,
    service_prices,
    technologies,
)
from gridtally.models.clock import midnight
from gridtally.models.editions import Edition, Rulebook
from gridtally.models.results.base import Caution
from gridtally.streams.rules.declarations import Credit, Rule
from gridtally.streams.rules.ruleset import RuleSet, rules_in


class ModuleChoice(NamedTuple):
    parameter: str
    modules: Mapping[object, tuple["ModuleType | ModuleChoice", ...]]
    """By the parameter's value."""


_REGULATION_BY_HOUR = standing, regulation_costs, top_up
_REGULATION_BY_INTERVAL = interval_credits, interval_costs, interval_top_up

UNITS: list[ModuleType | ModuleChoice] = [
    *(technologies, instructions, output, online, service_prices, results),
    *(ability, event_calls, requests, held_range),
    *(basepoints, verdicts),
    ModuleChoice("dispatch.hourly", {True: (hourly_dispatch,), False: (five_minute_dispatch,)}),
    *(lmps, offers, starts, running_cost, energy_credits),
    ModuleChoice("energy.hourly", {True: (hourly_energy,), False: (five_minute_energy,)}),
    *(signals, responses, offer_prices),
    ModuleChoice(
        "regulation.payment",
        {
            "one_price": (one_price, *_REGULATION_BY_HOUR),
            "mileage_ratio": (
                correlated_score,
                hourly_credits,
                mileage_ratio,
                *_REGULATION_BY_HOUR,
            ),
            "benefits_factor": (
                correlated_score,
                hourly_credits,
                benefits_factor,
                *_REGULATION_BY_HOUR,
            ),
            "by_interval": (correlated_score, standing, hourly_ratio, *_REGULATION_BY_INTERVAL),
            "single_signal": (single_signal, historic_ratio, *_REGULATION_BY_INTERVAL),
        },
    ),
    *(events, event_results),
    ModuleChoice(
        "reserve.market",
        {
            "tiered": (shortfalls, tier1, tier2, non_synchronized, scheduling, tiered_revenue),
            "consolidated": (
                *(caps, two_markets, held_back, reserve_opportunity),
                *(penalties, consolidated_revenue),
            ),
        },
    ),
    *(merit_order, eligibility, opportunity_credits),
    ModuleChoice("opportunity.whole_offer", {True: (whole_offer,), False: (marginal_offer,)}),
    *(reactive_services, condensing),
    *(assessment, delivery, capacity_charges, bonus, accruals),
    *(pools, runs, committed_offer, levels, intervals, day_ahead, offsets, segments),
    *(balancing, max_generation, caveats, wording, cancellation),
    *(awards, assigned, offer_credits, unplaced_zones),
]

MARKET: list[ModuleType | ModuleChoice] = [
    *(geography, positions, prices, published, quantities, units, service_areas, obligations),
    account_lines,
    clearing,
    regulation_charges,
    ModuleChoice(
        "reserve.market",
        {
            "tiered": (
                tiered_charges,
                ModuleChoice(
                    "reserve.non_synchronized", {True: (non_synchronized_charges,), False: ()}
                ),
                scheduling_charges,
            ),
            "consolidated": (over_response, consolidated_charges),
        },
    ),
    emergency,
    netting,
    make_whole_charges,
    ModuleChoice(
        "market.unallocated_to_day_ahead", {True: (carried_over,), False: (left_unallocated,)}
    ),
    reactive_charges,
    *(black_start_credits, black_start_charges),
    *(prd_metering, prd_year, prd_charges),
    *(balances, exposure, screening),
]

_SINGLE_REGULATION = (
    "regulation_capability_credit",
    "regulation_performance_credit",
    "regulation_opportunity_credit",
    "regulation_charge",
)
"""Regulation up and down is planned to take their place."""

MODULES: list[ModuleType | ModuleChoice] = [*UNITS, *MARKET]


def register(module: ModuleType) -> None:
    """Add a module's rules to every edition, before any stage is made."""
    MODULES.append(module)
    for cached in (rules_for, unit_credits):
        cached.cache_clear()


@cache
def rules_for(edition: Edition) -> RuleSet:
    return _rule_set(tuple(_chosen(MODULES, edition)))


@lru_cache(maxsize=4096)
def caution(credit: Rule, edition: Edition, day: date) -> Caution:
    """Whether the credit rests on rules that PJM did not use on this day, or may not have."""
    subject = credit.function.__module__.rpartition(".")[0]
    used = {
        r for r in rules_for(edition).under(credit) if r.function.__module__.startswith(subject)
    }
    usual = _usual_rules()
    if used <= set(rules_for(usual.at(midnight(day))).rules.values()):
        is_late = day >= edition.regulation.up_and_down_from
        return "may_be_replaced" if is_late and credit.name in _SINGLE_REGULATION else ""
    later = (e for e in usual.editions if e.first_day and e.first_day > day)
    comes = any(used <= set(rules_for(e).rules.values()) for e in later)
    return "not_yet_in_force" if comes else "replaced"


def every_module() -> list[ModuleType]:
    """Those of every edition."""
    return list(dict.fromkeys(_chosen(MODULES, None)))


@cache
def unit_credits() -> dict[str, list[Credit]]:
    """Those of every edition, by item."""
    credits: dict[str, list[Credit]] = {}
    for rule in (rule for module in every_module() for rule in rules_in(module)):
        if isinstance(rule, Credit):
            credits.setdefault(rule.item, []).append(rule)
    return credits


def is_daily(item: str) -> bool:
    """Whether a unit's line of this item is for a whole day, and so starts at its midnight."""
    return any(credit.every == "day" for credit in unit_credits().get(item, ()))


def _chosen(
    entries: Iterable[ModuleType | ModuleChoice], edition: Edition | None
) -> Iterator[ModuleType]:
    """With no edition, every variant."""
    for each in entries:
        if not isinstance(each, ModuleChoice):
            yield each
        elif edition:
            yield from _chosen(each.modules[attrgetter(each.parameter)(edition)], edition)
        else:
            yield from (m for variant in each.modules.values() for m in _chosen(variant, None))


_rule_set = cache(RuleSet)
_usual_rules = cache(Rulebook.choose)
