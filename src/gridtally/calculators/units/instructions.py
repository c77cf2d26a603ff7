"""What a unit was scheduled for, assigned and flagged with."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Annotated, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from gridtally.models.arrays import Floats, Mask, any_in_hour, mean_of_known, otherwise
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.editions import Edition
from gridtally.models.facts import Assignment, Condition, ConditionName, Schedule, Service
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts, FirstFacts, Timeline
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows

RegulationProduct: TypeAlias = Literal["regulation", "regulation_up", "regulation_down"]

LIMITS = ("da_eco_min", "da_eco_max", "rt_eco_min", "rt_eco_max")
CONDENSING: tuple[ConditionName, ...] = (
    "condensing_reactive",
    "condensing_contingency",
    "condensing",
)
REGULATION: tuple[RegulationProduct, ...] = get_args(RegulationProduct)


def look_ahead_s(edition: Edition) -> int:
    """Regulation is scored on windows that run on into the next hour."""
    return edition.regulation.look_ahead_s


def hourly_mw(by_interval: Floats) -> Floats:
    return round_mw(mean_of_known(by_interval, INTERVALS_PER_HOUR))


class Scheduled(NamedTuple):
    """By interval. With no schedule a unit is pool-scheduled and dispatchable, with no award."""

    timeline: Timeline
    first: FirstFacts
    day_ahead_mw: Floats
    self_scheduled: Mask
    da_dispatchable: Mask
    rt_dispatchable: Mask
    limits: dict[str, Floats]
    baseline_mw: Floats
    """A demand resource's consumption had it not reduced; else its day-ahead schedule."""

    @property
    def given(self) -> Mask:
        return self.first.given

    def limit(self, which: str) -> Floats:
        """The real-time `min` or `max`, else the day-ahead one."""
        return otherwise(self.limits[f"rt_eco_{which}"], self.limits[f"da_eco_{which}"])

    @property
    def derated_to_mw(self) -> Floats:
        """A maximum that its owner lowered after the day-ahead market; else not known."""
        most_mw = self.limits["rt_eco_max"]
        return np.where(most_mw < self.limits["da_eco_max"], most_mw, np.nan)

    @property
    def kept_to_mw(self) -> Floats:
        """Its day-ahead schedule, as far as limits that its owner has since narrowed allow."""
        least_mw = self.limits["rt_eco_min"]
        least_mw = np.where(least_mw > self.limits["da_eco_min"], least_mw, np.nan)
        return np.asarray(np.fmin(np.fmax(self.day_ahead_mw, least_mw), self.derated_to_mw))


@rule("1.10.1A", "ours", "interval")
def schedule(
    fleet: Fleet, facts: Annotated[Facts, Rows(Schedule, ahead_s=look_ahead_s)]
) -> Scheduled:
    timeline = facts.spans()
    first, pieces = timeline.first(fleet.edges), timeline.over(fleet.edges)
    day_ahead_mw = round_mw(pieces.spread(facts["da_mw"]))
    baseline_mw = day_ahead_mw
    if fleet.consumes:
        baseline_mw = round_mw(pieces.mean(otherwise(facts["baseline_mw"], facts["da_mw"])))
    return Scheduled(
        timeline,
        first,
        day_ahead_mw,
        self_scheduled=first.has("commitment", "self"),
        da_dispatchable=first.field("da_dispatchable", True) > 0,
        rt_dispatchable=first.field("rt_dispatchable", True) > 0,
        limits={field: first.field(field) for field in LIMITS},
        baseline_mw=baseline_mw,
    )


def assigned(facts: Facts, service: Service) -> Timeline:
    """An assignment of 0 MW is none, so a higher version can cancel one."""
    own = facts.where("service", service)
    return own.spans().only(own["mw"] > 0)


class RegulationMw(NamedTuple):
    """The room that regulation needs above the set point, and below it."""

    up: Floats
    down: Floats

    @property
    def during(self) -> Mask:
        return (self.up > 0) | (self.down > 0)


class Assignments:
    """Those of one market. Arrays are by interval, unless they say otherwise."""

    def __init__(
        self, fleet: Fleet, facts: Facts, lapsed: Mapping[Service, Mask] | None = None
    ) -> None:
        self._fleet, self.facts, self._lapsed = fleet, facts, lapsed or {}
        self._timelines: dict[Service, Timeline] = {}
        self._mw: dict[Service, Floats] = {}

    def without(self, lapsed: Mapping[Service, Mask]) -> "Assignments":
        """With 0 MW in each service's intervals. Its facts and timelines are still as assigned."""
        return Assignments(self._fleet, self.facts, lapsed)

    def timeline(self, service: Service) -> Timeline:
        if service not in self._timelines:
            self._timelines[service] = assigned(self.facts, service)
        return self._timelines[service]

    def mw(self, service: Service) -> Floats:
        if service not in self._mw:
            assigned_mw = self.timeline(service).spread("mw", self._fleet.edges)
            self._mw[service] = np.where(self._lapsed.get(service, False), 0.0, assigned_mw)
        return self._mw[service]

    def during(self, service: Service) -> Mask:
        """For `regulation`, whether it has any of its products."""
        return self.regulation.during if service == "regulation" else self.mw(service) > 0

    @cached_property
    def regulation(self) -> RegulationMw:
        """Of all its products. The single product needs its MW both ways."""
        both, up, down = map(self.mw, REGULATION)
        return RegulationMw(both + up, both + down)

    @cached_property
    def regulation_products(self) -> list[RegulationProduct]:
        """The single product, and the others of which the fleet has any."""
        return [REGULATION[0], *(p for p in REGULATION[1:] if len(self.timeline(p).facts))]

    def has(self, service: Service) -> Mask:
        """By hour."""
        return any_in_hour(self.during(service))

    def lapsed(self, service: Service) -> Mask:
        """Whether the unit was assigned it, and could not give it."""
        if service not in self._lapsed:
            return self._fleet.no_intervals()
        return self.timeline(service).within(self._fleet.edges) & self._lapsed[service]

    def chosen_by_pjm(self, service: Service) -> Mask:
        """Whether the hour has an assignment that was not self-scheduled."""
        facts, steps = self.timeline(service)
        return steps.over(self._fleet.hour_edges).spread(1 - facts["self_scheduled"]) > 0


@rule("3.2.2; 3.2.3A", "tariff", "interval")
def assignments(
    fleet: Fleet,
    facts: Annotated[Facts, Rows(Assignment, where=("market", "rt"), ahead_s=look_ahead_s)],
    rules: RegulationRules,
) -> Assignments:
    """The rules that pay regulation by the hour know only one product."""
    if not rules.by_interval:
        facts = facts.take(~np.any([facts.has("service", p) for p in REGULATION[1:]], axis=0))
    return Assignments(fleet, facts)


class Conditions:
    def __init__(self, fleet: Fleet, facts: Facts) -> None:
        given = set(np.unique(facts["condition"]).tolist())
        self.facts, self._fleet = facts, fleet
        self._within = cache(
            lambda condition: (
                facts.where("condition", condition).spans().within(fleet.edges)
                if facts.table.code("condition", condition) in given
                else fleet.no_intervals()
            )
        )

    def during(self, *conditions: ConditionName) -> Mask:
        """By interval: whether any of them holds."""
        found = self._fleet.no_intervals()
        for condition in conditions:
            found |= self._within(condition)
        return found

    def has(self, *conditions: ConditionName) -> Mask:
        """By hour."""
        return any_in_hour(self.during(*conditions))


@rule("", "ours", "interval")
def conditions(fleet: Fleet, facts: Annotated[Facts, Rows(Condition)]) -> Conditions:
    return Conditions(fleet, facts)
