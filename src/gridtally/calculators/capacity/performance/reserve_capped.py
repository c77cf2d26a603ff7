"""The reserve that counts as performance in the consolidated market: what it had room for."""

from collections.abc import Mapping

import numpy as np

from gridtally.calculators.capacity.performance.assessment import SOURCE
from gridtally.rules.declaring import rule
from gridtally.rules.working import Measure, any_missing


@rule(SOURCE, "assumed", "interval")
def reserve_delivered(capped_reserves: Mapping[str, Measure]) -> Measure:
    products = capped_reserves.values()
    mw = np.sum([product.values for product in products], axis=0)
    return Measure(mw, any_missing(*(product.missing for product in products)))
