"""Regulation and reserve obligations, for each account and hour.

3.2.2(a), (f); 3.2.3A(a), (g) to (j); 3.2.3A.001(a), (f); 3.2.3A.01(d).
"""

import numpy as np

from gridtally.models.arrays import Floats


def shared_mw(supplied_mw: Floats, agreed_mw: Floats, shortfall_mw: Floats) -> Floats:
    """What load shares: the requirement, less what is laid on particular accounts. 3.2.3A(j)."""
    return np.maximum(supplied_mw - agreed_mw - shortfall_mw, 0)


def load_ratio_mw(load_mwh: Floats, total_load_mwh: Floats, shared_mw: Floats) -> Floats:
    return load_mwh / total_load_mwh * shared_mw


def obligation_mw(
    load_ratio_mw: Floats, agreed_mw: Floats, condenser_mw: Floats, shortfall_mw: Floats
) -> Floats:
    """Condensers that an account already pays for count toward its share. 3.2.3B(i); 3.2.3C(b)."""
    return np.maximum(load_ratio_mw + agreed_mw - condenser_mw, 0) + shortfall_mw


def adjusted_mw(obligation_mw: Floats, sold_mw: Floats, bought_mw: Floats) -> Floats:
    """A bilateral trade moves obligation from the buyer to the seller."""
    return obligation_mw + sold_mw - bought_mw


def own_tier1_mw(adjusted_mw: Floats, tier1_mw: Floats) -> Floats:
    """An account's Tier 1 goes first to its own obligation. 3.2.3A(g)."""
    return np.minimum(np.maximum(adjusted_mw, 0), tier1_mw)


def unmet_mw(adjusted_mw: Floats, own_tier1_mw: Floats) -> Floats:
    return np.maximum(adjusted_mw - own_tier1_mw, 0)


def others_tier1_mw(unmet_mw: Floats, total_unmet_mw: Floats, total_spare_mw: Floats) -> Floats:
    """Spare Tier 1 is shared among the obligations that remain. 3.2.3A(g)."""
    return unmet_mw / total_unmet_mw * np.minimum(total_spare_mw, total_unmet_mw)


def applied_tier1_mw(own_tier1_mw: Floats, others_tier1_mw: Floats) -> Floats:
    return own_tier1_mw + others_tier1_mw


def above_tier1_mw(adjusted_mw: Floats, applied_tier1_mw: Floats) -> Floats:
    return adjusted_mw - applied_tier1_mw


def purchased_mw(owed_mw: Floats, self_scheduled_mw: Floats) -> Floats:
    """What an account buys from the market. Only this bears costs above the clearing price."""
    return np.maximum(owed_mw - self_scheduled_mw, 0)
