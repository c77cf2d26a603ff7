"""Energy, congestion and losses for loads, virtual bids and transactions. 3.2.1, 3.2.4, 3.2.5."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridtally.calculators.accounts.positions import EnergyPosition
from gridtally.calculators.accounts.prices import NodePrices
from gridtally.calculators.energy import components
from gridtally.models import money
from gridtally.models.arrays import Floats, Mask, known, otherwise, share
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR, hour_number, operating_day
from gridtally.models.coded import Coded
from gridtally.models.facts import Market
from gridtally.models.grouping import by
from gridtally.models.parameters.data import DataRules
from gridtally.models.results import Line
from gridtally.models.results.batches import (
    DraftBatch,
    ResultBatch,
)
from gridtally.models.results.market import NO_UNIT
from gridtally.models.rounding import round_mw, rounded
from gridtally.streams.rules.market.declarations import market_results
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.working import missing_names

MARKETS: dict[Market, str] = {"da": "da", "rt": "balancing"}
ITEMS = tuple(f"{prefix}_{part.name}" for prefix in MARKETS.values() for part in components.PARTS)


class EnergyItem(NamedTuple):
    """One item's lines for an account. Each array has a row an hour."""

    name: str
    part: components.Component
    listed: Mask
    mw: Floats
    """Injected, in the twelve intervals of each position in turn."""
    prices: list[Floats]
    """The fields of the LMP that the part's price takes, laid out as `mw` is."""
    missing: dict[str, Mask]

    def cents(self) -> money.Cents:
        """An interval that lacks an input is left out. An hour of only those is not known."""
        inputs = np.array([self.mw, *self.prices])
        whole = known(inputs).all(axis=0)
        flowing = self.mw != 0
        unknown = flowing.any(axis=1) & ~(whole & flowing).any(axis=1)
        return money.cents_of(
            lambda mw, *lmp: (mw * self.part.price(*lmp)).sum(axis=1) / INTERVALS_PER_HOUR,
            *np.where(unknown[:, None], np.nan, np.where(whole, inputs, 0.0)),
        )

    def mwh(self) -> Floats:
        """Each hour's net, over the intervals that are priced."""
        whole = known(np.array([self.mw, *self.prices])).all(axis=0)
        return np.asarray(np.where(whole, self.mw, 0).sum(axis=1) / INTERVALS_PER_HOUR)


def energy_items(positions: Sequence[EnergyPosition], prices: NodePrices) -> Iterator[EnergyItem]:
    """Congestion and losses have lines only in hours whose prices give them."""
    hours = len(positions[0].held) // INTERVALS_PER_HOUR

    def by_hours(series: Sequence[Floats | Mask]) -> Floats:
        return np.hstack([values.reshape(hours, -1) for values in series], dtype=float)

    held = by_hours([position.held for position in positions]) > 0
    for market, prefix in MARKETS.items():
        flows = [p.da_mw if market == "da" else p.rt_mw - p.da_mw for p in positions]
        mw = round_mw(by_hours([p.sign * flow for p, flow in zip(positions, flows, strict=True)]))
        counted = mw != 0 if market == "da" else held
        if not counted.any():
            continue
        lmps = [prices.at(position.pnode, market) for position in positions]
        given = {field: by_hours([lmp[field] for lmp in lmps]) for field in lmps[0]}
        missing = {f"{market}_lmp": ((mw != 0) & ~known(given["lmp"])).any(axis=1)}
        gaps = np.asarray((~known(mw)).reshape(hours, len(positions), -1).any(axis=2))
        for place in np.flatnonzero(gaps.any(axis=0)).tolist():
            name = positions[place].input_name
            missing[name] = missing.get(name, False) | gaps[:, place]
        # A component that is not given is not split out: it stays in the energy price.
        split = {field: otherwise(price, given["lmp"] * 0) for field, price in given.items()}
        for part in components.PARTS:
            priced = counted if part.name == "energy" else counted & known(given[part.fields[0]])
            if priced.any():
                parts = [split[field] for field in part.fields]
                listed = np.asarray(priced.any(axis=1))
                yield EnergyItem(f"{prefix}_{part.name}", part, listed, mw, parts, missing)


@market_results("3.2.1; 3.2.4; 3.2.5", "tariff", "hour", gives=(Line,), items=ITEMS)
def account_energy_lines(
    frame: MarketFrame,
    energy_positions: list[EnergyPosition],
    node_prices: NodePrices,
    data: DataRules,
) -> Iterator[DraftBatch[Line]]:
    """They rest on no unit's result, so they are final sooner than the charges."""
    accounts = by(energy_positions, lambda position: position.account)
    items = [(a, item) for a, own in accounts.items() for item in energy_items(own, node_prices)]
    if not items:
        return
    listed = np.array([item.listed for _, item in items]) & frame.wanted
    lacking = defaultdict[str, Mask](lambda: np.zeros(listed.shape, bool))
    for row, (_, item) in enumerate(items):
        for name, hours in item.missing.items():
            lacking[name][row] = hours
    (rows, places), missing = np.nonzero(listed), missing_names(lacking, listed)
    cents = np.array([item.cents() for _, item in items])[listed]
    mwh = rounded(np.array([item.mwh() for _, item in items])[listed], 6)
    dollars, starts = money.as_floats(cents), frame.hour_edges[places]
    lines = ResultBatch(
        Line,
        unit=NO_UNIT,
        start=starts,
        account=Coded([account for account, _ in items], rows),
        item=Coded([item.name for _, item in items], rows),
        operating_day=operating_day(frame.start),
        amount=cents,
        section=Coded([item.part.section for _, item in items], rows),
        missing=missing,
        quantity=mwh + dollars * 0,
        price=rounded(share(dollars, mwh), 6),
        basis="tariff",
        caution="",
        hour_ending=Coded([*map(hour_number, frame.starts)], places),
    )
    waits_s = missing.each(lambda names: data.wait_s(bool(names)), float)
    yield DraftBatch(lines, starts + HOUR_S, starts + HOUR_S + waits_s)
