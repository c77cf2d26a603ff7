"""The regulation score of an hour so far, and where it is heading."""

from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import Literal

import numpy as np
from msgspec import Struct

from gridtally.calculators.regulation import standing
from gridtally.calculators.regulation.formulas import forfeited
from gridtally.calculators.regulation.responses import Scored, StepResponse
from gridtally.calculators.regulation.single_signal import half_hours_of
from gridtally.control_room.alerts.sheets import Supposing, carried_on, sheet_of
from gridtally.control_room.alerts.signal_response import Answering, answering, dead_minutes
from gridtally.models.arrays import Floats, known, mean_of_known, optional, otherwise
from gridtally.models.clock import INTERVAL_S, INTERVALS_PER_HOUR, MINUTE_S
from gridtally.streams.rules.items import Item
from gridtally.streams.sheet import Sheet

RECENT_INTERVALS = 3


class Regulation(Struct, frozen=True):
    assigned_mw: float
    score: float
    correlation_score: float | None
    delay_score: float | None
    energy_score: float | None
    scored_minutes: float
    assumed_score: float
    """The mean of the last three scored intervals."""
    projected_score: float
    """For the hour, if the rest of it scores `assumed_score`."""
    projected_historic_score: float
    forfeit_score: float
    disqualifying_score: float
    forfeits: bool
    disqualifies: bool
    paid_by: Literal["hour", "interval"] = "hour"
    """What a score under `forfeit_score` loses."""
    dead_minutes: float = 0.0
    """For how long in the hour the unit was not responding."""


class Regulators:
    """The regulating units of a sheet of one hour, by their rows."""

    def __init__(self, sheet: Sheet, now: float, heard_until: Floats) -> None:
        """No unit is scored past its last sample, whose response would otherwise hold."""
        self._whole, self._now, self._heard_until = sheet, now, heard_until
        self._times: Floats = sheet["step_times"]
        self._steps: dict[int, StepResponse] = sheet["step_responses"]
        if now < sheet.fleet.end:
            cut = {
                row: own._replace(
                    signal=np.where(self._times <= heard_until[row], own.signal, np.nan)
                )
                for row, own in self._steps.items()
            }
            sheet = Supposing(sheet, step_responses=cut)
        self._sheet = sheet

    @cached_property
    def scores(self) -> dict[int, Regulation]:
        hourly = self._scoring.hours.accuracy[:, 0]
        return {row: self._regulation(row) for row in self._steps if known(hourly[row])}

    def answering(self, row: int, window_s: float) -> Answering | None:
        times, own = self._times, self._steps.get(row)
        if own and self._heard_until[row] - times[0] < window_s:
            times, own = self._longer["step_times"], self._longer["step_responses"][row]
        if own is None:
            return None
        seen = slice(0, times.searchsorted(self._heard_until[row], "right"))
        assigned_mw, signal, response_mw = (values[seen] for values in own)
        return answering(times[seen], signal * assigned_mw, response_mw, assigned_mw, window_s)

    def lost(self, row: int) -> tuple[Decimal | None, list[Item]]:
        """The credits at a score of 1, less those at the projected score; and those credits."""
        whole, projected = ([i for i in items if i.listed[row, 0]] for items in self._credits)
        amounts = [
            (best.amount(row, 0), likely.amount(row, 0))
            for best, likely in zip(whole, projected, strict=True)
        ]
        lost = [
            best - likely for best, likely in amounts if best is not None and likely is not None
        ]
        return (sum(lost, Decimal(0)) if lost else None), projected

    @cached_property
    def _scoring(self) -> Scored:
        scoring: Scored = self._sheet["regulation_scores"]
        return scoring

    @cached_property
    def _longer(self) -> Sheet:
        return sheet_of(self._whole, range(len(self._whole.fleet)), hours_before=1)

    @cached_property
    def _by_interval(self) -> Floats:
        """Each interval's score, with the assumed one for those to come."""
        fleet, scored = self._sheet.fleet, self._scoring.intervals.accuracy
        assumed = np.array([[self._assumed(row)] for row in range(len(fleet))])
        to_come = self._whole["regulating"].during & (fleet.edges[1:] > self._now)
        return otherwise(scored, np.where(to_come, assumed, np.nan))

    @cached_property
    def _credits(self) -> tuple[list[Item], list[Item]]:
        projected, scoring = self._sheet.fleet.each_hour(np.nan), self._scoring
        for row, regulation in self.scores.items():
            projected[row] = regulation.projected_score

        def credits(intervals: Floats, hours: Floats) -> list[Item]:
            supposed = scoring._replace(
                intervals=scoring.intervals._replace(accuracy=intervals),
                hours=scoring.hours._replace(accuracy=hours),
            )
            items = Supposing(self._sheet, regulation_scores=supposed)["regulation_price_credits"]
            return list(map(self._to_the_end_of_the_hour, items))

        whole = credits(self._by_interval * 0 + 1, projected * 0 + 1)
        return whole, credits(self._by_interval, projected)

    def _to_the_end_of_the_hour(self, item: Item) -> Item:
        """Intervals that have no price yet take the latest, and the mileage ratio so far."""
        fleet, values = self._sheet.fleet, dict(item.values)
        if not item.by_interval or self._now >= fleet.end:
            return item
        values["price"] = carried_on(values["price"])
        if not known(values["price"][item.listed[:, 0], 0]).all():
            service = item.name.removesuffix("_credit")
            earlier = carried_on(self._longer["service_prices"].by_interval(service).values)
            values["price"] = otherwise(values["price"], earlier[:, INTERVALS_PER_HOUR:])
        if (ratio := values.get("mileage_ratio")) is not None:
            ended = fleet.edges[1:] <= max(self._now, fleet.edges[1])
            so_far = mean_of_known(np.where(ended, ratio, np.nan), INTERVALS_PER_HOUR)
            values["mileage_ratio"] = np.where(ended, ratio, so_far)
        return replace(item, inputs=values)

    def _assumed(self, row: int) -> float:
        # An interval that has barely begun is too noisy to say where the hour is going.
        begun = self._sheet.fleet.edges[:-1] + INTERVAL_S / 2 <= self._now
        scores = self._scoring.intervals.accuracy[row, begun]
        recent = scores[known(scores)][-RECENT_INTERVALS:]
        return round(
            float(recent.mean() if len(recent) else self._scoring.hours.accuracy[row, 0]), 6
        )

    def _historic(self, row: int, projected: float) -> float:
        """The record, once this hour is counted as the day's rules count it."""
        fleet, rules = self._sheet.fleet, self._sheet.edition.regulation
        by_halves = rules.payment == "single_signal"
        count = rules.historic_half_hours if by_halves else rules.historic_hours
        earlier = self._sheet.store.standings_before(fleet.names[row], fleet.start, count)
        scores = [*(each.regulation_score for each in earlier), projected]
        if by_halves:
            own = mean_of_known(self._by_interval[row], INTERVALS_PER_HOUR // 2)
            scores = [*(s for each in earlier for s in half_hours_of(each)), *own[known(own)]]
        return standing.historic_score(scores[-count:])

    def _regulation(self, row: int) -> Regulation:
        sheet, scoring, rules = self._sheet, self._scoring, self._sheet.edition.regulation
        fleet, own = sheet.fleet, self._steps[row]
        score, correlation, delay, energy = (optional(part[row])[0] for part in scoring.hours)
        assert score is not None
        in_hour = self._times < fleet.end
        steps = own.signal * own.assigned_mw, own.response_mw, own.assigned_mw
        assigned = known(own.assigned_mw) & in_hour
        past = self._times <= (self._heard_until[row] if self._now < fleet.end else fleet.end)
        done = int((assigned & past & known(own.signal + own.response_mw)).sum())
        left = int((assigned & (self._times > self._now)).sum())
        assumed = self._assumed(row)
        projected = round((score * done + assumed * left) / (done + left), 6) if left else score
        historic, by_interval = self._historic(row, projected), "scored_intervals" in sheet
        at_stake = assumed if by_interval and left else projected
        return Regulation(
            assigned_mw=float(sheet["regulating"].hourly_mw[row, 0]),
            score=score,
            correlation_score=correlation,
            delay_score=delay,
            energy_score=energy,
            scored_minutes=round(done * rules.step_s / MINUTE_S, 1),
            assumed_score=assumed,
            projected_score=projected,
            projected_historic_score=historic,
            forfeit_score=rules.forfeit_score,
            disqualifying_score=rules.disqualifying_score,
            forfeits=bool(forfeited(np.array([at_stake]), rules)[0]),
            disqualifies=standing.qualification(historic, "unproven", rules) == "disqualified",
            paid_by="interval" if by_interval else "hour",
            dead_minutes=round(dead_minutes(rules.step_s, *(mw[in_hour] for mw in steps)), 1),
        )
