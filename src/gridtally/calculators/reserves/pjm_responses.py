"""The responses to reserve events that PJM itself reports."""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.reserves.event_readings import EVENTS, Reached
from gridtally.calculators.units.pjm_determinants import PjmDeterminants
from gridtally.models.arrays import Floats
from gridtally.models.facts import Determinant
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.forms import Lookup
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows

_RESPONSES = "determinant", "response_mw"


class PjmResponses(NamedTuple):
    mw: Floats
    """`[unit, event]`"""
    pjm: PjmDeterminants


@rule("", "ours", "hour")
def pjm_responses(
    fleet: Fleet,
    events_reached: Reached,
    pjm: PjmDeterminants,
    before: Annotated[Lookup, Rows(Determinant, around=(EVENTS,), where=_RESPONSES)],
) -> PjmResponses:
    """That of the interval, or else the hour, in which each event starts."""
    mw = np.full(events_reached.units.shape, np.nan)
    for column, start in enumerate(event.start for event in events_reached.events):
        facts = pjm.facts
        if start < fleet.start:
            facts = Facts.joined(Determinant, [before(u, start, start) for u in range(len(fleet))])
        if len(facts := facts.where(*_RESPONSES)):
            mw[:, column] = facts.spans(shortest_wins=True).at("value", np.array([start]))[:, 0]
    return PjmResponses(np.where(events_reached.units, round_mw(mw), np.nan), pjm)
