"""A day for which no awards came. A unit that is left out of those that came was awarded none."""

from typing import Annotated

from gridtally.models.arrays import Mask
from gridtally.models.facts import Schedule
from gridtally.rules.declaring import lack, rule
from gridtally.rules.frames import Fleet
from gridtally.rules.reads import Absent
from gridtally.rules.working import Missing


@rule("", "ours", "hour")
def awards_absent(hours: Annotated[Mask, Absent(Schedule)]) -> Mask:
    """The same for every unit. Someone who never has awards lacks none."""
    return hours


@lack(of="schedule")
def awards_missing(fleet: Fleet, awards_absent: Mask) -> Missing:
    return {"awards": fleet.no_hours() | awards_absent}
