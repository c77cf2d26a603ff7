"""The net cost or revenue of emergency energy, and who bears it. 3.2.6."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridtally.calculators.market import deviations as rules
from gridtally.models import money
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import Condition, Schedule
from gridtally.models.rounding import round_mw
from gridtally.streams.market.book import Book, Credit
from gridtally.streams.market.geography import RTO
from gridtally.streams.market.positions import Position
from gridtally.streams.market.shares import Basis, Share, Working
from gridtally.streams.market.silent_units import silent_hours
from gridtally.streams.market.spans import hourly_mwh, hours_lacking, series_of
from gridtally.streams.sheets.period import by_hour

PREMIUM = "emergency_energy_premium"
_SECTIONS = {
    "emergency_purchase": "3.2.6(b)",
    "emergency_sale": "3.2.6(c)",
    "minimum_generation": "3.2.6(d)",
}
_AT_PJMS_REQUEST = ("reduced", "held_off", "min_gen_reduction")


class _Interchange(NamedTuple):
    mwh: Floats
    """Real-time less day-ahead net purchases."""
    excused_mwh: Floats
    lacking: dict[str, Mask]


def emergency_energy(book: Book) -> Iterator[Share]:
    credits: dict[str, list[Credit]] = {pool: [] for pool in _SECTIONS}
    for position in book.positions:
        if position.emergency != "none":
            credits[_pool(position)] += _premiums(book, position)
    if pools := [pool for pool in credits if credits[pool] or book.scopes_published(pool)]:
        interchange = _interchange(book)
        for pool in pools:
            yield Share(pool, RTO, _SECTIONS[pool], credits[pool], _basis(book, pool, interchange))


def premium_inputs(book: Book, position: Position) -> dict[str, Floats]:
    assert position.price is not None
    lmp = book.lmps(position.pnode, "rt")["lmp"]
    return {"injection_mw": position.sign * position.rt_mw, "price": position.price, "lmp": lmp}


def _pool(position: Position) -> str:
    if position.emergency == "min_gen":
        return "minimum_generation"
    return "emergency_purchase" if position.kind == "import" else "emergency_sale"


def _premiums(book: Book, position: Position) -> Iterator[Credit]:
    """The energy itself is settled at the LMP. This is the rest of its agreed price."""
    inputs = np.where(position.held, [*premium_inputs(book, position).values()], 0)
    inputs = inputs.reshape(len(inputs), book.hours, INTERVALS_PER_HOUR)
    amounts = money.amounts(
        lambda *values: rules.emergency_premium(*values).sum(axis=1) / INTERVALS_PER_HOUR, *inputs
    )
    for hour in np.flatnonzero(by_hour(position.held)).tolist():
        amount, unpriced = amounts[hour], not known(inputs[-1, hour]).all()
        yield Credit(
            PREMIUM,
            "emergency",
            position.account,
            hour,
            cents=None if amount is None else int(amount * 100),
            section="3.2.6",
            missing="" if amount is not None else "rt_lmp" if unpriced else "transaction",
        )


def _basis(book: Book, pool: str, interchange: _Interchange) -> Basis:
    working, inputs = Working(), {"change_in_net_purchases_mwh": interchange.mwh}
    if pool == "emergency_purchase":
        inputs["reduced_for_PJM_mwh"] = interchange.excused_mwh
        values = working.step("deviation_mwh", rules.extra_purchases_mwh, **inputs)
    elif pool == "emergency_sale":
        inputs["curtailed_exports_mwh"] = book.matrix(
            (p.account, hourly_mwh(p.curtailed_mw))
            for p in book.positions
            if p.kind == "export" and p.curtailed_mw is not None
        )
        values = working.step("deviation_mwh", rules.extra_purchases_and_curtailed_mwh, **inputs)
    else:
        values = working.step("deviation_mwh", rules.extra_sales_mwh, **inputs)
    return Basis("deviation_mwh", values, interchange.lacking, working)


def _interchange(book: Book) -> _Interchange:
    mwh, excused = book.matrix(), book.matrix()
    lacking = {name: book.matrix() > 0 for name in ("load", "transaction", "telemetry")}
    for p in book.positions:
        if p.emergency == "none":
            mwh[book.row_of[p.account]] += hourly_mwh(p.sign * (p.da_mw - p.rt_mw))
            lacking[p.input_name][book.row_of[p.account]] |= hours_lacking(p.rt_mw)
    output: dict[str, Floats] = {}
    for hour in book.unit_hours:
        hours = output.setdefault(hour.unit, np.zeros(book.hours))
        known_mwh = hour.mwh if hour.mwh is not None and hour.coverage == 1 else np.nan
        hours[book.hour_of(hour.start)] = known_mwh
    for name, silent in silent_hours(book):
        output.setdefault(name, np.zeros(book.hours))[silent] = np.nan
    for unit in map(book.unit, output):
        if not unit.consumes:
            row = book.row_of[unit.billed_to]
            short_mwh, at_request = _shortfall(book, unit.unit, output[unit.unit])
            mwh[row] += np.nan_to_num(short_mwh)
            excused[row] += np.where(at_request & (short_mwh > 0), short_mwh, 0)
            lacking["telemetry"][row] |= ~known(short_mwh)
    return _Interchange(round_mw(mwh), round_mw(excused), lacking)


def _shortfall(book: Book, unit: str, mwh: Floats) -> tuple[Floats, Mask]:
    """Output under the day-ahead schedule, and the hours in which PJM asked a pool unit for it."""
    schedules = series_of(book.store, Schedule, unit, book.edges)
    is_self = schedules.facts["commitment"] == schedules.facts.code("commitment", "self")
    at_request = np.zeros(len(book.edges) - 1, bool)
    for name, series in series_of(book.store, Condition, unit, book.edges).each("condition"):
        at_request |= series.holds() & (name in _AT_PJMS_REQUEST)
    at_request &= schedules.pieces().spread(is_self * 1.0) == 0
    return hourly_mwh(schedules.mw("da_mw")) - mwh, by_hour(at_request)
