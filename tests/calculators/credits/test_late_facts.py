"""A late fact reaches the credits of other hours and other days."""

import pytest

from gridtally.models.facts import Emergency
from gridtally.models.facts.pools import Zone
from gridtally.models.results import Line
from tests.calculators.credits.support import H, answering, curve, event, output, running, unit
from tests.support import (
    DAY,
    T0,
    assignment,
    commitment,
    condition,
    emitted,
    lmp,
    new_stage,
    schedule,
    service_price,
)

RESERVE, MIDNIGHT = "synchronized_reserve", 12 * H
PRICE = service_price(RESERVE, 8, 0, 20 * H)
ALL_DAY = assignment(RESERVE, 20, 0, 20 * H)
NEXT_DAY = [
    running(100, MIDNIGHT, 13 * H),
    curve(MIDNIGHT, 13 * H, start_up_cost=1000),
    lmp("rt", 20, MIDNIGHT, 13 * H),
]
BALANCING = "balancing_operating_reserve_credit"


@pytest.mark.parametrize(
    ("early", "late", "item", "at", "difference"),
    [
        # 5 MW short, at $8, in an hour of the next day.
        ([ALL_DAY, PRICE, answering(100, 115)], event(), f"{RESERVE}_credit", 19 * H, -40),
        ([ALL_DAY, PRICE, event()], answering(100, 115), f"{RESERVE}_credit", 19 * H, -40),
        (
            [
                PRICE,
                event(),
                answering(100, 115),
                assignment(RESERVE, 20, 0, 4 * H),
                assignment(RESERVE, 20, 5 * H, 20 * H),
            ],
            assignment(RESERVE, 20, 4 * H, 5 * H),
            f"{RESERVE}_credit",
            19 * H,
            -40,
        ),
        (
            [ALL_DAY, PRICE, service_price(RESERVE, 9, zone="MAD")],
            Zone("BGE", reserve_subzone="MAD"),
            f"{RESERVE}_credit",
            0,
            20,
        ),
        (
            [ALL_DAY],
            Emergency(emergency="load_dump", start=T0, end=T0 + H),
            f"{RESERVE}_credit",
            0,
            34_000,
        ),
        # A sample that shows it off, 50 minutes before midnight, makes the next day's run a start.
        (
            [NEXT_DAY, output(0, 10 * H, 10 * H + 300)],
            output(0, 11 * H + 600, 11 * H + 900),
            BALANCING,
            MIDNIGHT,
            1000,
        ),
        (
            [running(100), curve(), lmp("rt", 15), commitment("reliability")],
            condition("unavailable", 0, 300),
            BALANCING,
            DAY,
            -500,
        ),
        # Another hour's price moves the mean that hydro is paid against from 90 to 70.
        (
            [
                unit("hydro", version=2),
                running(60),
                schedule(100),
                lmp("rt", 90),
                condition("reduced"),
            ],
            lmp("rt", 50, 6 * H, 7 * H),
            "lost_opportunity_credit",
            0,
            800,
        ),
    ],
)
def test_it_revises_a_distant_line(early, late, item, at, difference):
    stage = new_stage()
    emitted(stage, unit(), early)
    lines = [revision for revision in emitted(stage, late) if isinstance(revision.result, Line)]
    assert {(r.result.item, r.result.start - T0): r.difference("amount") for r in lines}[
        item, at
    ] == difference
