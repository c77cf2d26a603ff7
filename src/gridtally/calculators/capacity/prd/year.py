"""A delivery year: each day's positions, and every emergency and test in it. J, K and L."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from gridtally.calculators.accounts.terms import holding, in_force
from gridtally.calculators.capacity.prd import formulas
from gridtally.calculators.capacity.prd.metering import PrdMeters
from gridtally.calculators.capacity.prd.positions import ProviderPosition, commit, nominal_mw
from gridtally.calculators.months import months_later
from gridtally.models.clock import (
    HOUR_S,
    INTERVAL_S,
    MINUTE_S,
    day_around,
    floor_to,
    format_eastern,
    hour_ending,
    midnight,
    operating_day,
)
from gridtally.models.exact import ZERO, exact
from gridtally.models.facts import Emergency
from gridtally.models.facts.prd import (
    CapacityZone,
    PrdCommitment,
    PrdCurvePoint,
    PrdRegistration,
    PrdTest,
)
from gridtally.models.grouping import by
from gridtally.models.parameters.prd import TEST_MONTHS, PrdRules
from gridtally.models.zones import zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Frame
from gridtally.streams.rules.periods import periods_between
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.working import Working

Key = tuple[str, str]
"""A provider and a zone."""


class MeteredLoad(NamedTuple):
    load_mw: Fraction
    level_mw: Fraction


class LoadPerformance(NamedTuple):
    occasion: Literal["emergency", "test"]
    began: float
    loads: int
    reading: MeteredLoad | None
    charged_mw: Fraction | None
    """None if it could not be measured."""
    working: Working


@dataclass
class PrdYear:
    start: int
    end: int
    zones: list[CapacityZone]
    offers: list[PrdCommitment]
    registrations: list[PrdRegistration]
    curves: dict[str, list[PrdCurvePoint]]
    declared: list[Emergency]
    tests_held: list[PrdTest]
    meters: PrdMeters
    rules: PrdRules
    _positions: dict[int, dict[Key, ProviderPosition]] = field(default_factory=dict)

    @property
    def year(self) -> int:
        return operating_day(self.start).year

    def positions(self, time: float) -> dict[Key, ProviderPosition]:
        day = day_around(time)
        if day[0] not in self._positions:
            self._positions[day[0]] = self._positions_on(day)
        return self._positions[day[0]]

    @cached_property
    def emergencies(self) -> dict[Key, list[LoadPerformance]]:
        """Those that called on any of a provider's loads, or may have."""
        found: dict[Key, list[LoadPerformance]] = {}
        for event in sorted(self.declared, key=lambda event: event.start):
            if event.emergency != "max_gen" or event.start < self.start:
                continue
            for key, position in self.positions(event.start).items():
                if position.committed_mw and zone_named(event.zone) in ("", "RTO", position.zone):
                    before = sum((p.charged_mw or ZERO for p in found.get(key, ())), ZERO)
                    if performance := self._in_emergency(position, event, before):
                        found.setdefault(key, []).append(performance)
        return found

    @cached_property
    def tests(self) -> dict[Key, LoadPerformance]:
        """L. Each provider's last full test in the season, with any retest that followed."""
        in_season = (
            test for test in self.tests_held if operating_day(test.start).month in TEST_MONTHS
        )
        found = {}
        for key, tests in by(in_season, lambda test: (test.account, zone_named(test.zone))).items():
            test = max((t for t in tests if not t.retest), key=lambda t: t.start, default=None)
            if (
                test
                and (position := self.positions(test.start).get(key))
                and position.registrations
            ):
                retests = [t for t in tests if t.retest and t.start > test.start]
                found[key] = self._in_test(position, test, retests[-1] if retests else None)
        return found

    def is_excused_from_testing(self, key: Key) -> bool:
        """L(i)."""
        return any(performance.loads for performance in self.emergencies.get(key, ()))

    def _positions_on(self, day: tuple[int, int]) -> dict[Key, ProviderPosition]:
        zones = in_force(self.zones, day, lambda fact: zone_named(fact.zone))
        positions: dict[Key, ProviderPosition] = {}

        def position_of(fact: PrdCommitment | PrdRegistration) -> ProviderPosition:
            key = fact.account, zone_named(fact.zone)
            if key not in positions:
                positions[key] = ProviderPosition(*key, zones.get(key[1]))
                positions[key].missing |= set() if key[1] in zones else {CapacityZone.NAME}
            return positions[key]

        offers = in_force(
            self.offers, day, lambda o: (o.account, zone_named(o.zone), o.reservation_price)
        )
        for _, offer in sorted(offers.items()):
            position_of(offer).offers.append(offer)
        # B(iii): a load has one provider at a time.
        for _, load in sorted(in_force(self.registrations, day, lambda r: r.unit).items()):
            position_of(load).registrations.append(load)
        for in_zone in by(positions.values(), lambda position: position.zone).values():
            commit(in_zone, self.year)
        return dict(sorted(positions.items()))

    def _is_called(self, load: PrdRegistration, event: Emergency, working: Working) -> bool:
        """K. Its price at the service level is at or below the emergency's highest LMP."""
        points = holding(self.curves.get(load.unit, ()), day_around(event.start))
        newest = max((point.start for point in points), default=None)
        curve = [(point.price, point.mw) for point in points if point.start == newest]
        price = formulas.trigger_price(curve, load.service_level_mw)
        lmp, whole = self.meters.highest_lmp(load.unit, event.start, event.end)
        called = price is not None and lmp is not None and price <= lmp
        if price is None:
            working.absent.add(PrdCurvePoint.NAME)
        elif not (called or whole):
            working.absent.add("rt_lmp")
        else:
            verdict = "is called" if called else "is not called"
            working.note(f"{load.unit} {verdict}: its price is {price:g}; the highest LMP {lmp:g}.")
        return called

    def _in_emergency(
        self, position: ProviderPosition, event: Emergency, charged_before_mw: Fraction
    ) -> LoadPerformance | None:
        working = position.working()
        working.note(event)
        called = [load for load in position.registrations if self._is_called(load, event, working)]
        if not called:
            unsure = LoadPerformance("emergency", event.start, 0, None, None, working)
            return unsure if working.absent - position.missing else None
        others = (p for p in self.positions(event.start).values() if p.zone == position.zone)
        loads = (load for other in others for load in other.registrations)
        expected = [load for load in loads if self._is_called(load, event, Working())]
        readings, excused = [], False
        for hour in range(floor_to(event.start, HOUR_S), int(event.end - 0.001) + 1, HOUR_S):
            if reading := self._read(position, called, expected, hour, working):
                partial = hour < event.start or hour + HOUR_S > event.end
                if partial and self._was_prompt(called, event, reading.level_mw):
                    working.note("Part of an hour, and down to that level in time: not counted.")
                    excused = True
                else:
                    readings.append(reading)
        if not readings:
            return LoadPerformance(
                "emergency", event.start, len(called), None, ZERO if excused else None, working
            )
        highest = max(readings, key=lambda reading: (reading.load_mw, -reading.level_mw))
        charged_mw = working.work_exactly(
            "MW to charge",
            formulas.emergency_increment_mw,
            shortfall_mw=working.work_exactly(
                "Shortfall", formulas.shortfall_mw, **highest._asdict()
            ),
            unregistered_mw=position.shortfall_mw,
            charged_before_mw=charged_before_mw,
        )
        return LoadPerformance("emergency", event.start, len(called), highest, charged_mw, working)

    def _was_prompt(
        self, loads: Sequence[PrdRegistration], event: Emergency, level_mw: Fraction
    ) -> bool:
        """K(i). In any interval from the notice to the one that holds its 15th minute."""
        notice = event.announced or event.start
        last = max(notice + self.rules.response_minutes * MINUTE_S, event.start)
        for start in range(floor_to(notice, INTERVAL_S), int(last) + 1, INTERVAL_S):
            drawn = [self.meters.interval_mw(load.unit, start) for load in loads]
            if None not in drawn and sum(filter(None, drawn)) <= level_mw:
                return True
        return False

    def _read(
        self,
        position: ProviderPosition,
        loads: Sequence[PrdRegistration],
        expected: Sequence[PrdRegistration],
        hour: int,
        working: Working,
    ) -> MeteredLoad | None:
        """With no zonal load the level is not raised, and that is flagged."""
        drawn = [self.meters.hourly_mw(load.unit, hour) for load in loads]
        if None in drawn:
            working.absent.add("telemetry")
            return None
        load_mw = sum(filter(None, drawn), ZERO)
        working.note(f"{hour_ending(hour)}: the load was {float(load_mw):g} MW.")
        level_mw = sum((exact(load.service_level_mw) for load in loads), ZERO)
        expected_mw = sum((exact(load.expected_peak_mw) for load in expected), ZERO)
        zone_mw = self.meters.zone_mw(position.zone, hour)
        if zone_mw is None:
            working.absent.add("area_loads")
        elif position.prices and position.prices.peak_forecast_mw > expected_mw:
            all_drawn = [self.meters.hourly_mw(r.unit, hour) for r in self._in_zone(position, hour)]
            working.absent |= {"telemetry"} if None in all_drawn else set()
            level_mw = working.work_exactly(
                "Service level",
                formulas.adjusted_level_mw,
                service_level_mw=level_mw,
                zone_load_mw=zone_mw,
                prd_load_mw=sum(filter(None, all_drawn), ZERO),
                peak_forecast_mw=position.prices.peak_forecast_mw,
                expected_prd_mw=expected_mw,
            )
        return MeteredLoad(load_mw, level_mw)

    def _in_zone(self, position: ProviderPosition, time: float) -> list[PrdRegistration]:
        others = (p for p in self.positions(time).values() if p.zone == position.zone)
        return [load for other in others for load in other.registrations]

    def _in_test(
        self, position: ProviderPosition, test: PrdTest, retest: PrdTest | None
    ) -> LoadPerformance:
        working, loads = position.working(), position.registrations
        working.note(test)
        everyone, hour = self._in_zone(position, test.start), int(test.start)
        reading = self._read(position, loads, everyone, hour, working)
        if reading and retest:
            each = {load: self._read(position, [load], everyone, hour, Working()) for load in loads}
            failed = [load for load, r in each.items() if r and r.load_mw > r.level_mw]
            failed_mw = sum(map(nominal_mw, failed), ZERO)
            if failed and formulas.may_retest(
                failed_mw, position.registered_mw, exact(self.rules.retest_percent)
            ):
                working.note(f"Those that failed were retested at {format_eastern(retest.start)}.")
                again = self._read(position, failed, everyone, int(retest.start), working)
                kept = [r for load, r in each.items() if r and load not in failed]
                reading = again and MeteredLoad(
                    *(sum(c, ZERO) for c in zip(again, *kept, strict=True))
                )
            else:
                working.note("The retest does not count: too much of the load failed, or none did.")
        if reading is None:
            return LoadPerformance("test", test.start, len(loads), None, None, working)
        summer = list(self._summer_shortfalls((position.account, position.zone)))
        charged_mw = working.work_exactly(
            "MW to charge",
            formulas.net_test_shortfall_mw,
            shortfall_mw=working.work_exactly(
                "Shortfall", formulas.shortfall_mw, **reading._asdict()
            ),
            summer_unregistered_mw=sum(summer, ZERO) / len(summer),
        )
        return LoadPerformance("test", test.start, len(loads), reading, charged_mw, working)

    def _summer_shortfalls(self, key: Key) -> Iterator[Fraction]:
        end = midnight(months_later(date(self.year, 6, 1), self.rules.summer_months))
        for start, _ in periods_between("day", self.start, end):
            position = self.positions(start).get(key)
            yield position.shortfall_mw if position else ZERO


@rule("Schedule 6.1 J, K, L", "tariff", "day", over="delivery_year")
def prd_year(
    *,
    frame: Frame,
    zones: Annotated[list[CapacityZone], Shared(CapacityZone)],
    offers: Annotated[list[PrdCommitment], Shared(PrdCommitment)],
    registrations: Annotated[list[PrdRegistration], Shared(PrdRegistration)],
    curves: Annotated[list[PrdCurvePoint], Shared(PrdCurvePoint)],
    emergencies: Annotated[list[Emergency], Shared(Emergency)],
    tests: Annotated[list[PrdTest], Shared(PrdTest)],
    prd_meters: PrdMeters,
    rules: PrdRules,
) -> PrdYear:
    """A test is charged on every day of its year, so a change reaches the whole of that."""
    return PrdYear(
        start=frame.start,
        end=frame.end,
        zones=zones,
        offers=offers,
        registrations=registrations,
        curves=by(curves, lambda point: point.unit),
        declared=emergencies,
        tests_held=tests,
        meters=prd_meters,
        rules=rules,
    )
