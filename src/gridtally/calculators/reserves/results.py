"""The rows of `events`."""

from operator import attrgetter
from typing import Annotated

import numpy as np

from gridtally.calculators.reserves.events import EVENTS, Answer, Answers, CalledUnits
from gridtally.calculators.reserves.formulas import obligation_days
from gridtally.models.arrays import known
from gridtally.models.clock import operating_day
from gridtally.models.coded import Coded
from gridtally.models.doubts import waits_s
from gridtally.models.editions import Edition
from gridtally.models.facts import Assignment, Telemetry
from gridtally.models.grouping import by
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
def events(
    fleet: Fleet, listed_answers: list[Answer], data: DataRules
) -> DraftBatch[EventResponse]:
    by_event = by(listed_answers, attrgetter("called")).items()
    own = (
        _rows(called, each, data) for called, each in by_event if called.event.start >= fleet.start
    )
    return DraftBatch.joined(EventResponse, list(own))


def _rows(called: CalledUnits, answers: list[Answer], data: DataRules) -> DraftBatch[EventResponse]:
    """3.2.3A(j): only a shortfall in synchronized reserve adds to an obligation."""
    event, places = called.event, [answer.place for answer in answers]
    if called.is_batch_load:
        methods, *each = zip(*(answer.response for answer in answers), strict=True)
        figures = [np.concatenate(values) for values in each]
    else:
        methods = (called.responses.method,) * len(answers)
        figures = [values[places] for values in called.responses[1:]]
    start_mw, ten_minute_mw, _, sag_mw, response_mw, shortfall_mw = figures
    obliged = (shortfall_mw > 0) & (event.service == "synchronized_reserve")
    days = ";".join(map(str, obligation_days(operating_day(event.start), called.rules)))
    lacking = ~known(start_mw + ten_minute_mw + sag_mw + response_mw)
    rows = ResultBatch(
        EventResponse,
        unit=Coded(called.facts.fleet.names, np.array(called.units)[places]),
        start=np.full(len(places), event.start, float),
        event=event.event,
        start_mw=start_mw,
        ten_minute_mw=ten_minute_mw,
        sag_mw=sag_mw,
        response_mw=response_mw,
        assigned_mw=called.assigned_mw[places],
        shortfall_mw=shortfall_mw,
        method=Coded.of(methods),
        service=event.service,
        obligation_days=Coded(["", days], obliged.astype(np.int64)),
        missing=Coded(["", "telemetry"], lacking.astype(np.int64)),
    )
    due_at = np.full(len(places), called.measured_until, float)
    return DraftBatch(rows, due_at, due_at + waits_s(rows["missing"], data))
