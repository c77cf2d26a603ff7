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

from gridtally.calculators import accruals, registration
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
from gridtally.calculators.billed import Billed
from gridtally.calculators.black_start import bill_items as black_start_items
from gridtally.calculators.black_start import charges as black_start_charges
from gridtally.calculators.black_start import credits as black_start_credits
from gridtally.calculators.capacity.performance import assessment, bonus, delivery
from gridtally.calculators.capacity.performance import bill_items as capacity_items
from gridtally.calculators.capacity.performance import charges as capacity_charges
from gridtally.calculators.capacity.prd import bill_items as prd_items
from gridtally.calculators.capacity.prd import charges as prd_charges
from gridtally.calculators.capacity.prd import metering as prd_metering
from gridtally.calculators.capacity.prd import year as prd_year
from gridtally.calculators.credit import balances, exposure, screening
from gridtally.calculators.dispatch import basepoints, netting, verdicts
from gridtally.calculators.dispatch import five_minute as five_minute_dispatch
from gridtally.calculators.dispatch import hourly as hourly_dispatch
from gridtally.calculators.energy import account_lines, emergency, offers, running_cost, starts
from gridtally.calculators.energy import bill_items as energy_items
from gridtally.calculators.energy import credits as energy_credits
from gridtally.calculators.energy import five_minute as five_minute_energy
from gridtally.calculators.energy import hourly as hourly_energy
from gridtally.calculators.energy import prices as lmps
from gridtally.calculators.lacks import assigned, awards, offer_credits
from gridtally.calculators.lacks import zones as unplaced_zones
from gridtally.calculators.lost_opportunity import bill_items as opportunity_items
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
from gridtally.calculators.make_whole import bill_items as make_whole_items
from gridtally.calculators.make_whole import charges as make_whole_charges
from gridtally.calculators.reactive import bill_items as reactive_items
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
from gridtally.calculators.regulation import bill_items as regulation_items
from gridtally.calculators.regulation import charges as regulation_charges
from gridtally.calculators.regulation import costs as regulation_costs
from gridtally.calculators.reserves import bill_items as reserve_items
from gridtally.calculators.reserves import (
    caps,
    consolidated_charges,
    consolidated_market,
    consolidated_revenue,
    event_readings,
    events,
    held_back,
    non_synchronized,
    non_synchronized_charges,
    over_response,
    penalties,
    pjm_responses,
    scheduling,
    scheduling_charges,
    shortfalls,
    tier1,
    tier2,
    tiered_charges,
    tiered_market,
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
    pjm_determinants,
    requests,
    results,
    service_prices,
    technologies,
)
from gridtally.models.clock import midnight
from gridtally.models.editions import EDITIONS, Edition, Rulebook, add_group
from gridtally.models.facts import add_kinds
from gridtally.models.results.base import Caution
from gridtally.streams.rules.declarations import Credit, Rule
from gridtally.streams.rules.reads import UndeclaredReadError
from gridtally.streams.rules.ruleset import RuleSet, rules_in


class ModuleChoice(NamedTuple):
    parameter: str
    modules: Mapping[object, tuple["ModuleType | ModuleChoice", ...]]
    """By the parameter's value."""


class RuleSubject(NamedTuple):
    """A credit's caution follows only those of its rules that are of its own subject."""

    name: str
    entries: tuple[ModuleType | ModuleChoice, ...]


def subject(name: str, *entries: ModuleType | ModuleChoice) -> RuleSubject:
    return RuleSubject(name, entries)


_REGULATION_BY_HOUR = standing, regulation_costs, top_up
_REGULATION_BY_INTERVAL = interval_credits, interval_costs, interval_top_up

UNITS = [
    subject("units", technologies, instructions, output, online, service_prices, results),
    subject("units", ability, event_calls, requests, held_range, pjm_determinants),
    subject(
        "dispatch",
        basepoints,
        verdicts,
        ModuleChoice("dispatch.hourly", {True: (hourly_dispatch,), False: (five_minute_dispatch,)}),
    ),
    subject("energy", lmps, offers, starts, running_cost, energy_credits, energy_items),
    subject(
        "energy",
        ModuleChoice("energy.hourly", {True: (hourly_energy,), False: (five_minute_energy,)}),
    ),
    subject("regulation", signals, responses, offer_prices, regulation_items),
    subject(
        "regulation",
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
    ),
    subject("reserves", event_readings, pjm_responses, events, event_results, reserve_items),
    subject(
        "reserves",
        ModuleChoice(
            "reserve.market",
            {
                "tiered": (
                    *(shortfalls, tier1, tier2, non_synchronized, scheduling),
                    *(tiered_revenue, tiered_market),
                ),
                "consolidated": (
                    *(caps, two_markets, held_back, reserve_opportunity),
                    *(penalties, consolidated_revenue, consolidated_market),
                ),
            },
        ),
    ),
    subject("lost_opportunity", merit_order, eligibility, opportunity_credits, opportunity_items),
    subject(
        "lost_opportunity",
        ModuleChoice("opportunity.whole_offer", {True: (whole_offer,), False: (marginal_offer,)}),
    ),
    subject("reactive", reactive_services, condensing, reactive_items),
    subject("capacity_performance", assessment, delivery, capacity_charges, bonus, capacity_items),
    subject("accruals", accruals),
    subject("make_whole", pools, runs, committed_offer, levels, intervals, day_ahead, offsets),
    subject("make_whole", segments, balancing, max_generation, caveats, wording, cancellation),
    subject("make_whole", make_whole_items),
    subject("lacks", awards, assigned, offer_credits, unplaced_zones),
]

MARKET = [
    subject("accounts", geography, positions, prices, published, quantities, units),
    subject("accounts", service_areas, obligations),
    subject("energy", account_lines),
    subject("regulation", clearing, regulation_charges),
    subject(
        "reserves",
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
    ),
    subject("energy", emergency),
    subject("dispatch", netting),
    subject(
        "make_whole",
        make_whole_charges,
        ModuleChoice(
            "market.unallocated_to_day_ahead", {True: (carried_over,), False: (left_unallocated,)}
        ),
    ),
    subject("reactive", reactive_charges),
    subject("black_start", black_start_credits, black_start_charges, black_start_items),
    subject("prd", prd_metering, prd_year, prd_charges, prd_items),
    subject("credit", balances, exposure, screening),
]

_SINGLE_REGULATION = (
    "regulation_capability_credit",
    "regulation_performance_credit",
    "regulation_opportunity_credit",
    "regulation_charge",
)
"""Regulation up and down is planned to take their place."""

MODULES = [*UNITS, *MARKET]


def register(module: ModuleType) -> None:
    """Add a module's rules to every edition, with the inputs and parameters that they read.

    Call it before any stage is made. A TypeError lists what is wrong, and nothing is added.
    """
    if found := list(registration.mistakes(module, every_module())):
        raise TypeError(f"{module.__name__}: {'; '.join(found)}")
    for edition in EDITIONS.values():
        rules = RuleSet([*_chosen(MODULES, edition), module])
        try:
            for rule in rules_in(module):
                rules.under(rule)
        except UndeclaredReadError as error:
            raise TypeError(f"{module.__name__}, in the {edition.name} edition: {error}") from None
    add_kinds(*registration.kinds_read(module))
    for group in registration.groups_read(module):
        add_group(group)
    MODULES.append(subject(module.__name__, module))
    clear_caches()


def clear_caches() -> None:
    """After a change to `MODULES`."""
    for cached in (rules_for, caution, unit_credits, billed, _subjects, _usual_rules):
        cached.cache_clear()


@cache
def rules_for(edition: Edition) -> RuleSet:
    return _rule_set(tuple(_chosen(MODULES, edition)))


@lru_cache(maxsize=4096)
def caution(credit: Rule, edition: Edition, day: date) -> Caution:
    """Whether the credit rests on rules that PJM did not use on this day, or may not have."""
    subjects = _subjects()
    used = {r for r in rules_for(edition).under(credit) if subjects[r] == subjects[credit]}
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


@cache
def billed() -> dict[str, Billed]:
    """By item."""
    return {item: each for each in registration.billed_in(every_module()) for item in each.items}


def is_daily(item: str) -> bool:
    """Whether a unit's line of this item is for a whole day, and so starts at its midnight."""
    return any(credit.every == "day" for credit in unit_credits().get(item, ()))


@cache
def _subjects() -> dict[Rule, str]:
    modules = ((module, each.name) for each in MODULES for module in _chosen([each], None))
    return {rule: name for module, name in modules for rule in rules_in(module)}


def _chosen(
    entries: Iterable[RuleSubject | ModuleType | ModuleChoice], edition: Edition | None
) -> Iterator[ModuleType]:
    """With no edition, every variant."""
    for each in entries:
        if isinstance(each, RuleSubject):
            yield from _chosen(each.entries, edition)
        elif not isinstance(each, ModuleChoice):
            yield each
        elif edition:
            yield from _chosen(each.modules[attrgetter(each.parameter)(edition)], edition)
        else:
            yield from (m for variant in each.modules.values() for m in _chosen(variant, None))


_rule_set = cache(RuleSet)
_usual_rules = cache(Rulebook.choose)
