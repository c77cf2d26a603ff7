"""Tracing an account's deviation charge to the units that caused it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from gridtally.billing.reports.owners import Shares
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Unit
from gridtally.models.results import Hour, Line
from gridtally.models.results.market import Deviation

DEVIATION_CHARGE = "balancing_operating_reserve_deviation_charge"


def deviation_cents(
    db: Ledger, span: tuple[int, int], found: Mapping[str, Collection[str]], shares: Shares
) -> dict[str, Floats]:
    """An account pays by the day for its deviations, once netted at each bus.

    So a unit bears its part of what was left at its bus, at the account's mean rate for the day.
    `found` gives the accounts of each unit that count.
    """
    accounts = {account for own in found.values() for account in own}
    rates, netted = _deviation_rates(db, span, accounts)
    register = LedgerStore(db).records(Unit)

    def bus(name: str) -> str:
        unit = register.get(name)
        return unit.bus if unit and unit.bus and not unit.consumes else name

    buses = {bus(name) for name in found}
    neighbours = [name for name in db.units_with(Hour) if bus(name) in buses]
    gross = Counter[tuple[str, str, int]]()
    deviating, charged = [], {unit: np.zeros((span[1] - span[0]) // HOUR_S) for unit in found}
    for unit, start, mwh in db.rows(
        Hour, ("unit", "start", "deviation_mwh"), *span, where={"unit": neighbours}
    ):
        for account, share in shares.owners(unit, start).items() if mwh else ():
            gross[account, bus(unit), start] += abs(mwh) * share
            deviating.append((unit, account, start, abs(mwh) * share))
    for unit, account, start, mwh in deviating:
        if unit in found and account in found[unit]:
            key = account, bus(unit), start
            cents = netted.get(key, mwh) * mwh / gross[key] * rates.get(account, np.nan)
            charged[unit][(start - span[0]) // HOUR_S] += cents
    return charged


def _deviation_rates(
    db: Ledger, span: tuple[int, int], accounts: Collection[str]
) -> tuple[dict[str, float], dict[tuple[str, str, int], float]]:
    """Each account's cents for a MWh; and the MWh that are left at each bus in each hour."""
    mine = {"unit": "", "account": accounts}
    total, netted = defaultdict[str, float](float), {}
    columns = "account", "kind", "location", "start", "mwh"
    for account, kind, location, start, mwh in db.rows(Deviation, columns, *span, where={**mine}):
        total[account] += mwh or 0
        if kind in ("generator", "demand_response"):
            netted[account, location, start] = mwh or 0
    lines = db.rows(
        Line, ("account", "amount_cents"), *span, where={**mine, "item": DEVIATION_CHARGE}
    )
    rates = {account: 0.0 for account, mwh in total.items()}
    for account, cents in lines:
        rates[account] = np.nan if cents is None else -cents / (total[account] or np.inf)
    return rates, netted
