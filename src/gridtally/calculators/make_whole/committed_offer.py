"""The offer on which a unit is made whole. Raising it after commitment gains nothing."""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.starts import Cooling
from gridtally.calculators.make_whole.runs import Runs
from gridtally.models.arrays import Floats, each_interval, otherwise
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.working import Measure


class CommittedOffer(NamedTuple):
    """The real-time offer, but the lesser of the two for what was scheduled. By interval."""

    real_time: EnergyOffers
    day_ahead: EnergyOffers
    day_ahead_mw: Floats

    def cost(self, mw: Floats) -> Floats:
        """Dollars an hour for the energy."""
        return self.real_time.curve().cost(mw) - self.raised_by(mw)

    def raised_by(self, mw: Floats) -> Floats:
        """How much more the real-time offer asks for the scheduled part of `mw`."""
        if self.day_ahead is self.real_time:
            return np.zeros(mw.shape)
        sold_mw = np.clip(mw, np.minimum(self.day_ahead_mw, 0), np.maximum(self.day_ahead_mw, 0))
        more = self.real_time.curve().cost(sold_mw) - self.day_ahead.curve().cost(sold_mw)
        return np.fmax(more, 0)

    @property
    def no_load(self) -> Floats:
        offers = self.real_time, self.day_ahead
        return self._lesser(*(each_interval(each.no_load) for each in offers))

    def start_up(self, cooling: Cooling) -> Measure:
        cost, missing = cooling.real_time.start_cost(self.real_time)
        committed = cooling.real_time.start_cost(self.day_ahead).values
        return Measure(self._lesser(cost, committed), missing)

    def mw_at(self, lmp: Floats) -> Floats:
        """The output that `lmp` calls for."""
        mw = self.real_time.curve().mw_at(lmp)
        if self.day_ahead is self.real_time:
            return mw
        sold_mw = np.minimum(self.day_ahead.curve().mw_at(lmp), self.day_ahead_mw)
        return np.where((self.day_ahead_mw > 0) & (sold_mw > mw), sold_mw, mw)

    def _lesser(self, real_time: Floats, day_ahead: Floats) -> Floats:
        lesser = np.minimum(real_time, otherwise(day_ahead, np.inf))
        return np.where(self.day_ahead_mw != 0, lesser, real_time)


@rule("3.2.3(e)", "assumed", "interval")
def committed_offer(
    offers: EnergyOffers, day_ahead_offers: EnergyOffers, runs: Runs, rules: MakeWholeRules
) -> CommittedOffer:
    return CommittedOffer(
        offers, day_ahead_offers if rules.lesser_offer else offers, runs.day_ahead_mw
    )
