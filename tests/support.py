"""Short ways to state facts, settle them, and run the command line."""

import csv
from pathlib import Path
from typing import NamedTuple

import pytest

from gridtally.calculators import accruals, registry
from gridtally.models.clock import parse_time
from gridtally.models.editions import Rulebook
from gridtally.models.facts import (
    Assignment,
    Claim,
    Commitment,
    Condition,
    Dispatch,
    Lmp,
    Offer,
    Record,
    Row,
    Schedule,
    ServiceOffer,
    ServicePrice,
    Signal,
    Telemetry,
)
from gridtally.models.results import CreditPart, EventResponse, Hour, Interval, Line, Standing
from gridtally.models.table import Table
from gridtally.streams.memory_store import MemoryStore
from gridtally.streams.unit_stage import UnitStage

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

T0 = parse_time("2021-08-12T16:00:00Z")
"""Noon in Eastern time. The builders below take seconds after it."""
DAY = -12 * 3600
"""That day's midnight, where its daily lines start."""


def shared(path):
    if not (SHARED / path).exists():
        pytest.skip(f"../shared/{path} is not beside this checkout")
    return SHARED / path


def sample(at, mw, **fields):
    return Telemetry(**{"unit": "U", "time": T0 + at, "mw": mw} | fields)


def steady(mw, start=0, end=3600, **fields):
    return [sample(at, mw, **fields) for at in range(start, end, 60)]


def by_interval(*levels):
    return [sample(300 * index, mw) for index, mw in enumerate(levels)]


def case(at, basepoint_mw, **fields):
    return Dispatch(**{"unit": "U", "time": T0 + at, "basepoint_mw": basepoint_mw} | fields)


def schedule(da_mw, start=0, end=3600, **fields):
    return Schedule("U", T0 + start, T0 + end, da_mw, **fields)


def condition(name, start=0, end=3600, **fields):
    return Condition("U", T0 + start, T0 + end, name, **fields)


def assignment(service, mw, start=0, end=3600, **fields):
    return Assignment("U", T0 + start, T0 + end, service, mw, **fields)


def signal(values, name="RegA", start=0):
    return [Signal(name, T0 + start + 10 * step, float(v)) for step, v in enumerate(values)]


def lmp(market, price, start=0, end=3600, **fields):
    return Lmp("N", market, T0 + start, T0 + end, price, **fields)


def offer(*steps, start=0, end=3600, **fields):
    """Each step is its MW and its price."""
    return [Offer("U", T0 + start, T0 + end, mw, price, **fields) for mw, price in steps]


def service_offer(service, price, start=0, end=3600, **fields):
    return ServiceOffer("U", T0 + start, T0 + end, service, price, **fields)


def service_price(service, price, start=0, end=3600, **fields):
    return ServicePrice(service=service, start=T0 + start, end=T0 + end, price=price, **fields)


def commitment(reason, start=0, end=3600, **fields):
    return Commitment("U", T0 + start, T0 + end, reason, **fields)


def claim(name, amount, start=0):
    return Claim("U", T0 + start, T0 + start + 3600, name, amount)


def flat(facts):
    """Opens lists and plain tuples. A named tuple is one thing."""
    return [f for item in facts for f in (flat(item) if type(item) in (list, tuple) else [item])]


def new_stage(edition="five-minute", **overrides):
    """Under the texts that we hold. With `edition=None`, each day is under its own rules."""
    return UnitStage(registry, MemoryStore(), Rulebook.choose(edition, overrides))


def emitted(stage, *facts, watermark=float("inf")):
    facts = flat(facts)
    if strays := [fact for fact in facts if not isinstance(fact, Record | Row | Table)]:
        raise TypeError(f"The stage would ignore these, which are not facts: {strays}")
    stage.apply(facts)
    return [revision for batch in stage.settle(watermark) for revision in batch]


class Settled:
    def __init__(self, *facts, **overrides):
        results = [revision.result for revision in emitted(new_stage(**overrides), *facts)]
        self.intervals, self.hours, self.events, self.lines, self.standings, self.parts = (
            [result for result in results if isinstance(result, kind)]
            for kind in (Interval, Hour, EventResponse, Line, Standing, CreditPart)
        )

    def interval(self, at):
        return next(interval for interval in self.intervals if interval.start == T0 + at)

    def line(self, item, at=0):
        return next(line for line in self.lines if (line.item, line.start) == (item, T0 + at))

    def dollars(self, item, at=0):
        return str(self.line(item, at).amount)

    def has(self, item):
        return any(line.item == item for line in self.lines)

    def pools(self, item, at=0):
        parts = (part for part in self.parts if (part.item, part.start) == (item, T0 + at))
        return {(part.category, part.region): str(part.amount) for part in parts}


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def write_files(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        lines = [line.strip() for line in text.strip().splitlines()]
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def values_in(out):
    """Every result in the CSV files, less its revision history."""
    return {
        name: [
            {
                column: cell
                for column, cell in row.items()
                if column not in ("revision", "difference")
            }
            for row in read_csv(out / f"{name}.csv")
        ]
        for name in ("intervals", "hours", "events", "lines", "standings", "credit_parts")
    }


def day_items():
    """The credits for which the texts that we hold work out a whole day."""
    periods = registry.rules_for(Rulebook.choose("five-minute").at(T0)).item_periods
    return {item for item, over in periods.items() if over == "day"} - accruals.ITEMS
