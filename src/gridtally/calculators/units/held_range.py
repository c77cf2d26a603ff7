"""Which MW each service or instruction held back. A MW is paid once, whatever holds it."""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.lost_opportunity.formulas import Bands, bands
from gridtally.calculators.units.instructions import Assignments, Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.requests import Request
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, each_interval, otherwise
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import rule


class HeldRange(NamedTuple):
    """By interval. From the top, regulation holds the MW that it needs, and reserve the next.

    A reduction holds the rest, down to `given_mw`.
    """

    min_mw: Floats
    max_mw: Floats
    """The most that it was able to give; endless where nothing says."""
    bands: Bands
    given_mw: Floats
    """What it gave, or was asked for if that is more. Nothing below this was held back."""

    @property
    def unreserved_mw(self) -> Floats:
        """Economic MW, less what regulation and reserve hold back."""
        return np.minimum(self.bands.economic_mw, self.bands.after_reserve_mw)


@rule("3.2.2(d), (e); 3.2.3(f); 3.2.3A(f)", "ours", "interval")
def held_range(
    request: Request,
    energy: Energy,
    able_mw: Floats,
    schedule: Scheduled,
    held_assignments: Assignments,
    reserved_mw: Floats,
    offers: EnergyOffers,
    lmps: Lmps,
    technology: Technology,
    rules: RegulationRules,
) -> HeldRange:
    """A hydro unit's economic MW are its day-ahead schedule."""
    curve = offers.curve()
    max_mw = otherwise(otherwise(able_mw, each_interval(curve.top_mw)), np.inf)
    min_mw = np.fmin(otherwise(schedule.limit("min"), each_interval(curve.floor_mw)), max_mw)
    economic_mw = np.maximum(curve.mw_at(lmps.rt.five_minute), min_mw)
    if technology == "hydro" and rules.hydro_averages:
        economic_mw = schedule.kept_to_mw
    regulation = held_assignments.regulation
    levels = bands(np.minimum(economic_mw, max_mw), min_mw, max_mw, regulation, reserved_mw)
    given_mw = np.maximum(energy.mw, request.as_requested_mw)
    return HeldRange(min_mw, max_mw, Bands(*map(round_mw, levels)), given_mw)
