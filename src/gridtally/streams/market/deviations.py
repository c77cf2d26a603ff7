"""Every account's deviations, netted at each bus, zone, hub and interface. 3.2.3(h)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridtally.calculators.accounts.zones import zone_named
from gridtally.calculators.demand_dispatch import PRICE_RESPONSIVE
from gridtally.calculators.following_dispatch import within_allowance
from gridtally.calculators.market import deviations as rules
from gridtally.models.arrays import Floats, Mask, optional
from gridtally.models.clock import INTERVAL_S, operating_day
from gridtally.models.facts.pools import ReserveShortage
from gridtally.models.results import Hour
from gridtally.models.results.market import NO_UNIT, Deviation
from gridtally.streams.market.book import Book
from gridtally.streams.market.geography import RTO, Place
from gridtally.streams.market.positions import Position
from gridtally.streams.market.shares import Basis
from gridtally.streams.market.silent_units import silent_hours
from gridtally.streams.market.spans import hours_lacking

KINDS = ("generator", "demand_response", "withdrawal", "injection")


class Netted(NamedTuple):
    """One account's deviations of one kind at one location."""

    account: str
    kind: str
    location: str
    region: str
    mwh: Floats
    lacking: dict[str, Mask]
    terms: dict[str, Floats]
    """By interval, the signed MW that were netted."""
    units: Sequence[str] = ()

    def results(self, book: Book) -> Iterator[Deviation]:
        """An hour with no deviation has none."""
        listed, values = self.mwh != 0, optional(self.mwh)
        for mask in self.lacking.values():
            listed |= mask
        for hour in np.flatnonzero(listed).tolist():
            start = book.starts[hour]
            missing = ";".join(sorted(name for name, mask in self.lacking.items() if mask[hour]))
            yield Deviation(
                NO_UNIT, start, self.account, self.kind, self.location, operating_day(start),
                self.region, values[hour], missing,
            )  # fmt: skip


def netted(book: Book) -> list[Netted]:
    return [*_of_units(book), *_of_positions(book)]


def basis(book: Book, deviations: Sequence[Netted], region: str) -> Basis:
    """The RTO's deviations include those of both regions."""
    terms = {}
    for kind in KINDS:
        found = [d for d in deviations if d.kind == kind and region in (RTO, d.region)]
        values = book.matrix((d.account, np.nan_to_num(d.mwh)) for d in found)
        lacking = {
            name: book.matrix((d.account, d.lacking[name]) for d in found if name in d.lacking) > 0
            for name in {name for deviation in found for name in deviation.lacking}
        }
        terms[f"{kind}_mwh"] = Basis(kind, values, lacking)
    return Basis.added("deviations_mwh", **terms)


def _of_units(book: Book) -> Iterator[Netted]:
    hours: dict[str, list[Hour]] = defaultdict(list)
    for hour in book.unit_hours:
        hours[hour.unit].append(hour)
    silent = dict(silent_hours(book))
    buses: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for unit in map(book.unit, sorted({*hours, *silent})):
        if unit.kind == PRICE_RESPONSIVE:
            continue
        site = ("demand_response", unit.unit) if unit.consumes else ("generator", unit.bus)
        buses[unit.billed_to, site[0], site[1] or unit.unit].append(unit.unit)
    for (account, kind, bus), units in buses.items():
        mwh, unknown = np.zeros((len(units), book.hours)), np.zeros(book.hours, bool)
        metered = np.zeros(mwh.shape, bool)
        for row, name in enumerate(units):
            if name in silent:
                mwh[row, silent[name]] = np.nan
                unknown |= silent[name]
            for hour in hours[name]:
                place = book.hour_of(hour.start)
                mwh[row, place] = np.nan if hour.deviation_mwh is None else hour.deviation_mwh
                metered[row, place] = hour.deviation_mwh is not None
                unknown[place] |= _is_partial(hour)
        terms = {name: _signed_mw(book, name) for name in units} if len(units) > 1 else {}
        total = _at_one_bus(book, terms, unknown & ~metered.any(axis=0)) if terms else mwh[0]
        zones = (book.unit(name).zone for name in units)
        region = book.geography.of_zone(next(filter(None, zones), None)).region
        lacking = {"unit_deviation": unknown} if unknown.any() else {}
        yield Netted(account, kind, bus, region, total, lacking, terms, units)


def _is_partial(hour: Hour) -> bool:
    """Whether the deviation of any of its intervals is not known."""
    return hour.deviation_mwh is None or hour.coverage < 1 or "dispatch" in hour.missing.split(";")


def _signed_mw(book: Book, unit: str) -> Floats:
    mw = np.zeros(len(book.edges) - 1)
    for interval in book.store.deviating(unit, book.start, book.end):
        mw[int(interval.start - book.start) // INTERVAL_S] = interval.deviation_mw
    return mw


def _at_one_bus(book: Book, terms: dict[str, Floats], none_known: Mask) -> Floats:
    """Units offset one another in each interval, before the hourly allowance. 3.2.3(h)(i)."""
    dispatch = book.edition.dispatch
    total = rules.netted_mwh(np.sum([*terms.values()], axis=0), hourly=dispatch.hourly)
    total = np.where(within_allowance(total, dispatch), 0.0, total)
    return np.where(none_known, np.nan, total)


def _of_positions(book: Book) -> Iterator[Netted]:
    groups: dict[tuple[str, str, str], list[Position]] = defaultdict(list)
    for p in book.positions:
        exempt = (p.dynamic and p.kind == "export") or p.emergency != "none"
        if not exempt and p.kind != "up_to_congestion":
            groups[p.account, p.side, p.place.name].append(p)
    for (account, side, location), members in groups.items():
        terms: dict[str, Floats] = defaultdict(lambda: np.zeros(len(book.edges) - 1))
        lacking: dict[str, Mask] = {}
        for position in members:
            terms[f"{position.kind} at {position.pnode}"] += position.da_mw - position.rt_mw
            if (gaps := hours_lacking(position.rt_mw)).any():
                lacking[position.input_name] = lacking.get(position.input_name, False) | gaps
        if side == "withdrawal":
            _excuse(book, members, terms, lacking)
        mwh = rules.netted_mwh(_net(terms), hourly=book.edition.dispatch.hourly)
        yield Netted(account, side, location, members[0].place.region, mwh, lacking, dict(terms))


def _excuse(
    book: Book, members: list[Position], terms: dict[str, Floats], lacking: dict[str, Mask]
) -> None:
    for position in members:
        if position.prd_mw is not None:
            da, rt = (book.lmps(position.pnode, market)["lmp"] for market in ("da", "rt"))
            excused = rules.price_responsive_mw(_net(terms), position.prd_mw, da, rt)
            terms["price responsive demand"] -= np.nan_to_num(excused)
            for name, lmp in (("da_lmp", da), ("rt_lmp", rt)):
                if (gaps := hours_lacking(np.where(position.prd_mw > 0, lmp, 0))).any():
                    lacking[name] = lacking.get(name, False) | gaps
    if (shortage := _shortage(book, members[0].place)).any():
        net = _net(terms)
        terms["reserve shortage"] = np.nan_to_num(rules.outside_shortage_mw(net, shortage) - net)


def _net(terms: dict[str, Floats]) -> Floats:
    return np.asarray(np.sum([*terms.values()], axis=0))


def _shortage(book: Book, place: Place) -> Mask:
    short = np.zeros(len(book.edges) - 1, bool)
    for series in book.series(ReserveShortage):
        around = ("", RTO, place.zone, *book.geography.reserve_zones(place.zone))
        if zone_named(series.names["zone"]) in around:
            short |= series.holds()
    return short
