"""Tier 1 synchronized reserve: room that a unit has anyway. 3.2.3A(b)(i), (c)."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from gridtally.calculators.energy.prices import lmp_missing
from gridtally.calculators.reserves import formulas
from gridtally.calculators.reserves.event_readings import EVENTS
from gridtally.calculators.reserves.events import Answer, Answers
from gridtally.calculators.units.instructions import Assignments, hourly_mw
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.clock import INTERVAL_S, MINUTE_S, floor_to
from gridtally.models.facts import Assignment, Lmp, ReserveEvent
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.rounding import round_mw, rounded
from gridtally.streams.rules.declarations import credit
from gridtally.streams.rules.forms import Lookup
from gridtally.streams.rules.frames import Fleet, Frame
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.steps import spanned
from gridtally.streams.rules.working import Measure, Working

SYNCHRONIZED = "synchronized_reserve_credit"


def event_minutes(frame: Frame, event: ReserveEvent) -> Floats:
    """How long the event lasted in each hour."""
    return rounded(np.diff(frame.hour_edges.clip(event.start, event.end)) / MINUTE_S, 9)


@credit(SYNCHRONIZED, "3.2.3A(b)(i)", "tariff", over="day", pool="tier1", wherever=(Assignment,))
def tier1_credit(
    fleet: Fleet,
    assignments: Assignments,
    held_assignments: Assignments,
    answers: Answers,
    service_prices: ServicePrices,
    event_lmps: Annotated[
        Lookup, Rows(Lmp, around=(EVENTS,), of="pnode", back_s=INTERVAL_S, ahead_s=INTERVAL_S)
    ],
    rules: ReserveRules,
) -> Iterator[Item]:
    """It earns the clearing price while non-synchronized reserve has one, and else the premium."""
    if not (listed := assignments.has("tier1")).any():
        return
    standby = service_prices.hourly("non_synchronized_reserve").where(
        listed & rules.non_synchronized
    )
    priced, working, unmeasured = np.abs(standby.values) > 0, Working(), fleet.no_hours()
    attributed_mw = credited_mw = working.read("Tier 1 MW", hourly_mw(held_assignments.mw("tier1")))
    by_event = defaultdict[ReserveEvent, list[Answer]](list)
    for answer in answers.of("synchronized_reserve", listed):
        by_event[answer.event].append(answer)
    for event in sorted(by_event, key=lambda event: (event.start, event.event)):
        during, response_mw = fleet.no_hours(), fleet.each_hour(np.nan)
        for answer in by_event[event]:
            during[answer.unit] = event_minutes(fleet, event) > 0
            # Ours: a response counts first toward Tier 2.
            beyond_mw = np.maximum(answer.response.response_mw - answer.assigned_mw, 0)
            response_mw[answer.unit] = round_mw(beyond_mw)
        credited_mw = np.where(during, np.minimum(credited_mw, response_mw), credited_mw)
        unmeasured |= during & ~known(response_mw)
        working.read(f"Its response to {event.event}", np.where(during, response_mw, np.nan))
        yield _premium(fleet, event, response_mw, listed & during & ~priced, event_lmps, rules)
    working.remarks.append(
        "Tier 1 earns the clearing price only while non-synchronized reserve has a price."
    )
    paid_mw = np.where(priced, credited_mw, 0)
    price = service_prices.hourly("synchronized_reserve").where(priced)
    yield Item(
        formulas.at_clearing_price,
        {"credited_mw": Measure(paid_mw, {"event_telemetry": unmeasured}), "price": price},
        listed,
        standby.missing,
        mw=attributed_mw,
        quantity=paid_mw,
        price=price.values,
        working=working,
    )


def _premium(
    fleet: Fleet,
    event: ReserveEvent,
    response_mw: Floats,
    listed: Mask,
    event_lmps: Lookup,
    rules: ReserveRules,
) -> Item:
    first = floor_to(event.start, INTERVAL_S)
    edges = np.arange(first, event.end + INTERVAL_S, INTERVAL_S, dtype=float)
    mean_lmp, lacking = fleet.each_hour(np.nan), fleet.no_hours()
    for unit in np.flatnonzero(listed.any(axis=1)).tolist():
        facts = event_lmps(unit, edges[0], edges[-1]).where("market", "rt")
        lmps = spanned(facts, shortest_wins=True).over(edges).mean(facts["lmp"])
        mean_lmp[unit] = lmps[known(lmps)].mean() if known(lmps).any() else np.nan
        lacking[unit] = not known(lmps).all()
    inputs: dict[str, Floats | Measure] = {
        "response_mw": response_mw,
        "event_minutes": event_minutes(fleet, event),
        "mean_lmp_in_event": Measure(rounded(mean_lmp, 9), lmp_missing(fleet, "rt", lacking)),
        "adder": fleet.each_hour(rules.premium_adder),
    }
    return Item(formulas.tier1_premium, inputs, listed, section="3.2.3A(c)", basis="reported")
