"""The tag map, which says what a historian's tags measure, and the points that it yields."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, TypeAlias, get_args

from msgspec import Meta

from gridtally.models.arrays import Floats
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
    "mw", "regulation_mw", "basepoint_mw", "output_mw", "lmp_desired_mw", "signal"
]
MEASURES: tuple[Measure, ...] = get_args(Measure)

TARGETS: dict[Measure, tuple[type[Sample], str]] = {
    "mw": (Telemetry, "mw"),
    "regulation_mw": (Telemetry, "regulation_mw"),
    "basepoint_mw": (Dispatch, "basepoint_mw"),
    "output_mw": (Dispatch, "output_mw"),
    "lmp_desired_mw": (Dispatch, "lmp_desired_mw"),
    "signal": (Signal, "value"),
}


class Tag(Record, frozen=True):
    """The measure is the tag's value times `scale`, plus `offset`."""

    NAME = "tags"

    tag: Name
    unit: Name
    measure: Measure = "mw"
    scale: Annotated[float, Meta(ge=-1_000_000, le=1_000_000)] = 1
    offset: Annotated[float, Meta(ge=-1_000_000, le=1_000_000)] = 0

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield "scale", fields["scale"] == 0, lambda _: "is 0; expected a factor such as 0.001 or -1"


class Point(Sample, frozen=True):
    """One scaled value of one tag. A gap has no value."""

    NAME = "points"
    KEY = ("time", "measure")  # type: ignore[assignment]

    unit: Name
    time: Time
    measure: Measure
    value: Annotated[float, Meta(ge=-1_000_000, le=1_000_000)] | None


def tags_in(records: Mapping[type[Record], Mapping[str, Fact]]) -> dict[str, Tag]:
    """By name in lower case, since historians ignore case. `init` guards some with a `'`."""
    tags = [tag for tag in records.get(Tag, {}).values() if isinstance(tag, Tag)]
    return {re.sub("^'(?=[=+@-])", "", tag.tag.casefold()): tag for tag in tags}


def map_faults(tags: list[Tag]) -> Iterator[tuple[Tag, str]]:
    taken: dict[tuple[str, str], Tag] = {}
    for tag in tags:
        first = taken.setdefault((tag.unit, tag.measure), tag)
        if first is not tag:
            yield tag, f"gives the same {tag.measure} as the tag {first.tag}; keep one of them"
        if tag.measure == "signal" and tag.unit not in ("RegA", "RegD"):
            yield tag, "measures a signal, so its unit must be RegA or RegD"
    for (unit, measure), tag in taken.items():
        lead = "mw" if measure == "regulation_mw" else "basepoint_mw"
        if measure not in ("mw", "signal") and (unit, lead) not in taken:
            yield tag, f"gives {measure}, which needs a tag for the unit's {lead} too"
