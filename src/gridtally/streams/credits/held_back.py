"""The part of a balancing shortfall that is another credit's to pay, so that none is paid twice.

Ours. Since 2012, 3.2.3(e) nets no opportunity cost, but nor does it count a buy-back as a cost.
"""

from collections.abc import Iterable

import numpy as np

from gridtally.calculators import lost_opportunity
from gridtally.models.arrays import Floats, Mask, otherwise
from gridtally.streams.credits.day_ahead import integrated
from gridtally.streams.credits.position import Position
from gridtally.streams.credits.runs import Runs, each_interval
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import by_hour


def shoulder_dollars(top_ups: Iterable[Item], zeros: Floats) -> Floats:
    """What regulation pays for the ramps beside it, in the hours of those ramps."""
    paid = zeros.copy()
    for item in top_ups:
        counts = item.listed if item.forfeited is None else item.listed & ~item.forfeited
        paid[:-1] += (item.inputs["shoulder_before"] * counts)[1:]
        paid[1:] += (item.inputs["shoulder_after"] * counts)[:-1]
    return paid


def paid_elsewhere(
    position: Position, runs: Runs, counted: Mask, opportunity: Floats, shoulders: Floats
) -> Floats:
    """By hour. `opportunity` and `shoulders` are the dollars that those credits pay in it.

    The MW that regulation or Tier 2 moves are that service's alone, whatever it pays for them.
    The loss on any other MW is left out as far as a credit has paid it.
    """

    def margin(low_mw: Floats, high_mw: Floats) -> Floats:
        high_mw = np.maximum(high_mw, low_mw)
        rate = (high_mw - low_mw) * runs.lmp - (runs.curve.cost(high_mw) - runs.curve.cost(low_mw))
        return integrated(otherwise(rate, 0.0), counted & ~runs.released)

    def bands(mw: Floats) -> lost_opportunity.Bands:
        limits = each_interval(position.eco_min), each_interval(position.eco_max)
        services = position.assigned_mw("regulation"), position.assigned_mw("synchronized_reserve")
        return lost_opportunity.bands(mw, *limits, *services)

    if position.consumes:
        return position.zeros
    due_mw, low_mw = runs.day_ahead_mw - runs.withheld_mw, runs.delivered_mw
    room_mw = np.minimum(np.maximum(bands(due_mw).after_reserve_mw, low_mw), due_mw)
    free_mw = np.maximum(each_interval(position.bands.economic_mw), runs.day_ahead_mw)
    floor_mw = np.maximum(np.minimum(bands(free_mw).after_regulation_mw, runs.costed_mw), free_mw)
    services = np.maximum(margin(room_mw, due_mw), 0) + np.maximum(-margin(free_mw, floor_mw), 0)

    lowered = margin(low_mw, room_mw) + integrated(due_mw * runs.lmp, counted & runs.released)
    pays_raised = (shoulders > 0) | (position.technology == "hydro")
    raised = np.maximum(-margin(floor_mw, runs.costed_mw), 0) * pays_raised
    paid = (opportunity + shoulders) * by_hour(counted)
    return np.asarray(services + np.minimum(np.maximum(lowered, 0) + raised, paid))
