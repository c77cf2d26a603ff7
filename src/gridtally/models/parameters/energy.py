"""The parameters of energy."""

from typing import Annotated, ClassVar

from gridtally.models.parameters.base import (
    FIVE_MINUTE_SETTLEMENT,
    OPENING,
    Parameters,
    per,
)


class EnergyRules(Parameters, frozen=True):
    NAME = "energy"
    DATED: ClassVar = {OPENING: {"hourly": True}, FIVE_MINUTE_SETTLEMENT: {}}

    hourly: Annotated[bool, per("3.2.1(e); five-minute prices are reported")] = False
