"""Energy settled on each hour's means. 3.2.1(e)."""

from dataclasses import replace

import numpy as np

from gridtally.calculators.energy.prices import Lmps, MarketLmps
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.models.arrays import Floats, filled
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.rounding import round_mw, rounded
from gridtally.streams.rules.declarations import rule


@rule("3.2.1(e)", "tariff", "interval")
def lmps(posted_lmps: Lmps) -> Lmps:
    return Lmps(*map(_averaged, posted_lmps))


@rule("3.2.3(e)", "tariff", "interval")
def running_mw(energy: Energy, online: OnlineState) -> Floats:
    """The output that is made whole while it is online: the hour's mean while it ran."""
    return round_mw(filled(np.where(online.on, energy.mw, np.nan), INTERVALS_PER_HOUR))


def _averaged(posted: MarketLmps) -> MarketLmps:
    parts = {name: rounded(filled(p, INTERVALS_PER_HOUR), 9) for name, p in posted.parts.items()}
    return replace(posted, parts=parts, estimated=np.zeros_like(posted.estimated))
