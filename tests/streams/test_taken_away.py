"""Take away a stretch of any input: each line that changes is flagged, and none goes in silence.

Two absences have a meaning of their own, and so are taken as a plant would lose them. A case stands
until the next, so dispatch is lost from the start, or is marked bad. An hour with no award is
awarded nothing, so awards are lost by the day.
"""

import random

import pytest
from msgspec.structs import replace

from gridtally.models.clock import day_around
from gridtally.models.facts import (
    Dispatch,
    Forecast,
    Lmp,
    Offer,
    Schedule,
    ServicePrice,
    Telemetry,
)
from tests.streams.test_any_order import when
from tests.streams.whole_worlds import H, WholeWorld
from tests.support import T0, Settled

KINDS = Telemetry, Dispatch, Lmp, ServicePrice, Offer, Schedule, Forecast


def stretch(world, kind):
    dice, step = world.dice, H if kind is Offer else 300
    start, end = sorted(dice.sample(range(world.start, world.end + 1, step), 2))
    if kind is Schedule:
        return day_around(T0 + start)
    short = start, start + step * dice.randrange(1, 4)
    start, end = dice.choice([short, (start, end), (world.start, end), (start, world.end)])
    return T0 + start, T0 + end


def without(world, kind, start, end):
    market = world.dice.choice(["da", "rt", "rt"])
    for fact in world.facts:
        is_of_kind = type(fact) is kind and getattr(fact, "market", "both") in (market, "both")
        if not (is_of_kind and start <= when(fact) < end):
            yield fact
        elif kind is Dispatch and start > T0 + world.start:
            yield replace(fact, basepoint_mw=None, output_mw=None)


def lines_of(world, facts):
    lines = Settled(list(facts), edition=world.edition).lines
    return {(line.item, line.start): line for line in lines if line.unit == "U"}


def unflagged(before, after):
    """The lines whose amounts differ, and that name nothing which they lack."""
    for key in sorted(before.keys() | after.keys()):
        old, new = before.get(key), after.get(key)
        was, now = (line.amount if line else 0 for line in (old, new))
        names, known = (set(line.missing.split(";") if line else ()) for line in (new, old))
        explained = any(name and (name not in known or ":" not in name) for name in names)
        if was != now and (new or was) and not explained:
            yield f"{key[0]} at {(key[1] - T0) / H:g} h: {was}, then {now if new else 'no line'}"


def faults(seed):
    world = WholeWorld(random.Random(seed))
    before = lines_of(world, world.facts)
    for kind in (kind for kind in KINDS if any(type(fact) is kind for fact in world.facts)):
        start, end = stretch(world, kind)
        for fault in unflagged(before, lines_of(world, without(world, kind, start, end))):
            hours = f"{(start - T0) / H:.2f} to {(end - T0) / H:.2f} h"
            yield f"{kind.NAME}, {hours}, {world.technology}, {world.edition}: {fault}"


RARE = (
    *(29, 57, 188, 197, 204, 262, 269, 349, 380, 410),
    *(1040, 1094, 1212, 1292, 2114, 2126, 2452, 2679),
)
"""Worlds in which a gap bears on another hour, another day or another service."""


@pytest.mark.parametrize("seed", [*range(12), *RARE])
def test_every_line_that_changes_is_flagged(seed):
    assert list(faults(seed)) == []


@pytest.mark.slow
def test_a_long_run():
    assert [(seed, fault) for seed in range(1000, 1800) for fault in faults(seed)] == []
