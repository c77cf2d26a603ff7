"""The parameters of the operating reserve credits."""

from typing import Annotated, ClassVar

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.parameters.base import (
    OPENING,
    SHORTAGE_PRICING,
    Parameters,
    Readings,
    per,
    ranged,
)


class MakeWholeRules(Parameters, frozen=True):
    NAME = "make_whole"
    DATED: ClassVar = {
        OPENING: {"nets_lost_opportunity": True, "pays_reserve_commitments": False},
        SHORTAGE_PRICING: {},
    }
    READINGS: ClassVar = {
        "lesser_offer": Readings(
            ("committed_offer",),
            {
                True: "scheduled MW made whole on the lesser of the two offers",
                False: "scheduled MW made whole on the real-time offer",
            },
        ),
        "excuses_services": Readings(
            ("shortfall_excused",),
            {
                False: "a unit's own shortfall kept out of make-whole",
                True: "a unit that has regulation or reserve made whole for its own shortfall",
            },
        ),
        "excuses_negative_prices": Readings(
            ("pricing",),
            {
                False: "no make-whole for a negative price on MW that were not asked for",
                True: "make-whole for a negative price on MW that were not asked for",
            },
        ),
    }

    economic_intervals: Annotated[int, ranged("3.2.3(p)(ii)", 1, 12)] = 4
    """A credit is for deviations if the LMP met the offer in this many intervals of any one hour.
    The text can also be read as making it reliability if the LMP fell short in as many intervals of
    any hour. We do not read it so."""
    regional_kv: Annotated[float, ranged("3.2.3(q)(i)", 0, 2000)] = 345
    """A credit belongs to the East or the West, by the unit's zone, if its commitment names a
    constraint of at most this voltage."""
    nets_lost_opportunity: Annotated[bool, per("3.2.3(e)")] = False
    """Whether the whole lost opportunity credit offsets balancing make-whole."""
    pays_reserve_commitments: Annotated[bool, per("3.2.3(e)")] = True
    """Whether a unit that was committed only for `reserve` is made whole."""
    lesser_offer: Annotated[bool, per("assumed: 3.2.3(e)")] = True
    """Whether MW that were scheduled day-ahead take the lesser of the two markets' offers."""
    excuses_services: Annotated[bool, per("ours; the other is reported")] = False
    """Whether a unit is made whole for falling short while it has regulation or reserve."""
    excuses_negative_prices: Annotated[bool, per("ours; the other is reported")] = False
    """Whether it is made whole for a negative price on MW that were not asked for."""
    own_ramp_s: Annotated[int, ranged("ours", 0, DAY_S)] = HOUR_S
    """A stretch beside a self-schedule is the owner's ramp if it has no pool schedule or
    commitment, and spends less than this at or above the economic minimum, outside a soak. A longer
    start time extends that for the ramp up."""
    fresh_start_s: Annotated[int, ranged("ours", 0, DAY_S)] = HOUR_S
    """After a failure, a start is paid only if the unit first stood available and uncalled for
    longer than this."""
    cooling_days: Annotated[int, ranged("ours: how far back a cold start is traced", 1, 31)] = 7
    """Load this many earlier days, so that a unit's last run is seen. A day-ahead start counts from
    the day's last scheduled hour, or else from the last run before the day. If a gap leaves the
    kind of start open, it is timed from the last run that was seen, or from the first reading."""
    max_gen_price: Annotated[float, ranged("3.2.3(m), (n)", 0, 1_000_000)] = 1000
    """The limit on the effective price of a market offer, on a day with a `max_gen` emergency."""
    max_gen_notice_hour: Annotated[int, ranged("3.2.3(n)", 0, 23)] = 12
    """Notice counts as early if it came before this hour of the day before."""
    steam_specified_hours: Annotated[int, ranged("3.2.3(n)", 1, 24)] = 6
    """The specified hours are this many in a row, the dearest that it ran, or its minimum run time
    if that is shorter."""
    turbine_specified_hours: Annotated[int, ranged("3.2.3(n)", 1, 24)] = 2
    """Likewise for a turbine."""
