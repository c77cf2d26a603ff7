"""Loads, virtual bids and transactions, as MW that flow at a node in each interval."""

from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from gridtally.calculators.accounts.zones import zone_named
from gridtally.calculators.market.deviations import net_load_mw
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.columns import columns_of
from gridtally.models.facts.accounts import Load, Transaction, UnmeteredShare, Virtual
from gridtally.models.rounding import above, round_mw, round_score
from gridtally.models.table import Table
from gridtally.streams.market.geography import Geography, Place
from gridtally.streams.market.spans import Series, all_series
from gridtally.streams.sheets.period import by_hour
from gridtally.streams.store import Store

Side: TypeAlias = Literal["withdrawal", "injection"]

_INJECTIONS = ("increment", "import", "purchase")


class Position(Struct, frozen=True, kw_only=True):
    account: str
    kind: str
    """`load`, or the kind of virtual bid or transaction."""
    side: Side
    pnode: str
    place: Place
    held: Mask
    da_mw: Floats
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

    @property
    def input_name(self) -> str:
        """What to call its real-time MW when they are missing."""
        return "load" if self.kind == "load" else "transaction"


def positions(store: Store, geography: Geography, edges: Floats) -> list[Position]:
    shares: dict[str, list[Series]] = {}
    for series in all_series(store, UnmeteredShare, edges):
        shares.setdefault(series.names["account"], []).append(series)
    found: list[Position] = []
    for series in all_series(store, Load, edges):
        found += _split(_load(series, geography), shares.get(series.names["account"], ()))
    for kind, read in ((Virtual, _virtuals), (Transaction, _transactions)):
        for series in all_series(store, kind, edges):
            for name, of_kind in series.each("kind"):
                found += read(name, of_kind, geography)
    return found


def _load(series: Series, geography: Geography) -> Position:
    """A load runs for whole hours, from its first row in the period to its last."""
    facts, pieces = series.facts, series.pieces()
    hours = by_hour(series.holds())
    within = np.logical_or.accumulate(hours) & np.logical_or.accumulate(hours[::-1])[::-1]
    held = within.repeat(INTERVALS_PER_HOUR)
    return Position(
        account=series.names["account"],
        kind="load",
        side="withdrawal",
        pnode=series.names["pnode"] or series.names["zone"],
        place=geography.of_zone(series.names["zone"]),
        held=held,
        da_mw=round_mw(pieces.spread(net_load_mw(facts["da_mw"], facts["da_btm_mw"]))),
        rt_mw=np.where(
            held, round_mw(pieces.mean(net_load_mw(facts["rt_mw"], facts["btm_mw"]))), 0
        ),
        sources=(facts,),
        prd_mw=round_mw(pieces.spread(facts["prd_mw"])) if facts["prd_mw"].any() else None,
    )


def _split(load: Position, agreements: Sequence[Series]) -> Iterator[Position]:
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


def _position(kind: str, series: Series, geography: Geography, da_mw: Floats) -> Position:
    return Position(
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


def _virtuals(kind: str, series: Series, geography: Geography) -> Iterator[Position]:
    position = _position(kind, series, geography, series.mw())
    if kind == "up_to_congestion":
        yield replace(position, side="injection")
        sink = series.names["sink"]
        position = replace(position, pnode=sink, place=geography.of_pnode(sink))
    yield position


def _transactions(kind: str, series: Series, geography: Geography) -> Iterator[Position]:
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
