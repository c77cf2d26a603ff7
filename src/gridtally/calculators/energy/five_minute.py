"""Energy settled every five minutes."""

from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.units.output import Energy
from gridtally.models.arrays import Floats
from gridtally.streams.rules.declarations import rule


@rule("3.2.1(e)", "reported", "interval")
def lmps(posted_lmps: Lmps) -> Lmps:
    return posted_lmps


@rule("3.2.3(e)", "reported", "interval")
def running_mw(energy: Energy) -> Floats:
    """The output that is made whole while it is online."""
    return energy.mw
