"""Another offer, made from the one that a unit really made."""

from typing import NamedTuple

import numpy as np

from gridtally.explain.counterfactual.operation import with_fields
from gridtally.inputs.problems import quoted
from gridtally.models.errors import UserError
from gridtally.models.facts import Offer
from gridtally.models.table import Table
from gridtally.models.versions import curve_numbers
from gridtally.streams.ranges import Range
from gridtally.streams.store import Store

_LARGEST = 100_000


class OtherOffer(NamedTuple):
    """A market-based offer. Its start, no-load and times stay as they were."""

    unit: str
    steps: str = ""
    """MW and prices, as in `50:78, 85:84`. By default, its own."""
    adder: float = 0
    """Dollars a MWh, on every step."""

    def in_place_of(self, store: Store, span: Range) -> Table:
        (own,) = store.tables(Offer, [self.unit], *span)
        if not len(own := own.reaching(*span).where("basis", "market")):
            raise UserError(f"{quoted(self.unit)} has no market-based offer on these days.")
        if self.steps:
            mw, price = self._points()
            firsts = np.unique(curve_numbers(own), return_index=True)[1]
            points = {"mw": np.tile(mw, len(firsts)), "price": np.tile(price, len(firsts))}
            own = with_fields(own.take(firsts.repeat(len(mw))), **points)
        return with_fields(own, price=own["price"] + self.adder)

    def _points(self) -> tuple[list[float], list[float]]:
        try:
            points = [tuple(map(float, step.split(":"))) for step in self.steps.split(",")]
            mw, price = map(list, zip(*points, strict=True))
            if (np.diff(mw) > 0).all() and (np.abs(points) < _LARGEST).all():
                return mw, price
        except ValueError:
            pass
        raise UserError(
            f"The offer is {quoted(self.steps)}; expected rising MW, each with its price, such as "
            "50:78, 85:84."
        )
