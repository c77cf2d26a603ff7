"""All the sheets of a period, and the results that they give."""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress, repeat

import numpy as np

from gridtally.calculators.regulation_accuracy import Scores
from gridtally.models.arrays import Floats, Mask, known, optional, sum_of_known
from gridtally.models.clock import INTERVALS_PER_HOUR, operating_day
from gridtally.models.results import CreditPart, EventResponse, Hour, Interval, Line, Result
from gridtally.models.rounding import round_mw, round_score
from gridtally.streams.sheets.dispatch import DispatchSheet
from gridtally.streams.sheets.items import Item, energy_items, regulation_items
from gridtally.streams.sheets.lines import Draft, line_drafts, missing_names, part_drafts
from gridtally.streams.sheets.period import Period, by_hour
from gridtally.streams.sheets.prices import Prices
from gridtally.streams.sheets.regulation import RegulationSheet
from gridtally.streams.sheets.reserve import reserve_sheets
from gridtally.streams.sheets.signals import Signals


class Worksheet:
    def __init__(self, period: Period, signals: Signals) -> None:
        self.period = period
        self.events = reserve_sheets(period)
        self.dispatch = DispatchSheet(period, self.events)
        self.clearings = signals.clearings
        self.prices = Prices(period, self.clearings)
        self.regulation = RegulationSheet(period, signals) if period.regulating.any() else None
        self.scored = self.regulation if period.edition.regulation.scored else None

    @cached_property
    def items(self) -> list[Item]:
        return [*energy_items(self.period, self.prices), *self.regulation_items]

    @cached_property
    def regulation_items(self) -> list[Item]:
        return list(regulation_items(self.regulation, self.prices)) if self.regulation else []

    def drafts(self, kind: type[Result]) -> list[Draft]:
        if kind is EventResponse:
            return list(self._responses())
        if kind is Line:
            return line_drafts(self.period, self.items)
        if kind is CreditPart:
            return part_drafts(self.period, self.regulation_items)
        if kind is Interval:
            return self._intervals() if self.period.in_run.any() else []
        return self._hours() if self.period.measured.any() else []

    @cached_property
    def _missing(self) -> dict[str, Mask]:
        # A step that lacks telemetry lies in an interval that is already flagged for it.
        return (self.scored.missing if self.scored else {}) | self.dispatch.missing

    @cached_property
    def _complete_at(self) -> Floats:
        period = self.period
        hour_ends = np.repeat(period.hour_edges[1:], INTERVALS_PER_HOUR)
        scored_at = hour_ends + period.edition.regulation.look_ahead_s
        return self.dispatch.complete_at.clip(min=period.regulating * scored_at)

    def _intervals(self) -> list[Draft]:
        period, dispatch, verdict = self.period, self.dispatch, self.dispatch.verdict
        missing = missing_names(self._missing, len(period.mw))
        results = map(
            Interval,
            repeat(period.unit.unit),
            period.edges.tolist(),
            optional(period.mw),
            period.coverage.tolist(),
            optional(dispatch.basepoint_mw),
            optional(dispatch.rld_mw),
            optional(dispatch.mw_off),
            optional(round_score(dispatch.percent_off)),
            verdict.following,
            verdict.rule,
            optional(verdict.deviation_mw),
            *_scores(self.scored.intervals if self.scored else None),
            period.day_ahead_mw.tolist(),
            optional(dispatch.lmp_desired_mw),
            missing,
        )
        due_at = period.edges[1:]
        if period.edition.dispatch.hourly:  # the verdict is the hour's
            due_at = period.hour_edges[1:].repeat(INTERVALS_PER_HOUR)
        return self._timed(results, period.in_run, due_at, self._complete_at, missing)

    def _hours(self) -> list[Draft]:
        period, regulation = self.period, self.regulation
        missing = missing_names(
            {name: by_hour(lacks) for name, lacks in self._missing.items()}, period.hours
        )
        starts = period.hour_edges[:-1].tolist()
        mwh = sum_of_known(period.energy_mw, INTERVALS_PER_HOUR) / INTERVALS_PER_HOUR
        results = map(
            Hour,
            repeat(period.unit.unit),
            starts,
            map(operating_day, starts),
            optional(round_mw(mwh)),
            optional(self.dispatch.verdict.deviation_mwh),
            optional(regulation.hourly_mw) if regulation else repeat(None),
            *_scores(self.scored.hours if self.scored else None),
            optional(regulation.mileage) if regulation else repeat(None),
            round_score(period.coverage.reshape(period.hours, -1).mean(axis=1)).tolist(),
            missing,
        )
        complete_at = self._complete_at.reshape(period.hours, -1).max(axis=1)
        listed = by_hour(period.measured)
        return self._timed(results, listed, period.hour_edges[1:], complete_at, missing)

    def _responses(self) -> Iterator[Draft]:
        for sheet in self.events:
            if sheet.event.start < self.period.start or not sheet.has_row:
                continue
            r = sheet.response
            measured = np.concatenate((r.start_mw, r.ten_minute_mw, r.sag_mw, r.response_mw))
            start_mw, ten_minute_mw, sag_mw, response_mw = optional(measured)
            result = EventResponse(
                unit=self.period.unit.unit,
                start=float(sheet.event.start),
                event=sheet.event.event,
                start_mw=start_mw,
                ten_minute_mw=ten_minute_mw,
                sag_mw=sag_mw,
                response_mw=response_mw,
                assigned_mw=float(sheet.assigned_mw[0]),
                shortfall_mw=optional(r.shortfall_mw)[0],
                method=r.method,
                service=sheet.event.service,
                obligation_days=";".join(map(str, sheet.obligation_days)),
                missing="" if known(measured).all() else "telemetry",
            )
            due_at = sheet.measured_until
            yield result, due_at, due_at + self._wait_s(result.missing)

    def _timed(
        self,
        results: Iterator[Result],
        listed: Mask,
        due_at: Floats,
        complete_at: Floats,
        missing: list[str],
    ) -> list[Draft]:
        waits_s = list(map(self._wait_s, missing)) if any(missing) else self._wait_s("")
        drafts = zip(results, due_at.tolist(), (complete_at + waits_s).tolist(), strict=True)
        return list(compress(drafts, listed.tolist()))

    def _wait_s(self, missing: str) -> int:
        return self.period.edition.data.wait_s(bool(missing))


def _scores(scores: Scores | None) -> list[Iterator[float | None]]:
    return [iter(optional(score)) for score in scores] if scores else [repeat(None)] * 4
