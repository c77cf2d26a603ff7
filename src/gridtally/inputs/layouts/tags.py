"""The tag map, which says what a historian's tags measure, and the points that it yields."""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Literal, TypeAlias, get_args

from msgspec import Meta
from msgspec.structs import force_setattr

from gridtally.models.arrays import Floats
from gridtally.models.clock import DAY_S
from gridtally.models.columns import SYNONYMS
from gridtally.models.facts import (
    Dispatch,
    Fact,
    Fault,
    Name,
    Record,
    Sample,
    Signal,
    Telemetry,
    Time,
)

Measure: TypeAlias = Literal[
    "mw", "regulation_mw", "basepoint_mw", "output_mw", "lmp_desired_mw", "signal", "breaker_closed"
]
MEASURES: tuple[Measure, ...] = get_args(Measure)

TARGETS: dict[Measure, tuple[type[Sample], str]] = {
    "mw": (Telemetry, "mw"),
    "regulation_mw": (Telemetry, "regulation_mw"),
    "basepoint_mw": (Dispatch, "basepoint_mw"),
    "output_mw": (Dispatch, "output_mw"),
    "lmp_desired_mw": (Dispatch, "lmp_desired_mw"),
    "signal": (Signal, "value"),
    "breaker_closed": (Telemetry, "breaker_closed"),
}
LEADS: dict[type[Sample], Measure] = {Telemetry: "mw", Dispatch: "basepoint_mw", Signal: "signal"}
"""The measure without which there is no sample."""

_SIGNALS = {word.lower(): SYNONYMS.get(word, word) for word in ("Reg", "RegA", "RegD")}


class Tag(Record, frozen=True):
    """The measure is the tag's value times `scale`, plus `offset`.

    Tags of one unit and measure, each with its own `part`, are added. A value stands for `hold_s`
    seconds, unless another follows.
    """

    NAME = "tags"

    tag: Name
    """The historian's name. Letter case does not matter."""
    unit: Name
    measure: Measure = "mw"
    """For a `signal`, the `unit` is `Reg`, `RegA` or `RegD`. A basepoint becomes a dispatch case
    whenever it changes. A breaker reads 1, `Closed`, `True` or `On` when closed."""
    scale: Annotated[float, Meta(ge=-1_000_000, le=1_000_000)] = 1
    """A scale of -0.001 reads kW with the sign flipped."""
    offset: Annotated[float, Meta(ge=-1_000_000, le=1_000_000)] = 0
    part: Name | None = None
    """Parts are scaled, then added, so give auxiliary load or energy received a scale of -1. While
    any part has no value, the sum is a gap. A breaker is closed if any of its parts is."""
    hold_s: Annotated[float, Meta(gt=0, le=31 * DAY_S)] | None = None
    """Set it for a tag that is recorded by exception. The default is `data.sample_hold_s`, or a day
    for a basepoint, LMP desired or a breaker.

    A value is held no further than the end of the last hour in which any tag reported. If every tag
    has a `hold_s`, it is held to the end of that operating day.
    """

    def __post_init__(self) -> None:
        if self.measure == "signal":
            force_setattr(self, "unit", _SIGNALS.get(self.unit.lower(), self.unit))

    @property
    def kind(self) -> type[Sample]:
        return TARGETS[self.measure][0]

    @property
    def part_code(self) -> int:
        """A number for the part that no change to the rest of the map moves. 0 for none."""
        return zlib.crc32((self.part or "").casefold().encode())

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield "scale", fields["scale"] == 0, lambda _: "is 0; expected a factor such as 0.001 or -1"


class Point(Sample, frozen=True):
    """One scaled value of one tag. A gap has no value."""

    NAME = "points"
    KEY = ("time", "measure", "part")  # type: ignore[assignment]

    unit: Name
    time: Time
    measure: Measure
    part: Annotated[int, Meta(ge=0, le=2**32)]
    value: Annotated[float, Meta(ge=-1_000_000, le=1_000_000)] | None


def tags_in(records: Mapping[type[Record], Mapping[str, Fact]]) -> dict[str, Tag]:
    """By name in lower case, since historians ignore case. `init` guards some with a `'`."""
    tags = [tag for tag in records.get(Tag, {}).values() if isinstance(tag, Tag)]
    return {re.sub("^'(?=[=+@-])", "", tag.tag.casefold()): tag for tag in tags}


def by_sample(tags: Iterable[Tag]) -> dict[str, dict[type[Sample], list[Tag]]]:
    """The tags that are joined together: by unit, and by the kind of sample that they make."""
    groups: dict[str, dict[type[Sample], list[Tag]]] = defaultdict(dict)
    for tag in sorted(tags, key=lambda tag: tag.part_code):  # so that sums round alike
        groups[tag.unit].setdefault(tag.kind, []).append(tag)
    return groups


def stands_alone(group: Sequence[Tag]) -> bool:
    """Whether each point of the group is a whole sample, whatever the other points are."""
    return len(group) == 1 and not group[0].hold_s and group[0].kind is not Dispatch


def map_faults(tags: list[Tag]) -> Iterator[tuple[Tag, str]]:
    taken: dict[tuple[str, str, int], Tag] = {}
    measured = {(tag.unit, tag.measure) for tag in tags}
    for tag in tags:
        first = taken.setdefault((tag.unit, tag.measure, tag.part_code), tag)
        if first is not tag:
            advice = "keep one of them, or give each its own part to add them"
            yield tag, f"gives the same {tag.measure} as the tag {first.tag}; {advice}"
        if tag.measure == "signal" and tag.unit not in _SIGNALS.values():
            yield tag, "measures a signal, so its unit must be Reg, RegA or RegD"
        if tag.measure == "signal" and tag.part:
            yield tag, "measures a signal, which has no parts"
        if (tag.unit, lead := LEADS[tag.kind]) not in measured:
            yield tag, f"gives {tag.measure}, which needs a tag for the unit's {lead} too"
