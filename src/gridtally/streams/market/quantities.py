"""Each account's hourly load, exports and demand, by which pools are shared."""

from collections.abc import Callable, Iterable

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.streams.market.book import Book
from gridtally.streams.market.geography import RTO
from gridtally.streams.market.positions import Position
from gridtally.streams.market.shares import Basis
from gridtally.streams.market.spans import hourly_mwh, hours_lacking


def real_time(book: Book, name: str, positions: Iterable[Position]) -> Basis:
    """An account's load in a zone counts for no less than zero. 3.2.2(a)."""
    flows: dict[tuple[str, str], Floats] = {}
    lacking: dict[str, Mask] = {}
    for position in positions:
        key = position.account, position.place.name
        flows[key] = flows.get(key, 0) + hourly_mwh(position.rt_mw)
        if (gaps := hours_lacking(position.rt_mw)).any():
            if position.input_name not in lacking:
                lacking[position.input_name] = book.matrix() > 0
            lacking[position.input_name][book.row_of[position.account]] |= gaps
    values = book.matrix((account, np.maximum(mwh, 0)) for (account, _), mwh in flows.items())
    return Basis(name, values, lacking)


def load(book: Book, within: Callable[[Position], bool] = lambda _: True) -> Basis:
    return real_time(
        book, "load_mwh", (p for p in book.positions if p.kind == "load" and within(p))
    )


def zone_load(book: Book, zone: str) -> Basis:
    return load(book, lambda position: position.place.zone == zone)


def load_plus_exports(book: Book, region: str = RTO, *, dynamic: bool) -> Basis:
    """`dynamic` says whether dynamically scheduled exports count."""

    def within(position: Position) -> bool:
        return region in (RTO, position.place.region)

    exports = (p for p in _exports(book) if within(p) and (dynamic or not p.dynamic))
    return Basis.added(
        "load_plus_exports_mwh",
        load_mwh=load(book, within),
        exports_mwh=real_time(book, "exports_mwh", exports),
    )


def day_ahead_demand(book: Book) -> Basis:
    """3.2.3(d)."""

    def cleared(name: str, positions: Iterable[Position]) -> Basis:
        return Basis(
            name, book.matrix((p.account, np.maximum(hourly_mwh(p.da_mw), 0)) for p in positions)
        )

    groups = {
        "da_load_mwh": [p for p in book.positions if p.kind == "load"],
        "decrements_mwh": [p for p in book.positions if p.kind == "decrement"],
        "da_exports_mwh": [p for p in _exports(book) if not p.dynamic],
    }
    return Basis.added("da_demand_mwh", **{name: cleared(name, g) for name, g in groups.items()})


def _exports(book: Book) -> list[Position]:
    """An emergency sale is PJM's own, so its buyer has no share in the pools."""
    return [p for p in book.positions if p.kind == "export" and p.emergency == "none"]
