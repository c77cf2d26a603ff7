"""Loads, virtual bids and transactions, as MW that flow at a node in each interval."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from gridtally.calculators.accounts.geography import Geography, NettingArea
from gridtally.calculators.accounts.spellings import one_for_each_zone
from gridtally.models.arrays import Floats, Mask, any_in_hour, known, otherwise
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.columns import columns_of
from gridtally.models.facts.accounts import Load, Transaction, UnmeteredShare, Virtual
from gridtally.models.grouping import by
from gridtally.models.parameters.market import MarketRules
from gridtally.models.rounding import above, round_mw, round_score
from gridtally.models.table import Table
from gridtally.models.zones import zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.series import SpanSeries
from gridtally.streams.rules.reads import Shared

Side: TypeAlias = Literal["withdrawal", "injection"]

_INJECTIONS = ("increment", "import", "purchase")


class EnergyPosition(Struct, frozen=True, kw_only=True):
    account: str
    kind: str
    """`load`, or the kind of virtual bid or transaction."""
    side: Side
    pnode: str
    place: NettingArea
    held: Mask
    da_mw: Floats
    """Not known where two spellings of a load's zone tie and differ."""
    rt_mw: Floats
    """Not known in a gap."""
    sources: tuple[Table, ...]
    prd_mw: Floats | None = None
    curtailed_mw: Floats | None = None
    dynamic: bool = False
    emergency: str = "none"
    price: Floats | None = None

    @property
    def sign(self) -> int:
        """Positive for what the market pays for."""
        return 1 if self.side == "injection" else -1

    def acts_as_decrement(self, market: MarketRules) -> bool:
        """Reported: an up-to-congestion bid pays for uplift at its sink. Manual 28, 5.3."""
        at_sink = self.kind == "up_to_congestion" and self.side == "withdrawal"
        return self.kind == "decrement" or (at_sink and market.up_to_congestion_pays)

    @property
    def input_name(self) -> str:
        """What to call its real-time MW when they are missing."""
        return "load" if self.kind == "load" else "transaction"


def net_load_mw(load_mw: Floats, behind_meter_mw: Floats) -> Floats:
    """Behind-the-meter generation takes load down to zero and no further. 3.2.1(b)."""
    return load_mw - np.minimum(behind_meter_mw, np.maximum(load_mw, 0))


@rule("3.2.1; 3.2.7(b)", "tariff", "interval", over="day")
def energy_positions(
    geography: Geography,
    loads: Annotated[SeriesLookup, Shared(Load)],
    shares: Annotated[SeriesLookup, Shared(UnmeteredShare)],
    virtuals: Annotated[SeriesLookup, Shared(Virtual)],
    transactions: Annotated[SeriesLookup, Shared(Transaction)],
) -> list[EnergyPosition]:
    shares_of, found = by(shares, lambda series: series.names["account"]), list[EnergyPosition]()
    for series in one_for_each_zone(loads, "zone", ("rt_mw",), apart=("da_mw", "da_btm_mw")):
        found += _split(_load(series, geography), shares_of.get(series.names["account"], ()))
    for given, read in ((virtuals, _virtuals), (transactions, _transactions)):
        for series in given:
            for name, of_kind in series.each("kind"):
                found += read(name, of_kind, geography)
    return found


def _load(series: SpanSeries, geography: Geography) -> EnergyPosition:
    """A load runs for whole hours, from its first row in the period to its last."""
    facts, pieces = series.facts, series.pieces()
    hours = any_in_hour(series.holds())
    within = np.logical_or.accumulate(hours) & np.logical_or.accumulate(hours[::-1])[::-1]
    held = within.repeat(INTERVALS_PER_HOUR)
    da_mw = net_load_mw(facts["da_mw"], facts["da_btm_mw"])
    disputed = pieces.spread(np.isnan(da_mw).astype(float)) > 0
    return EnergyPosition(
        account=series.names["account"],
        kind="load",
        side="withdrawal",
        pnode=series.names["pnode"] or series.names["zone"],
        place=geography.of_zone(series.names["zone"]),
        held=held,
        da_mw=np.where(disputed, np.nan, round_mw(pieces.spread(da_mw))),
        rt_mw=np.where(
            held, round_mw(pieces.mean(net_load_mw(facts["rt_mw"], facts["btm_mw"]))), 0
        ),
        sources=(facts,),
        prd_mw=round_mw(pieces.spread(facts["prd_mw"])) if facts["prd_mw"].any() else None,
    )


def _split(load: EnergyPosition, agreements: Sequence[SpanSeries]) -> Iterator[EnergyPosition]:
    """3.2.7(b). Shares that add up to more than the whole load leave its split not known."""
    agreements = [a for a in agreements if zone_named(a.names["zone"]) in ("", load.place.zone)]
    shares = [round_score(a.pieces().spread(a.facts["share"])) for a in agreements]
    if shares:
        excessive = above(np.sum(shares, axis=0), 1)
        shares = [np.where(excessive, 0, share) for share in shares]
        load = replace(load, rt_mw=np.where(excessive, np.nan, load.rt_mw))
    flows = {name: getattr(load, name) for name in ("da_mw", "rt_mw", "prd_mw")}
    flows = {name: mw for name, mw in flows.items() if mw is not None}
    kept = dict(flows)
    for agreement, share in zip(agreements, shares, strict=True):
        held = load.held & agreement.holds()
        taken = {name: np.where(held, round_mw(mw * share), 0) for name, mw in flows.items()}
        kept = {name: round_mw(mw - taken[name]) for name, mw in kept.items()}
        account, sources = agreement.names["participant"], (*load.sources, agreement.facts)
        yield replace(load, account=account, held=held, sources=sources, **taken)
    yield replace(load, sources=(*load.sources, *(a.facts for a in agreements)), **kept)


def _position(kind: str, series: SpanSeries, geography: Geography, da_mw: Floats) -> EnergyPosition:
    return EnergyPosition(
        account=series.names["account"],
        kind=kind,
        side="injection" if kind in _INJECTIONS else "withdrawal",
        pnode=series.names["pnode"],
        place=geography.of_pnode(series.names["pnode"]),
        held=series.holds(),
        da_mw=da_mw,
        rt_mw=np.zeros(len(da_mw)),
        sources=(series.facts,),
    )


def _virtuals(kind: str, series: SpanSeries, geography: Geography) -> Iterator[EnergyPosition]:
    position = _position(kind, series, geography, series.mw())
    if kind == "up_to_congestion":
        yield replace(position, side="injection")
        sink = series.names["sink"]
        position = replace(position, pnode=sink, place=geography.of_pnode(sink))
    yield position


def _transactions(kind: str, series: SpanSeries, geography: Geography) -> Iterator[EnergyPosition]:
    """One position for each way in which the rows are scheduled, since each is charged apart."""
    facts, pieces = series.facts, series.pieces()
    whole = _position(kind, series, geography, series.mw("da_mw"))
    for dynamic, emergency in sorted(set(zip(facts["dynamic"], facts["emergency"], strict=True))):
        rows = ((facts["dynamic"] == dynamic) & (facts["emergency"] == emergency)) * 1.0
        unreported = pieces.spread(rows * ~known(facts["rt_mw"])) > 0
        rt_mw = round_mw(pieces.spread(rows * otherwise(facts["rt_mw"], 0)))
        yield replace(
            whole,
            held=pieces.spread(rows) > 0,
            da_mw=round_mw(pieces.spread(rows * facts["da_mw"])),
            rt_mw=np.where(unreported, np.nan, rt_mw),
            curtailed_mw=round_mw(pieces.spread(rows * facts["curtailed_mw"])),
            dynamic=bool(dynamic),
            emergency=columns_of(Transaction)["emergency"].choices[int(emergency)],
            price=pieces.mean(np.where(rows, facts["price"], np.nan)) if emergency else None,
        )
