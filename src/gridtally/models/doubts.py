"""Doubts: reasons to distrust a figure that lacks no input.

They share a result's `missing` with the names of absent inputs, and a prefix tells the two apart.
Nothing is awaited for a doubt, so it never holds a result provisional.
"""

from gridtally.models.arrays import Floats
from gridtally.models.coded import Coded
from gridtally.models.parameters.data import DataRules

PREFIX = "doubt:"

HOURLY_LMP = PREFIX + "hourly_lmp"
"""On a unit's balancing energy and make-whole, if its MW varied. Five-minute prices clear it."""
HOURLY_PRICE = PREFIX + "hourly_price"
"""On regulation from April 2018, and reserves from October 2022. Five-minute prices clear it."""
HISTORIC_MILEAGE = PREFIX + "historic_mileage"
"""On the single signal's performance credit. PJM's own figure clears it."""
MILEAGE_RATIO = PREFIX + "mileage_ratio"
"""On the performance credit and the top-up, past `regulation.doubtful_mileage_ratio`."""
DID_NOT_MOVE = PREFIX + "did_not_move"
"""On regulation credits that were not forfeited. See `regulation.least_movement_percent`."""
IMPOSSIBLE_TELEMETRY = PREFIX + "impossible_telemetry"
METER_DISAGREES = PREFIX + "meter_disagrees"
FLIPPED_SIGN = PREFIX + "flipped_sign"
KW_FOR_MW = PREFIX + "kw_for_mw"
CONFLICTING = PREFIX + "conflicting_"
"""The name of an input follows. It is on the hour's lines that read that input, where the rows are
a unit's own or its node's LMPs."""
OWNERSHIP = PREFIX + "ownership"
PENALTY_DAYS = PREFIX + "penalty_days"
"""On the reserve penalty. Load the days before the event."""
RESERVE_OFFSET = PREFIX + "reserve_offset"
"""On reserve opportunity credits. Give the offset in `claims`."""

MEANINGS = {
    PENALTY_DAYS: "some days that the penalty covers have no facts, so it may be larger",
    RESERVE_OFFSET: "a buy-back is made whole without PJM's neutrality offset, so it may be less",
    IMPOSSIBLE_TELEMETRY: "a sample far outside the unit's limits was set aside as a gap",
    METER_DISAGREES: "the revenue meter disagrees with telemetry, or with the unit's limits",
    FLIPPED_SIGN: "the unit's output seems to have the wrong sign",
    KW_FOR_MW: "the unit's output seems to be in kW or kWh, a thousand times too large",
    OWNERSHIP: "the owners' shares add up to more than the whole, so they stand as proportions",
    HOURLY_LMP: "five-minute energy is estimated at an hourly LMP",
    HOURLY_PRICE: "a service that is priced every five minutes is estimated at an hourly price",
    HISTORIC_MILEAGE: "the historic mileage is a mean of fewer days than PJM takes",
    MILEAGE_RATIO: "the mileage that it is measured against is so small that the ratio is extreme",
    DID_NOT_MOVE: "the unit did not move with the signal, so its score comes from noise",
}


def absent(missing: str) -> list[str]:
    """The inputs that a result lacks."""
    return [name for name in missing.split(";") if name and not name.startswith(PREFIX)]


def waits_s(missing: Coded, data: DataRules) -> Floats:
    """How long after its inputs are due each result becomes final."""
    waits: Floats = missing.each(lambda names: data.wait_s(bool(absent(names))), float)
    return waits


def doubts(missing: str) -> list[str]:
    return [name for name in missing.split(";") if name.startswith(PREFIX)]


def in_words(doubt: str) -> str:
    if doubt.startswith(CONFLICTING):
        return f"two rows of {doubt.removeprefix(CONFLICTING)} conflict, and the greater was used"
    return MEANINGS.get(doubt, doubt.removeprefix(PREFIX).replace("_", " "))
