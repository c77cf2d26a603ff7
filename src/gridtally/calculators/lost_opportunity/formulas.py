"""What a unit gives up by running where PJM asks. 3.2.3(f) to (f-4); 3.2.2(d); 3.2.3B."""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.units.instructions import RegulationMw
from gridtally.models.arrays import Floats, Mask, mean_of_known, otherwise
from gridtally.models.parameters.lost_opportunity import OpportunityRules
from gridtally.models.rounding import at_most


class Bands(NamedTuple):
    """Levels that divide a unit's range, so that no MW earns opportunity cost twice.

    Regulation is paid between the first two, Tier 2 between the last two, and a reduction only
    below the last.
    """

    economic_mw: Floats
    after_regulation_mw: Floats
    after_reserve_mw: Floats


def bands(
    economic_mw: Floats,
    eco_min: Floats,
    eco_max: Floats,
    regulation: RegulationMw,
    tier2_mw: Floats,
) -> Bands:
    """Regulation up narrows the range at the top, down at the bottom. Tier 2 takes the next."""
    floor, ceiling = np.minimum(eco_min + regulation.down, eco_max), eco_max - regulation.up
    regulating = np.maximum(np.minimum(economic_mw, ceiling), floor)
    regulating = np.where(regulation.during, regulating, economic_mw)
    reserving = np.minimum(regulating, np.maximum(ceiling - tier2_mw, floor))
    return Bands(economic_mw, regulating, np.where(tier2_mw > 0, reserving, regulating))


def set_point_mw(dispatched_mw: Floats, free_mw: Floats, needed_mw: Floats) -> Floats:
    """Where a service held the unit: as dispatched, but no farther than the service needed."""
    low, high = np.minimum(free_mw, needed_mw), np.maximum(free_mw, needed_mw)
    return np.minimum(np.maximum(dispatched_mw, low), high)


def reduced(desired_mw: Floats, mw: Floats, lmp: Floats, mean_offer: Floats) -> Floats:
    """3.2.3(f) and (f-4) until 2015; 3.2.3B(c)."""
    return np.maximum(desired_mw - mw, 0) * np.maximum(lmp - mean_offer, 0)


def reduced_whole_offer(
    desired_mw: Floats, mw: Floats, lmp: Floats, offer_for_those_mw: Floats
) -> Floats:
    """3.2.3(f) and (f-4), 2015 text."""
    return np.maximum(np.maximum(desired_mw - mw, 0) * lmp - offer_for_those_mw, 0)


def raised(desired_mw: Floats, mw: Floats, lmp: Floats, offer_at_requested_mw: Floats) -> Floats:
    """3.2.3B(f)."""
    return np.maximum(mw - desired_mw, 0) * np.maximum(offer_at_requested_mw - lmp, 0)


def not_run(day_ahead_mw: Floats, lmp: Floats, da_lmp: Floats, offer: Floats) -> Floats:
    """3.2.3(f-1)(ii) until 2015; 3.2.3B(d)(ii)."""
    return day_ahead_mw * np.maximum(np.maximum(lmp - da_lmp, lmp - offer), 0)


def not_run_whole_offer(
    day_ahead_mw: Floats,
    lmp: Floats,
    da_lmp: Floats,
    energy_offer: Floats,
    no_load: Floats,
    start_up_avoided: Floats,
    hours_committed: Floats,
) -> Floats:
    """3.2.3(f-1)(ii), 2015 text."""
    start_up = start_up_avoided / np.maximum(hours_committed, 1)  # 0 in an interval left out
    margin = day_ahead_mw * lmp - (energy_offer + no_load + start_up)
    return np.maximum(np.maximum(margin, (lmp - da_lmp) * day_ahead_mw), 0)


def flexible(
    start_hours: Floats, min_run_hours: Floats, is_turbine: bool, rules: OpportunityRules
) -> Mask:
    """3.2.3(f-1), 2015 text. Ours: a time that is not given passes only for a turbine."""
    stand_in = 0.0 if is_turbine else np.inf
    slowest = np.maximum(otherwise(start_hours, stand_in), otherwise(min_run_hours, stand_in))
    return at_most(slowest, rules.flexible_hours)


def period_average(lmp: Floats, on_peak: Mask, all_units_running: Mask) -> Floats:
    """For each hour of a day, the mean price of the hours in its peak class. 3.2.2(d)."""
    average = lmp  # ours: with no other hour to use the water in, it has no margin
    for alike in (on_peak, ~on_peak):
        counted = alike & ~all_units_running
        mean = mean_of_known(np.where(counted, lmp, np.nan), lmp.shape[-1])
        average = np.where(alike & counted.any(axis=-1, keepdims=True), mean, average)
    return average


def hydro(moved_mw: Floats, price_forgone: Floats, price_gained: Floats) -> Floats:
    """Water is worth the period's average price, or nothing if it is spilled. 3.2.2(d)."""
    return moved_mw * np.maximum(price_forgone - price_gained, 0)


def agreed(accepted_amount: Floats) -> Floats:
    """3.2.3(f-3); 3.2.3B(h)."""
    return accepted_amount
