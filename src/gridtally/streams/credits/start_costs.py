"""Start-up costs that are paid on their own. 1.10.2(d); 3.2.3B(j)."""

from collections.abc import Iterator

import numpy as np

from gridtally.calculators import make_whole
from gridtally.models.arrays import known
from gridtally.streams.credits.opportunity import REACTIVE, claimed
from gridtally.streams.credits.pools import Commitments
from gridtally.streams.credits.position import Position, hourly_sum
from gridtally.streams.credits.runs import Runs
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import by_hour

CANCELLATION = "cancellation_credit"


def cancellation_items(position: Position) -> Iterator[Item]:
    if known(costs := claimed(position.period, "cancellation")).any():
        yield Item(
            CANCELLATION,
            "1.10.2(d)",
            known(costs),
            make_whole.cancellation_fee,
            {"costs_incurred": costs, "start_up": position.offers.start_up},
            {"offer": ~position.offers.given},
            forfeited=by_hour(position.self_scheduled | position.online),
            forfeited_for="it was self-scheduled, or had already synchronized",
        )


def reactive_start_items(
    position: Position, runs: Runs, commitments: Commitments
) -> Iterator[Item]:
    """For a steam unit with no day-ahead schedule, which runs only for reactive reliability."""
    asked = commitments.during("reactive") & ~position.self_scheduled
    if position.technology != "steam" or not asked.any():
        return
    paid, starts, unseen = np.zeros((3, len(asked)), bool)
    for run in runs.all:
        if not runs.scheduled[run.span].any():
            paid[run.span] = asked[run.span]
            starts[run.span.start] = bool(run.started) and asked[run.span.start] and not run.restart
            unseen[run.span.start] = run.started is None and asked[run.span.start]
    inputs = {
        "start_up": hourly_sum(starts) * position.offers.start_up,
        "no_load": position.offers.no_load,
        "minutes": 5 * hourly_sum(paid),
    }
    missing = {"offer": ~position.offers.given} | position.lacks_output()
    missing["start_telemetry"] = by_hour(unseen) & (position.offers.start_up > 0)
    yield Item(REACTIVE, "3.2.3B(j)", by_hour(paid), make_whole.start_and_no_load, inputs, missing)
