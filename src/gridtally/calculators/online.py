"""Whether a generator is online. All of it is ours: the tariff says only "synchronized".

Intervals lie along the last axis.
"""

import numpy as np

from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.parameters.units import OnlineRules
from gridtally.models.rounding import above, at_least, below


def threshold_mw(asked_mw: Floats, rules: OnlineRules) -> Floats:
    """The output that shows a start. Half of what it was asked for will do for a small unit."""
    scaled = np.minimum(np.maximum(asked_mw / 2, rules.offline_mw), rules.online_mw)
    return np.where(asked_mw > 0, scaled, rules.online_mw)


def producing(mw: Floats, start_mw: Floats, rules: OnlineRules) -> Mask:
    """It is at `start_mw`, or lately was and has stayed above `offline_mw` since.

    `mw` begins `rules.hold_intervals` earlier than `start_mw` and the result.
    """
    count, found = start_mw.shape[-1], np.zeros(start_mw.shape, bool)
    stayed = ~found
    for first in range(rules.hold_intervals, -1, -1):
        earlier = mw[..., first : first + count]
        stayed = stayed & above(earlier, rules.offline_mw)
        found = found | (stayed & at_least(earlier, start_mw))
    return found


def online(closed: Floats, is_producing: Mask, may_condense: Mask) -> Mask:
    """`closed` is the share of the interval for which the breaker was, where that is known.

    A condenser's breaker is closed too, so it is online only while it produces.
    """
    return np.where(known(closed), (closed > 0) & (is_producing | ~may_condense), is_producing)


def idle(
    mw: Floats, closed: Floats, is_producing: Mask, may_store: Mask | bool, rules: OnlineRules
) -> Mask:
    """Whether the reading is noise or station load. More than that is a battery or a pump."""
    charging = may_store & below(mw, -rules.station_load_mw)
    is_open: Mask = closed == 0
    return known(mw) & (is_open | (~is_producing & below(mw, rules.online_mw) & ~charging))
