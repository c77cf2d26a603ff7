"""The regulation score of an hour so far, and where it is heading."""

from decimal import Decimal
from functools import cached_property
from typing import Literal

import numpy as np
from msgspec import Struct

from gridtally.alerts.responding import Answering, answering
from gridtally.alerts.sheets import Supposing, sheet_of
from gridtally.calculators.regulation import standing
from gridtally.calculators.regulation.formulas import forfeited
from gridtally.calculators.regulation.responses import Scoring, StepResponse
from gridtally.models.arrays import Floats, known, optional, otherwise
from gridtally.models.clock import INTERVAL_S, MINUTE_S
from gridtally.rules.items import Item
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
            times, own = self._from_an_hour_before[0], self._from_an_hour_before[1][row]
        if own is None:
            return None
        seen = slice(0, times.searchsorted(self._heard_until[row], "right"))
        assigned_mw, signal, response_mw = (values[seen] for values in own)
        return answering(times[seen], signal * assigned_mw, response_mw, assigned_mw, window_s)

    def lost(self, row: int) -> tuple[Decimal | None, list[Item]]:
        """The credits at a score of 1, less those at the projected score; and those credits."""
        whole, projected = self._credits
        amounts = [
            (best.amount(row, 0), likely.amount(row, 0))
            for best, likely in zip(whole, projected, strict=True)
            if best.listed[row, 0]
        ]
        lost = [
            best - likely for best, likely in amounts if best is not None and likely is not None
        ]
        return (sum(lost, Decimal(0)) if lost else None), whole

    @cached_property
    def _scoring(self) -> Scoring:
        scoring: Scoring = self._sheet["regulation_scores"]
        return scoring

    @cached_property
    def _from_an_hour_before(self) -> tuple[Floats, dict[int, StepResponse]]:
        rows = list(self._steps)
        longer = sheet_of(self._whole, rows, hours_before=1)
        return longer["step_times"], {rows[n]: own for n, own in longer["step_responses"].items()}

    @cached_property
    def _credits(self) -> tuple[list[Item], list[Item]]:
        fleet, scoring = self._sheet.fleet, self._scoring
        assumed, projected = fleet.each_interval(np.nan), fleet.each_hour(np.nan)
        for row, regulation in self.scores.items():
            assumed[row], projected[row] = regulation.assumed_score, regulation.projected_score
        to_come = self._whole["regulating"].during & (fleet.edges[1:] > self._now)
        by_interval = otherwise(scoring.intervals.accuracy, np.where(to_come, assumed, np.nan))

        def credits(intervals: Floats, hours: Floats) -> list[Item]:
            supposed = scoring._replace(
                intervals=scoring.intervals._replace(accuracy=intervals),
                hours=scoring.hours._replace(accuracy=hours),
            )
            found: list[Item] = Supposing(self._sheet, regulation_scores=supposed)[
                "regulation_price_credits"
            ]
            return found

        return credits(by_interval * 0 + 1, projected * 0 + 1), credits(by_interval, projected)

    def _regulation(self, row: int) -> Regulation:
        sheet, scoring, rules = self._sheet, self._scoring, self._sheet.edition.regulation
        fleet, own = sheet.fleet, self._steps[row]
        score, correlation, delay, energy = (optional(part[row])[0] for part in scoring.hours)
        assert score is not None
        assigned = known(own.assigned_mw) & (self._times < fleet.end)
        past = self._times <= (self._heard_until[row] if self._now < fleet.end else fleet.end)
        done = int((assigned & past & known(own.signal + own.response_mw)).sum())
        left = int((assigned & (self._times > self._now)).sum())
        # An interval that has barely begun is too noisy to say where the hour is going.
        by_interval = scoring.intervals.accuracy[
            row, fleet.edges[:-1] + INTERVAL_S / 2 <= self._now
        ]
        recent = by_interval[known(by_interval)][-RECENT_INTERVALS:]
        assumed = round(float(recent.mean()), 6) if len(recent) else score
        projected = round((score * done + assumed * left) / (done + left), 6) if left else score

        earlier = sheet.store.standings_before(fleet.names[row], fleet.start, rules.historic_hours)
        scores = [*(each.regulation_score for each in earlier), projected]
        historic = standing.historic_score(scores[-rules.historic_hours :])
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
            forfeits=bool(forfeited(np.array([projected]), rules)[0]),
            disqualifies=standing.qualification(historic, "unproven", rules) == "disqualified",
        )
