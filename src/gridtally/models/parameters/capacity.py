"""The parameters of capacity performance."""

from datetime import date
from typing import Annotated, ClassVar, Literal

from gridtally.models.parameters.base import Parameters, per, ranged

_SOURCE = "assumed; Manual 18, 8.4A"


class CapacityRules(Parameters, frozen=True):
    NAME = "capacity"
    DATED: ClassVar = {date(2025, 6, 1): {"stop_loss_price": "clearing_price"}}

    assessed_intervals: Annotated[int, ranged(_SOURCE, 1, 100_000)] = 360
    stop_loss_multiple: Annotated[float, ranged(_SOURCE, 0, 1000)] = 1.5
    stop_loss_price: Annotated[Literal["net_cone", "clearing_price"], per(_SOURCE)] = "net_cone"
