"""Both credits paid by the marginal benefits factor. 3.2.2(g), (h), (j), 2013 redline."""

import numpy as np

from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.hourly_credits import PaidBy
from gridtally.calculators.regulation.responses import Regulating
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models.arrays import share
from gridtally.models.rounding import rounded
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.working import Measure


@rule("3.2.2(h), (j)", "tariff", "hour")
def capability_payment(regulating: Regulating, service_prices: ServicePrices) -> PaidBy:
    """RegA's factor is 1. A unit on both signals gets their mean, weighted by MW."""
    rega_mw, regd_mw = regulating.by_signal.values()
    factor, missing = service_prices.hourly("marginal_benefits_factor").where(regd_mw > 0)
    mean = rounded(share(rega_mw + regd_mw * factor, rega_mw + regd_mw), 9)
    lacking = {"marginal_benefits_factor": np.any([*missing.values()], axis=0)}
    return PaidBy(formulas.benefits_credit, {"benefits_factor": Measure(mean, lacking)})


@rule("3.2.2(g), (j)", "tariff", "hour")
def performance_payment(capability_payment: PaidBy) -> PaidBy:
    return capability_payment
