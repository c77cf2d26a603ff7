"""The parameters of capacity performance."""

from datetime import date
from typing import Annotated, ClassVar, Literal

from gridtally.models.parameters.base import Parameters, Readings, per, ranged

_SOURCE = "assumed; Manual 18, 8.4A"


class CapacityRules(Parameters, frozen=True):
    NAME = "capacity"
    DATED: ClassVar = {date(2025, 6, 1): {"stop_loss_price": "clearing_price"}}
    READINGS: ClassVar = {
        "stop_loss_price": Readings(
            ("capacity_performance",),
            {
                "clearing_price": "the stop-loss at the auction's clearing price",
                "net_cone": "the stop-loss at Net CONE",
            },
        ),
        "services_count": Readings(
            ("delivered_mw",),
            {
                True: "regulation and reserve counted as capacity performance",
                False: "only output counted as capacity performance",
            },
        ),
    }

    assessed_intervals: Annotated[int, ranged(_SOURCE, 1, 100_000)] = 360
    stop_loss_multiple: Annotated[float, ranged(_SOURCE, 0, 1000)] = 1.5
    stop_loss_price: Annotated[Literal["net_cone", "clearing_price"], per(_SOURCE)] = "net_cone"
    services_count: Annotated[bool, per(_SOURCE)] = True
    """Whether regulation and reserve assignments add to a unit's output."""
