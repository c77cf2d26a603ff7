"""The parameters of the operating reserve credits."""

from typing import Annotated, ClassVar

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.parameters.base import OPENING, SHORTAGE_PRICING, Parameters, per, ranged


class MakeWholeRules(Parameters, frozen=True):
    NAME = "make_whole"
    DATED: ClassVar = {
        OPENING: {"nets_lost_opportunity": True, "pays_reserve_commitments": False},
        SHORTAGE_PRICING: {},
    }

    economic_intervals: Annotated[int, ranged("3.2.3(p)(ii)", 1, 12)] = 4
    regional_kv: Annotated[float, ranged("3.2.3(q)(i)", 0, 2000)] = 345
    nets_lost_opportunity: Annotated[bool, per("3.2.3(e)")] = False
    pays_reserve_commitments: Annotated[bool, per("3.2.3(e)")] = True
    own_ramp_s: Annotated[int, ranged("ours", 0, DAY_S)] = HOUR_S
    fresh_start_s: Annotated[int, ranged("ours", 0, DAY_S)] = HOUR_S
    cooling_days: Annotated[int, ranged("ours: how far back a cold start is traced", 1, 31)] = 7
    max_gen_price: Annotated[float, ranged("3.2.3(m), (n)", 0, 1_000_000)] = 1000
    max_gen_notice_hour: Annotated[int, ranged("3.2.3(n)", 0, 23)] = 12
    steam_specified_hours: Annotated[int, ranged("3.2.3(n)", 1, 24)] = 6
    turbine_specified_hours: Annotated[int, ranged("3.2.3(n)", 1, 24)] = 2
