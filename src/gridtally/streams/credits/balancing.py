"""The balancing operating reserve credit, segment by segment. 3.2.3(e), (m), (o-1), (p)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtally.calculators import make_whole, max_generation
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, known, otherwise, runs_of, share
from gridtally.models.clock import INTERVALS_PER_HOUR, format_utc
from gridtally.models.rounding import above, at_most, round_mw
from gridtally.streams.credits.day_ahead import integrated, max_gen_notice, one, total
from gridtally.streams.credits.held_back import paid_elsewhere
from gridtally.streams.credits.pools import Commitments
from gridtally.streams.credits.position import Position, hourly_sum
from gridtally.streams.credits.runs import Run, Runs
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import by_hour
from gridtally.streams.sheets.working import Working

BALANCING = "balancing_operating_reserve_credit"


class Offsets(NamedTuple):
    """What the unit has already been paid."""

    day_ahead_credit: float
    """Before any forfeit or limit, which balancing would otherwise pay back."""
    day_ahead_withheld: bool
    day_ahead_missing: list[str]
    reserve_profit: Floats
    """By hour, as is all that follows."""
    other_credits: Floats
    opportunity: Floats
    """Lost opportunity that `other_credits` does not hold."""
    standby: Floats
    """The reserve credits that `reserve_profit` does not hold."""
    shoulders: Floats
    missing: dict[str, Mask]


class _Segment(NamedTuple):
    run: Run
    number: int
    directed: Mask
    """Its intervals at PJM's direction."""
    counted: Mask
    """Those of them that lack no input."""


class Balancing:
    def __init__(
        self, position: Position, runs: Runs, commitments: Commitments, offsets: Offsets
    ) -> None:
        self._position, self._runs = position, runs
        self._commitments, self._offsets = commitments, offsets
        self._rules = position.edition.make_whole
        self._segments = [segment for run in runs.all for segment in self._split(run)]
        self._day_ahead_left = offsets.day_ahead_credit

    def items(self) -> list[Item]:
        items = [self._item(segment) for segment in self._segments]
        if items and max_gen_notice(self._position) is not None:
            return list(self._limited(items))
        return items

    def _split(self, run: Run) -> Iterator[_Segment]:
        runs, span = self._runs, run.span
        minimum = self._position.offers.field("min_run_hours")[span.start // INTERVALS_PER_HOUR]
        first = make_whole.first_segment(runs.scheduled[span], minimum, run.started is False)
        eligible = runs.directed
        if not self._rules.pays_reserve_commitments:
            eligible = eligible & ~self._commitments.during("reserve")
        for number, inside in ((1, first), (2, ~first)):
            directed = np.zeros(len(eligible), bool)
            directed[span] = eligible[span] & inside
            if directed.any():
                if number == 1 and (directed & runs.scheduled).any():
                    rest = runs.released_after(run)
                    directed[rest] = runs.released[rest]
                whole = known(runs.energy_cost) & known(runs.value)
                yield _Segment(run, number, directed, directed & whole)

    def _start_up(self, segment: _Segment) -> float:
        """Only a start that PJM asked for is paid, and for demand only if it kept to its band."""
        run, runs = segment.run, self._runs
        strayed = self._position.consumes and (runs.following[run.span] == 0).any()
        if (
            segment.number == 2
            or run.started is False
            or strayed
            or run.restart
            or runs.own[run.span.start]
        ):
            return 0.0
        return float(runs.start_up[(segment.directed & runs.offered).argmax()])

    def _item(self, segment: _Segment) -> Item:
        runs, counted, working = self._runs, segment.counted, Working()
        # An hour's other credits are shared among the segments that ran in it.
        in_any = np.any([s.counted for s in self._segments], axis=0)
        portion = otherwise(share(hourly_sum(counted), hourly_sum(in_any)), 0.0)
        start_up = self._position.zeros.copy()
        start_up[by_hour(counted).argmax()] = self._start_up(segment) * bool(segment.run.started)
        dollars = {
            "start_up": start_up,
            "no_load": integrated(runs.no_load, counted & ~runs.released),
            "energy_offer": integrated(runs.energy_cost, counted),
            "value": integrated(runs.value, counted),
        }
        shortfall = start_up + dollars["no_load"] + dollars["energy_offer"] - dollars["value"]
        offsets = {
            "reserve_profit": make_whole.netted(self._offsets.reserve_profit * portion, shortfall),
            "other_credits": self._offsets.other_credits * portion,
            "paid_elsewhere": self._paid_elsewhere(counted, portion),
        }
        working.by_hour = (
            {"mwh": integrated(runs.mw, counted), "costed_mwh": integrated(runs.costed_mw, counted)}
            | dollars
            | offsets
        )
        taken = 0.0
        if (counted & runs.scheduled).any():  # the day's credit offsets its shortfalls, once
            owed = total(shortfall - np.sum([*offsets.values()], axis=0))[0]
            taken = min(self._day_ahead_left, max(owed, 0.0))
            self._day_ahead_left = round(self._day_ahead_left - taken, 6)
        inputs = {name: total(values) for name, values in dollars.items()}
        inputs |= {"day_ahead_credit": one(taken)} | {
            name: total(values) for name, values in offsets.items()
        }
        if not counted.any():
            inputs["value"] = one(np.nan)
        working.remarks.append(self._heading(segment))
        working.remarks += self._own_doing(segment)
        if taken and self._offsets.day_ahead_withheld:
            working.remarks.append(
                "The day-ahead credit counts as it stood before 3.2.3(a) or (n) withheld any of it."
            )
        category, region, lacks_zone = self._pool(segment, working)
        return Item(
            BALANCING,
            "3.2.3(e), (o-1)" if self._position.consumes else "3.2.3(e)",
            one(1) > 0,
            make_whole.balancing_credit,
            inputs,
            {
                name: one(lacks) > 0
                for name, lacks in (self._missing(segment) | {"zone": lacks_zone}).items()
            },
            forfeited=one(runs.forfeits(segment.run)) > 0,
            forfeited_for="it was not available for all of its run and minimum run time, 3.2.3(a)",
            category=category,
            region=region,
            working=working,
            daily=True,
        )

    def _paid_elsewhere(self, counted: Mask, portion: Floats) -> Floats:
        offsets, runs = self._offsets, self._runs
        paid = offsets.opportunity + offsets.standby * by_hour(counted & runs.released)
        return paid_elsewhere(
            self._position, runs, counted, paid * portion, offsets.shoulders * portion
        )

    def _own_doing(self, segment: _Segment) -> Iterator[str]:
        runs = self._runs
        if segment.run.restart and segment.number == 1:
            yield "It restarted after its own failure, so the start is not paid."
        if mwh := total(integrated(runs.withheld_mw, segment.counted))[0]:
            yield f"The value counts {mwh:g} MWh that it was scheduled for and could not give."
        if (segment.counted & runs.released).any():
            yield "It was released early. The rest of its schedule counts, at no cost."

    def _heading(self, segment: _Segment) -> str:
        edges = self._position.period.edges.tolist()
        how = {True: "that started at", False: "already under way at", None: "first seen at"}
        spans = " and ".join(
            f"from {format_utc(edges[first])} to {format_utc(edges[stop])}"
            for first, stop in runs_of(segment.directed)
        )
        run = f"the run {how[segment.run.started]} {format_utc(edges[segment.run.span.start])}"
        return f"Segment {segment.number}, {spans}, of {run}."

    def _missing(self, segment: _Segment) -> dict[str, bool]:
        position, runs, prices = self._position, self._runs, self._position.prices
        directed, scheduled = segment.directed, segment.directed & runs.scheduled
        bought_mw = round_mw(runs.mw - runs.day_ahead_mw)
        missing = {
            "telemetry": (directed & position.period.lacks_energy).any(),
            "offer": (directed & ~runs.offered).any(),
            "dispatch": (directed & position.dispatch.missing["dispatch"]).any(),
            "baseline": position.consumes
            and (directed & ~known(position.dispatch.baseline_mw)).any(),
            "start_telemetry": segment.run.started is None and self._start_up(segment) > 0,
            prices.lmp_name("da"): (scheduled & prices.lmps("da").lacking).any(),
            prices.lmp_name("rt"): (directed & prices.lmps("rt").lacking).any(),
            doubts.HOURLY_LMP: (
                by_hour(directed)
                & prices.estimates(np.where(position.period.measured, bought_mw * directed, np.nan))
            ).any(),
        }
        names = [
            name for name, lacks in self._offsets.missing.items() if lacks[by_hour(directed)].any()
        ]
        names += self._offsets.day_ahead_missing if scheduled.any() else []
        return {name: bool(lacks) for name, lacks in missing.items()} | dict.fromkeys(names, True)

    def _pool(self, segment: _Segment, working: Working) -> tuple[str, str, bool]:
        """3.2.3(p), (q). (h) has no exception for a reactive commitment."""
        reason, region, lacks_zone = self._commitments.cause(segment.directed)
        if reason in ("black_start", "local"):
            return reason, "RTO", False
        if reason in ("reliability", "deviation"):
            working.remarks.append(f"The reliability analysis committed it for {reason}.")
            return reason, region, lacks_zone
        economic = np.zeros(len(segment.directed), bool)
        economic[segment.run.span] = self._runs.economic[segment.run.span]
        most = int(hourly_sum(economic).max())
        working.remarks.append(
            f"In its best clock hour the LMP met its offer in {most} intervals; "
            f"under {self._rules.economic_intervals}, the credit is for reliability."
        )
        category = "reliability" if make_whole.for_reliability(most, self._rules) else "deviation"
        return category, region, lacks_zone

    def _limited(self, items: list[Item]) -> Iterator[Item]:
        """3.2.3(m). Ours: with no economic hour, every hour that it ran stands in."""
        position, runs, offers = self._position, self._runs, self._position.offers
        ran = np.any([segment.counted for segment in self._segments], axis=0) & ~runs.released
        extended = np.any([s.counted & (s.number == 2) for s in self._segments], axis=0)
        quick = at_most(offers.field("min_run_hours"), 1) & (offers.field("daily_starts") > 1)
        in_merit = at_most(offers.curve().price_at(position.mw), position.lmp)
        economic = extended | (ran & (quick | in_merit).repeat(INTERVALS_PER_HOUR))
        economic = economic if integrated(runs.mw, economic).sum() > 0 else ran
        mwh = total(integrated(runs.mw, economic))
        for segment, item in zip(self._segments, items, strict=True):
            as_cleared = (
                runs.scheduled[segment.directed].all()
                and not (runs.following[segment.directed] == 0).any()
            )
            is_market_based = offers.market_based[by_hour(segment.directed)].any()
            if as_cleared or not is_market_based or not mwh[0] > 0 or not item.dollars[0] > 0:
                yield item
                continue
            assert item.working is not None
            price = item.working.work(
                "Effective offer price",
                max_generation.real_time_effective_price,
                days_credit=total(otherwise(np.concatenate([i.dollars for i in items]), 0.0)),
                economic_hours_revenue=total(integrated(runs.mw * runs.lmp, economic)),
                economic_hours_mwh=mwh,
            )
            yield replace(
                item,
                section="3.2.3(e), (m)",
                forfeited=above(price, self._rules.max_gen_price),
                forfeited_for="its effective offer price is over the maximum generation limit",
            )
