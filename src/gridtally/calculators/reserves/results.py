"""The rows of `events`."""

from typing import Annotated

import numpy as np

from gridtally.calculators.reserves.events import EVENTS, Answer, Answers
from gridtally.calculators.reserves.formulas import obligation_days
from gridtally.models.arrays import known, optional
from gridtally.models.clock import operating_day
from gridtally.models.editions import Edition
from gridtally.models.facts import Assignment, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.results import EventResponse
from gridtally.models.results.batches import Draft
from gridtally.rules.declaring import determinants, rule
from gridtally.rules.frames import Fleet
from gridtally.rules.reads import AnyNear, Presence


def _nearby_s(edition: Edition) -> float:
    return edition.reserve.nearby_telemetry_s


@rule("3.2.3A(k)", "ours", "hour")
def listed_answers(
    answers: Answers,
    has_samples: Annotated[
        Presence, AnyNear(Telemetry, EVENTS, back_s=_nearby_s, ahead_s=_nearby_s)
    ],
    rules: ReserveRules,
) -> list[Answer]:
    """An assigned unit is listed even with no telemetry: its silence is the finding."""
    near_s = rules.nearby_telemetry_s
    return [
        answer
        for answer in answers.all
        if answer.assigned_mw[0]
        or has_samples(answer.unit, answer.event.start - near_s, answer.event.end + near_s)
    ]


@determinants(EventResponse, "interval", wherever=(Telemetry, Assignment))
def events(fleet: Fleet, listed_answers: list[Answer], data: DataRules) -> list[Draft]:
    drafts: list[Draft] = []
    for answer in listed_answers:
        if answer.event.start >= fleet.start:
            result, due_at = _row(fleet.names[answer.unit], answer), answer.measured_until
            drafts.append((result, due_at, due_at + data.wait_s(bool(result.missing))))
    return drafts


def _row(unit: str, answer: Answer) -> EventResponse:
    """3.2.3A(j): only a shortfall in synchronized reserve adds to an obligation."""
    r, event = answer.response, answer.event
    measured = np.concatenate((r.start_mw, r.ten_minute_mw, r.sag_mw, r.response_mw))
    start_mw, ten_minute_mw, sag_mw, response_mw = optional(measured)
    obliged = event.service == "synchronized_reserve" and r.shortfall_mw[0] > 0
    days = obligation_days(operating_day(event.start), answer.rules) if obliged else []
    return EventResponse(
        unit=unit,
        start=float(event.start),
        event=event.event,
        start_mw=start_mw,
        ten_minute_mw=ten_minute_mw,
        sag_mw=sag_mw,
        response_mw=response_mw,
        assigned_mw=float(answer.assigned_mw[0]),
        shortfall_mw=optional(r.shortfall_mw)[0],
        method=r.method,
        service=event.service,
        obligation_days=";".join(map(str, days)),
        missing="" if known(measured).all() else "telemetry",
    )
