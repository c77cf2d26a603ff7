"""The rows of `events`."""

from typing import Annotated

import numpy as np

from gridtally.calculators.reserves.event_readings import EVENTS
from gridtally.calculators.reserves.events import Answer, Answers
from gridtally.calculators.reserves.formulas import obligation_days
from gridtally.models.arrays import known
from gridtally.models.clock import operating_day
from gridtally.models.coded import Coded
from gridtally.models.doubts import waits_s
from gridtally.models.editions import Edition
from gridtally.models.facts import Assignment, Determinant, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.results import EventResponse
from gridtally.models.results.batches import DraftBatch, ResultBatch
from gridtally.streams.rules.declarations import determinants, rule
from gridtally.streams.rules.forms import Presence
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import SampleTimes


def _nearby_s(edition: Edition) -> float:
    return edition.reserve.nearby_telemetry_s


@rule("3.2.3A(k)", "ours", "hour")
def listed_answers(
    answers: Answers,
    has_samples: Annotated[
        Presence, SampleTimes(Telemetry, around=(EVENTS,), back_s=_nearby_s, ahead_s=_nearby_s)
    ],
    rules: ReserveRules,
    data: DataRules,
) -> list[Answer]:
    """An assigned unit is listed even with no telemetry: its silence is the finding."""
    near_s = rules.nearby_telemetry_s
    was_read = known(answers.measured.figures[0]) & (rules.margin_s + data.sample_hold_s <= near_s)
    was_read |= answers.measured.from_pjm
    return [
        answer
        for answer in answers.all
        if answer.assigned_mw[0]
        or was_read[answer.unit, answer.column]
        or has_samples(answer.unit, answer.event.start - near_s, answer.event.end + near_s)
    ]


@determinants(EventResponse, "interval", wherever=(Telemetry, Assignment, Determinant))
def events(
    fleet: Fleet, answers: Answers, listed_answers: list[Answer], data: DataRules
) -> DraftBatch[EventResponse]:
    """3.2.3A(j): only a shortfall in synchronized reserve adds to an obligation."""
    if not (own := [answer for answer in listed_answers if answer.event.start >= fleet.start]):
        return DraftBatch.of(EventResponse, ())
    measured, listed = answers.measured, answers.measured.events
    units, columns = np.array([(answer.unit, answer.column) for answer in own]).T
    methods, figures = Coded.of(measured.methods)[columns], measured.figures[:, units, columns]
    if fleet.kind == "batch_load":
        methods = Coded.of([answer.response.method for answer in own])
        figures = np.hstack([np.array(answer.response[1:]) for answer in own])
    start_mw, ten_minute_mw, _, sag_mw, response_mw, shortfall_mw = figures
    services = Coded.of([event.service for event in listed])[columns]
    obliged = (shortfall_mw > 0) & services.each("synchronized_reserve".__eq__, bool)
    days = [
        ";".join(map(str, obligation_days(operating_day(a.event.start), a.rules))) if owes else ""
        for a, owes in zip(own, obliged.tolist(), strict=True)
    ]
    lacking = (
        ~known(start_mw + ten_minute_mw + sag_mw + response_mw) & ~measured.from_pjm[units, columns]
    )
    rows = ResultBatch(
        EventResponse,
        unit=Coded(fleet.names, units),
        start=np.array([event.start for event in listed], float)[columns],
        event=Coded.of([answer.event.event for answer in own]),
        start_mw=start_mw,
        ten_minute_mw=ten_minute_mw,
        sag_mw=sag_mw,
        response_mw=response_mw,
        assigned_mw=measured.assigned_mw[units, columns],
        shortfall_mw=shortfall_mw,
        method=methods,
        service=services,
        obligation_days=Coded.of(days),
        missing=Coded(["", "telemetry"], lacking.astype(np.int64)),
    )
    due_at = np.array([*map(measured.samples.until, listed)], float)[columns]
    return DraftBatch(rows, due_at, due_at + waits_s(rows["missing"], data))
