"""What PJM itself measured or worked out for a unit."""

from collections.abc import Iterator, Mapping
from typing import Literal, TypeAlias, get_args

from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.facts.base import Fault, Megawatts, Name, Span, Time

DeterminantName: TypeAlias = Literal[
    "mw",
    "basepoint_mw",
    "rld_mw",
    "lmp_desired_mw",
    "deviation_mw",
    "score",
    "mileage_ratio",
    "response_mw",
]
DETERMINANT_NAMES: tuple[DeterminantName, ...] = get_args(DeterminantName)


class Determinant(Span, frozen=True):
    """PJM's own figure for one interval or one clock hour, as its settlement reports give it.

    It stands in wherever your own data leaves that figure unknown. An interval's outranks its
    hour's.
    """

    NAME = "determinants"
    KEY = ("start", "end", "determinant")
    LONGEST_S = HOUR_S

    unit: Name
    start: Time
    end: Time
    determinant: DeterminantName
    """Which figure it is. MW are means over the row, so an hour's are its MWh.

    - `mw`: output. An hour's counts as a meter reading does, and is not judged against dispatch.
    - `basepoint_mw`, `rld_mw`, `lmp_desired_mw`: the basepoint, and ramp-limited and LMP desired
      MW. An hour's is not used where output is known by the interval.
    - `deviation_mw`: an interval's is signed, and the hourly allowance is applied to their sum.
      An hour's is charged as it stands.
    - `score`, `mileage_ratio`: of regulation. The ratio is used from April 2018.
    - `response_mw`: to the reserve event that starts within the row.
    """
    value: Megawatts

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        start, value, length_s = fields["start"], fields["value"], fields["end"] - fields["start"]
        is_interval = (length_s == INTERVAL_S) & (start % INTERVAL_S == 0)
        is_hour = (length_s == HOUR_S) & (start % HOUR_S == 0)
        is_other = (length_s > 0) & ~(is_interval | is_hour)
        yield "end", is_other, lambda _: "makes it neither a five-minute interval nor a clock hour"
        is_score = fields["determinant"] == DETERMINANT_NAMES.index("score")
        yield (
            "value",
            is_score & ((value < 0) | (value > 1)),
            lambda row: f"is {value[row]:g}; expected a score from 0 to 1",
        )
