"""What only the rules can say of a unit's day: its cost, and its regulation at a perfect score."""

from collections.abc import Collection, Iterator

import numpy as np

from gridtally.ledger.connection import Ledger
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S
from gridtally.models.results import Hour


def rework(
    db: Ledger, span: tuple[int, int], units: Collection[str]
) -> Iterator[tuple[str, Floats, Floats]]:
    """Each unit's cost, and what its score lost, in dollars by the hour. NaN is not known."""
    hours = (span[1] - span[0]) // HOUR_S
    lost = {unit: np.zeros(hours) for unit in units}
    for unit, start, score in db.rows(
        Hour, ("unit", "start", "regulation_score"), *span, where={"unit": units}
    ):
        lost[unit][(start - span[0]) // HOUR_S] = 0 if score in (None, 1) else np.nan
    return ((unit, np.full(hours, np.nan), own) for unit, own in lost.items())
