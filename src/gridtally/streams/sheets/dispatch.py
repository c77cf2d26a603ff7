"""Each interval's situation, and the verdict on it."""

from functools import cached_property

import numpy as np

from gridtally.calculators import demand_dispatch, following_dispatch, online
from gridtally.calculators.following_dispatch import Situation, Verdict
from gridtally.calculators.steps import Pieces, pick
from gridtally.calculators.technologies import technology_of
from gridtally.models.arrays import Floats, Indices, Mask, known, otherwise
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR, MINUTE_S
from gridtally.models.facts import ConditionName, Service
from gridtally.models.rounding import round_mw
from gridtally.streams.sheets.period import Period, assigned, flagged, telemetry_between
from gridtally.streams.sheets.reserve import ReserveSheet
from gridtally.streams.sheets.soak import Soak, price_soaks

LIMITS = ("da_eco_min", "da_eco_max", "rt_eco_min", "rt_eco_max")


class DispatchSheet:
    def __init__(self, period: Period, events: list[ReserveSheet]) -> None:
        self.period = period
        self.rules = period.edition.dispatch
        self._events = events

    @cached_property
    def ramps(self) -> dict[str, Floats]:
        """For each case but the first, what the RLD formula takes from the case before it."""
        period, cases = self.period, self.period.cases.facts
        times, output = cases["time"][:-1], cases["output_mw"][:-1].copy()
        for case in np.flatnonzero(~known(output) & (times < period.start)):
            when = times[case : case + 1]
            earlier = telemetry_between(
                period.store, period.unit.unit, when[0], when[0], period.edition
            )
            output[case] = earlier.at("mw", when)[0]
        elapsed_s = np.diff(cases["time"])
        lapsed = elapsed_s > period.edition.data.dispatch_hold_s
        return {
            "output": otherwise(output, period.telemetry.at("mw", times)),
            "basepoint": np.where(lapsed, np.nan, cases["basepoint_mw"][:-1]),
            "look_ahead_s": cases["look_ahead_min"][:-1] * MINUTE_S,
            "elapsed_s": elapsed_s,
        }

    @cached_property
    def _case_pieces(self) -> Pieces:
        return self.period.cases.steps.over(self.period.edges)

    @cached_property
    def basepoint_mw(self) -> Floats:
        return round_mw(self._case_pieces.mean(self.period.cases.facts["basepoint_mw"]))

    @cached_property
    def lmp_desired_mw(self) -> Floats:
        return round_mw(self._case_pieces.mean(self.period.cases.facts["lmp_desired_mw"]))

    @cached_property
    def rld_mw(self) -> Floats:
        if self.period.unit.consumes:
            return np.full(len(self.basepoint_mw), np.nan)
        by_case = np.append(np.nan, following_dispatch.ramp_limited_desired_mw(**self.ramps))
        return np.where(self.narrowed, np.nan, round_mw(self._case_pieces.mean(by_case)))

    @cached_property
    def _schedule_rows(self) -> Indices:
        return self.period.schedules.steps.first_row_in(self.period.edges)

    def scheduled(self, field: str, default: float = np.nan) -> Floats:
        """A field of the first schedule that holds within each interval."""
        return pick(self.period.schedules.facts[field], self._schedule_rows, default)

    @cached_property
    def limits(self) -> dict[str, Floats]:
        return {field: self.scheduled(field) for field in LIMITS}

    @cached_property
    def narrowed(self) -> Mask:
        return following_dispatch.limits_narrowed(**self.limits, rules=self.rules)

    @cached_property
    def baseline_mw(self) -> Floats:
        """A demand resource's consumption had it not reduced; else its day-ahead schedule."""
        facts, steps = self.period.schedules
        baseline = otherwise(facts["baseline_mw"], facts["da_mw"])
        return round_mw(steps.over(self.period.edges).mean(baseline))

    @cached_property
    def soaks(self) -> list[tuple[Soak, Mask]]:
        """Each price-based soak, with the intervals that it overlaps."""
        soaks = [] if self.rules.hourly else price_soaks(self.period)
        return [(soak, self._overlap(soak.start, soak.end)) for soak in soaks]

    @cached_property
    def tier1_events(self) -> list[tuple[ReserveSheet, Mask]]:
        """Each event, with the intervals in which it meets a Tier 1 assignment."""
        overlaps = [
            (sheet, self._assigned("tier1") & self._overlap(sheet.event.start, sheet.event.end))
            for sheet in self._events
            if sheet.event.service == "synchronized_reserve"
        ]
        return [(sheet, during) for sheet, during in overlaps if during.any()]

    @cached_property
    def targets(self) -> tuple[Floats, Floats]:
        """The basepoint and RLD, with their stand-ins."""
        basepoint = otherwise(self.basepoint_mw, self.lmp_desired_mw)
        return basepoint, otherwise(self.rld_mw, basepoint)

    @cached_property
    def start_mw(self) -> Floats:
        """The output from which it counts as online."""
        basepoint, period = self.targets[0], self.period
        asked_mw = np.where(basepoint > 0, basepoint, period.day_ahead_mw)
        return online.threshold_mw(asked_mw, period.edition.online)

    @cached_property
    def breaker_closed(self) -> Floats:
        """The share of each interval, where telemetry gives the status."""
        facts, steps = self.period.telemetry
        if not known(facts["breaker_closed"]).any():
            return np.full(len(self.start_mw), np.nan)
        return steps.over(self.period.edges).mean(facts["breaker_closed"])

    @cached_property
    def _producing(self) -> Mask:
        period, rules = self.period, self.period.edition.online
        mw, earlier = period.energy_mw, np.full(rules.hold_intervals, np.nan)
        if ((mw > rules.offline_mw) & (mw < self.start_mw))[: len(earlier)].any():
            hour = period.start - HOUR_S, period.start
            earlier = Period(period.store, period.unit, *hour, period.edition).energy_mw
            earlier = earlier[-rules.hold_intervals :]
        return online.producing(np.concatenate((earlier, mw)), self.start_mw, rules)

    @cached_property
    def online(self) -> Mask:
        """The one answer to whether it ran. False where nothing was measured."""
        may_condense = self._assigned("synchronized_reserve")
        for condition in ("condensing", "condensing_reactive", "condensing_contingency"):
            may_condense |= self._flagged(condition)
        return online.online(self.breaker_closed, self._producing, may_condense)

    @cached_property
    def output_mw(self) -> Floats:
        """What is judged against dispatch: telemetry, but 0 for noise and station load."""
        period, basepoint, rules = self.period, self.targets[0], self.period.edition.online
        if period.unit.consumes:
            return period.mw
        may_store = technology_of(period.unit.technology) not in ("steam", "turbine", "wind")
        idle = online.idle(period.mw, self.breaker_closed, self._producing, may_store, rules)
        # A unit that is asked to regulate, to charge or for a trickle is taken at its reading.
        asked = period.regulating | ((basepoint != 0) & (basepoint < rules.online_mw))
        return np.where(idle & ~(asked & (self.breaker_closed != 0)), 0.0, period.mw)

    @cached_property
    def mw_off(self) -> Floats:
        return round_mw(following_dispatch.mw_off(self.output_mw, *self.targets))

    @cached_property
    def percent_off(self) -> Floats:
        target = following_dispatch.nearer_target(self.output_mw, *self.targets)
        return following_dispatch.percent_off(self.mw_off, target)

    @cached_property
    def situation(self) -> Situation:
        period, (basepoint, rld) = self.period, self.targets
        tier1_responding, soak_test_failed = self._never(), self._never()
        for sheet, during in self.tier1_events:
            tier1_responding |= during & (sheet.response.response_mw > 0)
        for soak, during in self.soaks:
            soak_test_failed |= during & following_dispatch.soak_test_fails(
                soak.actual_mwh, soak.profile_mwh, soak.profiles_differ, self.rules
            )
        self_scheduled = period.schedules.facts.code("commitment", "self")
        situation = Situation(
            mw=self.output_mw,
            coverage=period.coverage,
            day_ahead=period.day_ahead_mw,
            basepoint=basepoint,
            rld=rld,
            lmp_desired=otherwise(self.lmp_desired_mw, basepoint),
            percent_off=self.percent_off,
            rt_eco_min=self.limits["rt_eco_min"],
            rt_eco_max=self.limits["rt_eco_max"],
            limits_narrowed=self.narrowed,
            self_scheduled=self.scheduled("commitment") == self_scheduled,
            da_dispatchable=self.scheduled("da_dispatchable", True) > 0,
            rt_dispatchable=self.scheduled("rt_dispatchable", True) > 0,
            dispatched_off=basepoint <= 0,
            assigned_regulation=period.regulating,
            assigned_reserve=self._assigned("synchronized_reserve")
            | self._assigned("non_synchronized_reserve"),
            tier1_responding=tier1_responding,
            on_cost_soak=self._flagged("soak_cost"),
            on_price_soak=self._flagged("soak_price"),
            soak_test_failed=soak_test_failed,
            tripped=self._flagged("tripped"),
            min_gen_reduction=self._flagged("min_gen_reduction"),
        )
        return following_dispatch.integrated(situation) if self.rules.hourly else situation

    @cached_property
    def verdict(self) -> Verdict:
        period = self.period
        if period.unit.kind == demand_dispatch.PRICE_RESPONSIVE:
            return demand_dispatch.unjudged(len(period.mw))
        if period.unit.consumes:
            return demand_dispatch.judge(
                period.mw, self.targets[0], self.baseline_mw, period.regulating, self.rules
            )
        return following_dispatch.judge(self.situation, self.rules)

    @cached_property
    def missing(self) -> dict[str, Mask]:
        rule = np.array(self.verdict.rule, object)
        missing = {
            "telemetry": self.period.coverage < 1,
            "dispatch": rule == "no_dispatch",
            "baseline": rule == "no_baseline",
            "soak_profile": self._never(),
            "soak_telemetry": self._never(),
            "event_telemetry": self._never(),
        }
        for soak, during in self.soaks:
            missing["soak_profile"] |= during & ~known(soak.profile_mwh)
            missing["soak_telemetry"] |= during & soak.has_gap
        for sheet, during in self.tier1_events:
            missing["event_telemetry"] |= during & ~known(sheet.response.response_mw)
        return missing

    @cached_property
    def complete_at(self) -> Floats:
        """The time up to which each interval's verdict needs facts."""
        period = self.period
        times = period.edges[1:]
        if period.unit.consumes:
            return np.repeat(period.hour_edges[1:], INTERVALS_PER_HOUR)
        for soak, during in self.soaks:
            times = np.maximum(times, during * soak.end)
        for sheet, during in self.tier1_events:
            times = np.maximum(times, during * sheet.measured_until)
        if self.rules.hourly:
            times = times.reshape(period.hours, -1).max(axis=1).repeat(INTERVALS_PER_HOUR)
        return times

    def _never(self) -> Mask:
        return np.zeros(len(self.period.edges) - 1, bool)

    def _overlap(self, start: float, end: float) -> Mask:
        return (self.period.edges[:-1] < end) & (self.period.edges[1:] > start)

    def _assigned(self, service: Service) -> Mask:
        if not len(self.period.assignments):
            return self._never()
        return assigned(self.period.assignments, service).within(self.period.edges)

    def _flagged(self, condition: ConditionName) -> Mask:
        if not len(self.period.conditions):
            return self._never()
        return flagged(self.period.conditions, condition).within(self.period.edges)
